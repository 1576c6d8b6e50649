from selenium.webdriver import ActionChains

from minorant.outputs.report import render_report
from tests.browser import assert_clean, chromium, texts, zoom
from tests.isolation import require_isolation
from tests.outputs.samples import MARKUP, rich_result
from tests.processes import wait_until

require_isolation()

MARK_SIZES = """
return [...document.querySelectorAll('.plot')].map(plot => {
    const box = plot.querySelector('.overplot').getBoundingClientRect();
    const area = plot.querySelector('.nsewdrag').getBoundingClientRect();
    return box.width * box.height / (area.width * area.height);
})
"""


def test_every_figure_is_drawn_and_names_stay_text(tmp_path):
    file = tmp_path / "report.html"
    file.write_text(render_report(rich_result(), MARKUP, [MARKUP]), encoding="utf-8")
    with chromium() as driver:
        driver.get(file.as_uri())
        assert driver.title == f"{MARKUP} - minorant"
        assert texts(driver, "figcaption") == [*[MARKUP] * 5, "Bounds", "Certified gap"]
        for place in ("h1", ".warning", "dd", "th", "td", ".legendtext", ".xtitle"):
            assert MARKUP in texts(driver, place)
        assert "waiting for oracles: 2.50 s (62%)" in texts(driver, ".legend li")
        shares = driver.execute_script(MARK_SIZES)
        assert len(shares) == 7
        assert min(shares) > 0.4
        zoom(driver, ".plot")
        layer = driver.find_elements("css selector", ".nsewdrag")[1]
        ActionChains(driver).move_to_element_with_offset(layer, 0, 80).perform()
        wait_until(lambda: MARKUP[:40] in "".join(texts(driver, ".hovertext")), "a hover label")
        assert texts(driver, ".plot a[href], .plot a[*|href]") == []
        assert_clean(driver)
        driver.set_window_size(500, 800)
        driver.refresh()
        assert_clean(driver)
