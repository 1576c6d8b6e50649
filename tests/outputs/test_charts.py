import html
import json
import math
import re

import numpy as np
import pytest

from minorant import InputError
from minorant.outputs.charts import convergence_charts, figure_charts
from minorant.outputs.report import render_report
from minorant.result import Figure, Progress, Result, Status
from tests.outputs.samples import MARKUP, rich_result

KINDS = ["lines", "stack", "bars", "histogram", "map"]


def chart_of(kind, **series):
    (chart,) = figure_charts([Figure(kind, "title", "x", "y", series)])
    return chart


def test_layers_are_stacked_and_demand_is_not():
    chart = chart_of("stack", coal=([1, 2], [3, 3]), demand=([1, 2], [7, 8]), gas=([1, 2], [4, 5]))
    assert chart.layout["barmode"] == "relative"
    drawn = [(trace["name"], trace["type"], trace["y"]) for trace in chart.traces]
    assert drawn == [("coal", "bar", [3, 3]), ("gas", "bar", [4, 5]), ("demand", "scatter", [7, 8])]


def test_a_histogram_adds_up_weights():
    (bars,) = chart_of("histogram", cost=([1, 1, 9], [0.25, 0.5, 0.25])).traces
    assert [height for height in bars["y"] if height] == [0.75, 0.25]


def test_a_map_keeps_its_proportions_and_its_links_apart():
    chart = chart_of("map", sites=([0, 300], [0, 100]), links=([0, 1, 2, 3], [0, 0, 1, 1]))
    assert chart.y["scaleanchor"] == "x"
    assert chart.traces[0]["x"] == [0, 1, None, 2, 3, None]


def test_a_crowded_map_says_that_it_is_thinned():
    (dots,) = chart_of("map", sites=(np.arange(50_000), np.arange(50_000))).traces
    assert (dots["name"], len(dots["x"])) == ("sites (one in 3 shown)", 16_667)


def test_early_bounds_that_are_far_off_do_not_flatten_the_rest():
    history = [Progress(k, -1e12 if k == 1 else 9.0, 10.0, k, k) for k in range(1, 20)]
    assert convergence_charts(history)[0].y["range"][0] > 8


def test_a_bound_that_came_only_at_the_end_gets_a_dot():
    history = [Progress(k, 9.0, 10.0 if k == 19 else None, k, k) for k in range(1, 20)]
    bounds, gap = convergence_charts(history)
    assert ["markers" in each["mode"] for each in (*bounds.traces, *gap.traces)] == [0, 1, 1]


def test_every_picture_is_a_valid_plotly_figure():
    result = rich_result("plain")
    assert [trace.name for trace in result.plot().data] == ["lower bound", "upper bound"]
    assert all(chart.figure().data for chart in figure_charts(result.figures))
    with pytest.raises(InputError, match="Certified gap"):
        result.plot("no such")


def test_the_notebook_view_keeps_text_as_text():
    view = rich_result()._repr_html_()
    assert "<script" not in view and MARKUP in html.unescape(view)


def test_a_report_without_pictures_has_no_script():
    assert "<script" not in render_report(Result(Status.INFEASIBLE), "case")


@pytest.mark.parametrize(
    "values", [[], [0], [5, 5], [math.nan, 1], [None, math.inf], [-1e200, 1e-200]], ids=str
)
@pytest.mark.filterwarnings("error")
def test_any_numbers_can_be_reported(values):
    figures = [Figure(kind, "", "", "", {"a": (values, values)}) for kind in KINDS]
    history = [Progress(0, value, value, 0.0, 0) for value in values if value in (None, 0, 5)]
    page = render_report(Result(Status.FAILED, figures=figures, history=history), "case")
    body = page.partition("<body>")[2]
    assert not re.search(r"\b(nan|inf)\b", body)
    for chart in re.findall("data-chart='([^']*)'", body):
        json.loads(chart, parse_constant=pytest.fail)
