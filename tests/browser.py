"""Headless Chromium, for tests that run isolated."""

import os
import shutil
from contextlib import contextmanager

from selenium import webdriver

PROGRAMS = ("chromium", "chromedriver")


@contextmanager
def chromium(downloads=None):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless", "disable-gpu", "disable-dev-shm-usage", "window-size=1280,1100"):
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # as root it refuses to start otherwise
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    if downloads:
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def texts(driver, selector):
    """Read in one step, because the live page replaces its elements every second."""
    script = "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent)"
    return [" ".join(text.split()) for text in driver.execute_script(script, selector)]


def assert_clean(driver):
    """Nothing was refused, failed to load or came from elsewhere, and nothing sticks out."""
    assert driver.get_log("browser") == []
    assert texts(driver, "img, body script") == []
    assert driver.execute_script(
        "return performance.getEntriesByType('resource')"
        ".every(entry => entry.name.startsWith(location.origin))"
    )
    assert driver.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def x_range(driver, plot):
    return driver.execute_script(f"return document.querySelector({plot!r}).layout.xaxis.range")


def zoom(driver, plot):
    """Drag across part of a chart, as a user does."""
    low, high = x_range(driver, plot)
    area = driver.find_element("css selector", f"{plot} .nsewdrag")
    drag = webdriver.ActionChains(driver).move_to_element(area).click_and_hold()
    drag.move_by_offset(40, 0).move_by_offset(40, 0).release().perform()
    start, end = x_range(driver, plot)
    assert end - start < (high - low) / 2
