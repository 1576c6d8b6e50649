"""Studies with buses: by hand, and against the same study on one bus."""

import copy
import math

import pytest

from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from tests.models.hydrothermal.studies import random_study, solve, write
from tests.reference.hydrothermal_checker import checked_cost
from tests.reference.hydrothermal_mip import optimum

UNITS = [
    {"name": "cheap", "maximum": 200, "linear_cost": 10, "bus": "north"},
    {"name": "dear", "maximum": 200, "linear_cost": 50, "bus": "south"},
]
BUSES = [{"name": "north"}, {"name": "south", "demand": 100}]
LINE = {"source": "north", "target": "south", "reactance": 0.1, "limit": 40}
TWO = {"periods": 1, "hours": 0.5, "unit": UNITS, "bus": BUSES}


@pytest.mark.parametrize(
    ("lines", "sent"),
    [
        ([LINE], 40),
        ([LINE, LINE | {"name": "long", "reactance": 0.2}], 60),
        (
            [
                LINE | {"emergency_limit": 45},
                LINE | {"name": "long", "reactance": 0.2, "outage": True},
            ],
            45,
        ),
        ([{"source": "south", "target": "north", "dc": True, "limit": 30}], 30),
    ],
)
def test_two_buses_by_hand(tmp_path, lines, sent):
    result = solve(write(tmp_path, TWO | {"line": lines}), ModelSettings(details=True))
    assert result.status == "optimal"
    assert result.objective == pytest.approx((10 * sent + 50 * (100 - sent)) / 2)
    assert result.solution["bus_prices"] == {
        "north": pytest.approx([10], rel=1e-4),
        "south": pytest.approx([50], rel=1e-4),
    }
    assert abs(sum(flow for (flow,) in result.solution["flows"].values())) == pytest.approx(sent)


def test_csv_files_and_shares(tmp_path):
    (tmp_path / "buses.csv").write_text("Name;Share\nnorth;0\nsouth;1\n")
    (tmp_path / "lines.csv").write_text(
        "source,target,reactance,limit,penalty,outage\nnorth,south,0.1,40,15,no\n"
    )
    result = solve(write(tmp_path, TWO | {"demand": 100, "bus": "buses.csv", "line": "lines.csv"}))
    assert result.objective == pytest.approx((10 * 100 + 15 * 60) / 2)
    assert result.solution["overloads"] == {"north-south": pytest.approx([60])}


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 9, 21])
def test_wide_lines_change_nothing(tmp_path, seed):
    keys = random_study(tmp_path, seed, quadratic=seed > 20) | {"demand": [220, 260, 300, 240, 200]}
    del keys["tree"]
    (plain := tmp_path / "plain").mkdir()
    low, high = optimum(write(plain, keys))
    result = solve(write(tmp_path, on_two_buses(keys, 1e4)))
    if high == math.inf:
        assert result.status == "infeasible"
        return
    assert result.lower_bound <= high * (1 + 1e-9)
    assert low * (1 - 1e-8) <= result.objective <= high * (1 + 1e-4)
    assert checked_cost(plain / "study.toml", result.solution) == pytest.approx(result.objective)


def on_two_buses(keys, limit):
    for k, plant in enumerate(keys["unit"] + keys["reservoir"]):
        plant["bus"] = ("north", "south")[k % 2]
    buses = [{"name": "north", "share": 0.3}, {"name": "south", "share": 0.7}]
    return keys | {"bus": buses, "line": [LINE | {"limit": limit}]}


@pytest.mark.parametrize("small", [0, 300], ids=["by dives", "by the MIP"])
@pytest.mark.parametrize("seed", [0, 3, 8, 13, 21])
def test_wide_lines_change_nothing_on_a_tree(tmp_path, seed, small, monkeypatch):
    monkeypatch.setattr("minorant.models.commitment.recovery._SMALL", small)
    keys = random_study(tmp_path, seed, quadratic=seed > 20)
    (low, high), plain = optimum(path := write(tmp_path, keys)), solve(path)
    result = solve(write(tmp_path, on_two_buses(copy.deepcopy(keys), 1e4)))
    if high == math.inf:
        assert result.status == "infeasible"
        return
    assert result.lower_bound == pytest.approx(plain.solution["dual_value"], rel=1e-4)
    assert result.lower_bound <= high * (1 + 1e-9)
    assert low * (1 - 1e-8) <= result.objective <= high * (1 + (1e-4 if small else 0.05))
    cost = checked_cost(write(tmp_path, keys), result.solution)
    assert cost == pytest.approx(result.objective, rel=1e-7)


@pytest.mark.parametrize("workers", [0, 1])
def test_a_line_that_binds_in_one_scenario(tmp_path, workers):
    rows = ["node,parent,probability,demand", "now,,1,30", "calm,now,0.75,20", "cold,now,0.25,100"]
    (tmp_path / "tree.csv").write_text("\n".join(rows))
    buses = [{"name": "north"}, {"name": "south", "share": 1}]
    keys = TWO | {"periods": 2, "tree": "tree.csv", "bus": buses, "line": [LINE]}
    result = solve(write(tmp_path, keys), ModelSettings(details=True), workers=workers)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0.5 * (300 + 0.75 * 200 + 0.25 * (400 + 60 * 50)))
    assert result.solution["bus_prices"]["south"] == pytest.approx([10, 10, 50], rel=1e-4)
    (limit,) = result.solution["binding_limits"]
    assert (limit["node"], limit["period"]) == ("cold", 2)
    assert result.tables["schedule"].rows[2][:5] == ("cheap", "cold", 2, 1, pytest.approx(40))


@pytest.mark.parametrize("seed", [0, 8, 21])
def test_a_start_in_merit_order_leads_to_the_same_prices_on_a_tree(tmp_path, seed, monkeypatch):
    keys = on_two_buses(random_study(tmp_path, seed, quadratic=seed > 20), 15)
    path = write(tmp_path, keys | {"line": [keys["line"][0] | {"penalty": 80}]})
    plain = solve(path, ModelSettings(prices_only=True))
    monkeypatch.setattr("minorant.models.commitment.merit_order._SMALL", 0)
    started = solve(path, ModelSettings(prices_only=True))
    assert started.solution["binding_limits"]
    assert started.lower_bound == pytest.approx(plain.lower_bound, rel=2e-6)


def test_a_line_too_weak_for_the_demand(tmp_path):
    result = solve(write(tmp_path, TWO | {"unit": UNITS[:1], "line": [LINE]}))
    assert result.status == "infeasible" and result.message.startswith("period 1")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"line": [LINE | {"target": "east"}]}, "no bus named 'east'"),
        ({"line": [LINE, LINE]}, "a name of its own"),
        ({"line": [LINE | {"outage": True}]}, "would split the network"),
        ({"unit": [{"name": "u", "maximum": 1}]}, "the key bus is missing"),
        ({"demand": 5}, "shares that add up to 1"),
        ({"bus": [], "demand": 5}, "has no buses"),
    ],
)
def test_faults_are_named(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        solve(write(tmp_path, TWO | keys))
