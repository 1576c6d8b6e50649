"""One visit to the page of a real master, from signing in to losing the master."""

import json
import zipfile

from selenium.common.exceptions import NoSuchElementException, StaleElementReferenceException
from selenium.webdriver import Keys

from minorant.service.tokens import Tokens
from tests.browser import assert_clean, chromium, texts, x_range, zoom
from tests.isolation import require_isolation
from tests.processes import wait_until
from tests.service.cluster import Cluster

require_isolation()

MARKUP = "<img src=x onerror=alert(1)>"
BARS = "return document.querySelector('#timeline .plot').data.map(trace => trace.x)"
# After a few quick answers the oracle hangs, until a file tells it to go on.
PLANT = """
import pathlib, time
from minorant_oracles import Answer

calls = 0

def cost(query):
    global calls
    calls += 1
    while calls > 2 and not pathlib.Path("go").exists():
        time.sleep(0.05)
    x = query.x - [1, 2, 3]
    return Answer((x**4).sum() + 40, 4 * x**3)
"""


def click(driver, selector):
    def clicked():
        try:
            driver.find_element("css selector", selector).click()
        except (NoSuchElementException, StaleElementReferenceException):
            return False
        return True

    wait_until(clicked, selector)


def await_text(driver, selector, text):
    wait_until(lambda: any(text in found for found in texts(driver, selector)), text, seconds=60)


def submit(cluster, name, oracle):
    file = cluster.folder / name
    file.write_text(f'dimension = 3\nlower = -9\nupper = 9\noracles = ["{oracle}"]')
    return cluster.client.submit(file)


def test_a_visit(tmp_path):
    (tmp_path / "plant.py").write_text(PLANT)
    with Cluster(tmp_path, "--http", "127.0.0.1:8080") as cluster, chromium(tmp_path) as driver:
        cluster.oracle_worker("plant:cost", "hydro/valley", "--oracle-version", MARKUP)
        solved = submit(cluster, f"{MARKUP}.toml", "hydro/valley")
        waiting = submit(cluster, "other.toml", "air/ozone")

        driver.get("http://127.0.0.1:8080/")
        driver.find_element("id", "token").send_keys(cluster.token("hydro", "team"), Keys.ENTER)
        await_text(driver, "#notice", "not a live client token")
        assert texts(driver, "#view") == [""]
        driver.get_log("browser")  # which holds that refusal
        driver.find_element("id", "token").send_keys(cluster.token("bo", "client"), Keys.ENTER)

        await_text(driver, f"[data-job='{waiting}']", "waiting for air/ozone")
        await_text(driver, f"[data-job='{solved}']", "running 2")
        await_text(driver, "#chosen figcaption", "Bounds")
        await_text(driver, "#timeline .legendtext", "straggler")
        zoom(driver, "#timeline .plot")
        zoomed, shown = x_range(driver, "#timeline .plot"), driver.execute_script(BARS)
        wait_until(lambda: driver.execute_script(BARS) != shown, "a refresh")
        assert x_range(driver, "#timeline .plot") == zoomed
        assert texts(driver, f"#show-{solved}") == [f"{MARKUP}.toml"]
        assert texts(driver, "#workers td")[:2] == ["hydro/valley", MARKUP]

        click(driver, f"#show-{waiting}")
        await_text(driver, "#chosen h2", "other.toml")
        click(driver, f"#cancel-{waiting}")
        driver.switch_to.alert.accept()
        await_text(driver, f"[data-job='{waiting}']", "interrupted")

        (tmp_path / "go").touch()
        await_text(driver, f"[data-job='{solved}']", "optimal")
        for button, name in (
            ("json", "result.json"),
            ("report", "report.html"),
            ("all", "results.zip"),
        ):
            click(driver, f"#{button}-{solved}")
            file = tmp_path / f"{solved}-{name}"
            wait_until(lambda file=file: file.exists() and file.stat().st_size, name)
        expected = cluster.client.result(solved).to_json()
        assert json.loads((tmp_path / f"{solved}-result.json").read_text()) == expected
        with zipfile.ZipFile(tmp_path / f"{solved}-results.zip") as archive:
            assert archive.read("report.html") == (tmp_path / f"{solved}-report.html").read_bytes()
        assert_clean(driver)

        Tokens(cluster.state).revoke("bo")
        await_text(driver, "#notice", "not a live client token")
        assert texts(driver, "#view") == [""]
        cluster.master.kill()
        driver.find_element("id", "token").send_keys(
            cluster.token("planning", "client"), Keys.ENTER
        )
        await_text(driver, "#notice", "does not answer")
