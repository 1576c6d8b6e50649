import json
import re
import runpy

import pytest

from minorant.choices import METHODS
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from tests.models.hydrothermal.studies import EXAMPLES, example, random_study, solve, write
from tests.reference.hydrothermal_checker import checked_cost

PRICES_ONLY = ModelSettings(prices_only=True)
write_french = runpy.run_path(str(EXAMPLES / "french" / "generate.py"))["write_study"]


def two_plants(folder, **method):
    return write(folder, example("two-plants", folder) | {"method": method})


def test_two_plants_have_a_duality_gap(tmp_path):
    result = solve(two_plants(tmp_path))
    assert result.status == "duality_gap"
    assert result.solution["prices"] == pytest.approx([1], abs=1e-5)
    assert (result.lower_bound, result.objective) == pytest.approx((1, 9 / 8), abs=1e-6)


@pytest.mark.parametrize("lagrangian", ["sharp", "proximal"])
def test_augmented_lagrangians_close_it(tmp_path, lagrangian):
    result = solve(two_plants(tmp_path, lagrangian=lagrangian))
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(9 / 8, abs=2e-6)
    assert result.solution["dual_value"] == pytest.approx(1, abs=1e-6)


def test_the_jacobi_split_estimates_it_without_proof(tmp_path):
    result = solve(two_plants(tmp_path, lagrangian="sharp", split="jacobi"))
    assert result.heuristic_bound == pytest.approx(9 / 8, abs=1e-3)
    assert result.lower_bound == pytest.approx(1, abs=1e-6)


def test_the_brazilian_example():
    path = EXAMPLES / "brazilian" / "study.toml"
    result = solve(path, ModelSettings(details=True), gap=1e-4)
    assert result.gap <= 1e-4
    assert checked_cost(path, result.solution) == pytest.approx(result.objective, rel=1e-8)
    units = result.solution["units"]
    # As in the paper: 9-3 starts as soon as it may, and 11-1's start cost keeps it off.
    assert units["9-3"]["on"].tolist() == [0] * 12 + [1] * 36
    assert not units["11-1"]["on"].any() and units["11-2"]["on"].any()
    assert len(result.tables["units"].rows) == 12 * 48 and len(result.figures) == 3


def test_the_french_mix(tmp_path):
    path = write_french(tmp_path, nodes=30, periods=8)
    result = solve(path, ModelSettings(details=True), gap=1e-3)
    assert len(result.solution["units"]) == 117 and len(result.solution["prices"]) == 30
    assert result.gap <= 1e-3
    assert checked_cost(path, result.solution) == pytest.approx(result.objective, rel=1e-8)


def test_the_square_root_needs_the_fewest_iterations(tmp_path):
    path = write_french(tmp_path, nodes=305, periods=12)
    text, bounds = path.read_text(), {}
    for name in ("square-root", "probability", "none"):
        path.write_text(f'{text}[method]\ngroups = 1\npreconditioner = "{name}"\n')
        bounds[name] = solve(path, PRICES_ONLY, max_iterations=30).lower_bound
    assert bounds["square-root"] > max(bounds["probability"], bounds["none"])


def test_the_manual_shows_a_study_that_solves(tmp_path):
    manual = (EXAMPLES.parent / "docs" / "studies.md").read_text()
    (path := tmp_path / "study.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.S)[1])
    result = solve(path)
    assert checked_cost(path, result.solution) == pytest.approx(result.objective)


def test_imported_units_price_as_in_the_commitment_model(tmp_path, data):
    case = json.loads((data / "commitment" / "rts_gmlc_2020-07-06.json").read_text())
    keys = {"demand": case["demand"][:24], "reserves": case["reserves"][:24]}
    (tmp_path / "case.json").write_text(
        json.dumps(case | keys | {"time_periods": 24, "renewable_generators": {}})
    )
    study = {"periods": 24, "demand": keys["demand"]}
    study["pglib"] = [{"file": "case.json", "plant": "all"}]
    study["reserve"] = [{"plant": "all", "requirement": keys["reserves"]}]
    ours = solve(write(tmp_path, study), PRICES_ONLY)
    theirs = solve(tmp_path / "case.json", PRICES_ONLY)
    assert ours.lower_bound == pytest.approx(theirs.lower_bound, rel=2e-6)


UNIT = {"name": "u", "minimum": 40, "maximum": 100, "linear_cost": 10}
LAKE = {"name": "lake", "maximum": 1, "initial": 0.1, "production": [[100, 100]]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"demand": [50, 150], "unit": [UNIT]}, "150 MW in period 2 is above the 100 MW"),
        ({"demand": [50, 20], "unit": [UNIT | {"must_run": True}]}, "period 2 is below the 40 MW"),
        ({"demand": [50, 20], "unit": [UNIT]}, "no commitment"),
        ({"demand": 50, "reservoir": [LAKE]}, "passed the cost of every plan"),
        ({"demand": 0, "reservoir": [LAKE | {"min_outflow": 90}]}, "the valley of lake"),
        (
            {"demand": 50, "unit": [UNIT], "reserve": [{"plant": "u", "requirement": [0, 70]}]},
            "10 MW short of its reserve in period 2",
        ),
    ],
)
def test_an_impossible_study_says_why(tmp_path, keys, message):
    result = solve(write(tmp_path, {"periods": 2} | keys))
    assert result.status == "infeasible" and message in result.message


def test_water_alone_with_a_deficit(tmp_path):
    keys = {"periods": 2, "demand": 50, "deficit_cost": 100, "reservoir": [LAKE]}
    result = solve(write(tmp_path, keys), ModelSettings(details=True))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(100 * (100 - 0.1 / 0.0036))
    assert result.solution["prices"] == pytest.approx([100, 100], rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [{"method": name, "max_iterations": 150} for name in METHODS]
    + [{"workers": 2}, {"workers": None, "threads": 2, "asynchronous": True}],
    ids=str,
)
def test_methods_and_placements_agree(tmp_path, options):
    path = write(tmp_path, random_study(tmp_path, 2) | {"method": {"lagrangian": "sharp"}})
    plain, other = solve(path), solve(path, **options)
    slack = 1e-2 if options.get("method") == "subgradient" else 2e-6
    assert other.solution["dual_value"] == pytest.approx(plain.solution["dual_value"], rel=slack)
    assert checked_cost(path, other.solution) == pytest.approx(plain.objective, rel=1e-6)


def test_an_iteration_limit_still_gives_a_plan(tmp_path):
    path = write(tmp_path, random_study(tmp_path, 2))
    result = solve(path, max_iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert result.lower_bound < checked_cost(path, result.solution)


@pytest.mark.parametrize("stage", ["prices", "recovery"])
def test_an_interruption_returns_what_there_is(tmp_path, stage):
    path = write(tmp_path, random_study(tmp_path, 2))
    study = read_instance(LocalFiles(), str(path), ModelSettings())
    with Session(
        Options(), progress=lambda p: p.stage == stage and run.stop.requested.set()
    ) as run:
        result = study.solve(run)
    assert result.status == "interrupted" and result.lower_bound is not None
    assert (result.objective is not None) == (stage == "recovery")


def test_a_checkpoint_resumes(tmp_path):
    path = write(tmp_path, random_study(tmp_path, 2) | {"method": {"lagrangian": "sharp"}})
    first = solve(path, checkpoint=tmp_path / "saved", max_iterations=4)
    second = solve(path, checkpoint=tmp_path / "saved")
    assert (first.status, second.status) == ("iteration_limit", "optimal")
    assert second.objective == pytest.approx(solve(path).objective)
