import json
import re
import subprocess
import sys

import numpy as np
import pytest

from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from tests.isolation import ROOT
from tests.reference.expansion_lp import WholeModel

EXAMPLE = ROOT / "examples" / "expansion" / "two-valleys.toml"

# 100 MW for 1000 hours, then 100 or 150 MW. The river lets the old plant make 60,000 MWh.
BY_HAND = """
format = 1
study = "expansion"
periods = 2
first_stage = 1
deficit_cost = 500
block = [{ name = "all", hours = 1000, demand = 100 }]
river = [{ name = "Ash", limit = 1 }]
scenario = [
    { name = "flat", probability = 0.5, growth = 0 },
    { name = "boom", probability = 0.5, growth = 0.5 },
]
project = [{ name = "turbine", plant = "site", capacity = 200, annual_cost = 1000 }]
[[plant]]
name = "old"
source = "oil"
capacity = 200
cost = 10
water = { river = "Ash", rate = 1e-5, stock = 70_000, threshold = 10_000, fuel_use = 1 }
[[plant]]
name = "site"
source = "gas"
capacity = 0
cost = 30
"""


def solve(path, **options):
    instance = read_instance(LocalFiles(), str(path), ModelSettings(details=True))
    with Session(Options(**{"workers": 0} | options)) as session:
        return session.finish(instance.solve(session))


def written(tmp_path, text):
    (path := tmp_path / "study.toml").write_text(text)
    return path


@pytest.fixture(scope="module")
def example():
    return solve(EXAMPLE)


def test_a_case_worked_by_hand(tmp_path):
    result = solve(written(tmp_path, BY_HAND))
    now = 60 * 10_000 + 40 * 31_000
    assert result.objective == pytest.approx(2 * now + 0.5 * 50 * 31_000, rel=2e-6)
    assert result.solution["plan"]["turbine"] == pytest.approx([40, 25], abs=1e-2)
    assert result.solution["without_water_limit"]["objective"] == pytest.approx(2_250_000)


def test_the_example_agrees_with_the_whole_model(example):
    assert (example.status, example.method) == ("optimal", "constrained")
    for found, water in (
        (example.solution, True),
        (example.solution["without_water_limit"], False),
    ):
        whole = WholeModel(EXAMPLE, water).solve()
        assert found["objective"] == pytest.approx(whole, rel=2e-6)
        assert found["lower_bound"] <= whole * (1 + 3e-7)  # its tangents stop 2e-7 short
    assert all(
        step.lower_bound is None or step.lower_bound <= example.objective
        for step in example.history
    )
    assert example.history[-1].upper_bound == example.upper_bound


def test_the_water_limit_binds_and_changes_the_plan(example):
    limited, free = example.solution, example.solution["without_water_limit"]
    assert max(limited["water"]["Ash"][:4]) == pytest.approx(0.9, rel=1e-4)
    assert max(limited["water"]["Ash"][:4]) <= 0.9 + 1e-6 < max(free["water"]["Ash"][:4])
    assert sum(limited["plan"]["combined cycle"][:4]) > sum(free["plan"]["combined cycle"][:4]) + 50


def test_the_tables_obey_the_rules_in_every_scenario(example):
    def rows(table, scenario):
        chosen = [r for r in example.tables[table].rows if r[:2] == ("with water limit", scenario)]
        return {row[2]: np.array(row[3:]) for row in chosen}

    for scenario, growth in (("2", 0.01), ("5", 0.04)):
        built = {name: row.sum() for name, row in rows("plan", scenario).items()}
        assert built["oil extension"] == pytest.approx(200)
        assert built["new coal"] + built["new scrubbed coal"] <= 600.001
        assert built["combined cycle"] == pytest.approx(3 * built["more peakers"], abs=1e-2)
        served = sum(rows("generation", scenario).values()) + rows("shortages", scenario)["deficit"]
        factors = np.cumprod([1, *[1.02] * 3, *[1 + growth] * 6])
        assert served == pytest.approx((4380 * 2500 + 3500 * 3400 + 880 * 4300) * factors)
        assert rows("water", scenario)["Ash"].max() <= 0.9 * 1.021
    assert len(example.figures) == 6


@pytest.mark.parametrize("seed", range(4))
def test_random_variations_agree_with_the_whole_model(seed, tmp_path):
    rng = np.random.default_rng(seed)

    def shaken(match):
        return f"{match[1]} = {float(match[2]) * rng.uniform(0.7, 1.3)}"

    keys = "cost|annual_cost|capacity|price|demand|limit|sulfur_limit|stock|spot_limit|growth"
    text = re.sub(rf"\b({keys}) = ([\d_.]+)", shaken, EXAMPLE.read_text())
    for key, value in (("periods", 5), ("first_stage", 1 + seed % 3), ("length", 2)):
        text = re.sub(rf"(?m)^{key} = \d+", f"{key} = {value}", text)
    if seed % 2:  # then building the rival early leaves the scenarios no solution
        text = text.replace(
            'plant = "Birch 4"', 'plant = "Birch 4"\ncompulsory = true\nearliest = 2'
        )
    path = written(tmp_path, text)
    result = solve(path)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(WholeModel(path, True).solve(), rel=2e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"workers": 2},
        {"workers": 2, "asynchronous": True},
        {"method": "accpm"},
        {"method": "level"},
    ],
)
def test_other_methods_and_placements(options, tmp_path):
    result = solve(written(tmp_path, BY_HAND), **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(4_455_000, rel=2e-6)


def test_contradictory_projects_are_infeasible(tmp_path):
    pairs = 'complementary = [["new coal", "oil extension", "new scrubbed coal"]]'
    text = re.sub(r"(?m)^complementary = .*", pairs, EXAMPLE.read_text())
    result = solve(written(tmp_path, text))
    assert result.status == "infeasible"
    assert "contradict" in result.message


def test_limits_end_the_run_with_what_is_known(example):
    assert solve(EXAMPLE, time_limit=0).status == "time_limit"
    result = solve(EXAMPLE, max_iterations=8)
    assert result.status == "iteration_limit"
    assert result.lower_bound <= example.objective
    assert "without_water_limit" not in result.solution


def test_the_command_writes_the_report(tmp_path):
    command = [sys.executable, "-m", "minorant", "solve", written(tmp_path, BY_HAND), "--json"]
    run = subprocess.run([*command, "--out", tmp_path / "out"], capture_output=True, check=True)
    assert json.loads(run.stdout)["solution"]["generation"]["oil"] == pytest.approx(
        [6e4] * 2, rel=1e-4
    )
    assert "Generation by source, without water" in (tmp_path / "out" / "report.html").read_text()
    assert "boom,turbine" in (tmp_path / "out" / "plan.csv").read_text()
