"""Folders like the Brazilian one, against a checker that reads the raw files."""

import pytest

from minorant.models.commitment import recovery
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from tests.models.commitment.folders import write_folder
from tests.models.commitment.test_against_mip import seeds
from tests.models.hydrothermal.studies import solve
from tests.reference.commitment_checker import Violation
from tests.reference.folder_checker import plan_costs


def verified(path, **options):
    result = solve(path, ModelSettings(details=True), **options)
    assert result.status.exit_code == 0, result.message
    solution = result.to_json()["solution"]
    present, future = plan_costs(path, solution)
    assert (solution["present_cost"], solution["future_cost"]) == pytest.approx((present, future))
    assert result.objective == pytest.approx(present + future, rel=1e-9)
    return result


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_the_dives_and_the_mip_give_sound_plans(tmp_path, seed, monkeypatch):
    exact = verified(write_folder(tmp_path, seed))
    monkeypatch.setattr(recovery, "_SMALL", 0)
    dived = verified(tmp_path)
    assert exact.objective <= dived.objective * (1 + 1e-5) <= exact.objective * 1.002
    assert dived.lower_bound == pytest.approx(exact.lower_bound, rel=2e-6)


def test_the_checker_notices_a_changed_plan(tmp_path):
    solution = solve(write_folder(tmp_path)).to_json()["solution"]
    solution["reservoirs"]["LOW"]["spilled"][3] += 1
    with pytest.raises(Violation):
        plan_costs(tmp_path, solution)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("network", "3;;4;;20", "3;;7;;20", "line 16: there is no bus '7'"),
        ("network", "</END>", "", "cut short"),
        ("powerPlants", "2;;;0;0;0", "2;;;0;50;0", "start-up cost other than 0"),
        ("case 1/initialState", "10;1;FALSE", "10;1;TRUE", "begins on a trajectory"),
        ("case 1/inflows", "SIDE;", "SIDE;1;", "line 3: expected 8 numbers"),
    ],
)
def test_a_fault_is_named(tmp_path, file, old, new, cause):
    (path,) = write_folder(tmp_path).glob(f"{file}*")
    path.write_text(path.read_text("latin-1").replace(old, new), "latin-1")
    with pytest.raises(InputError, match=cause):
        solve(tmp_path)


def test_the_case_must_exist(tmp_path):
    with pytest.raises(InputError, match="N may be: 1"):
        solve(write_folder(tmp_path), ModelSettings(case=2))


@pytest.mark.slow
def test_the_published_day(data):
    result = verified(data / "brazil" / "SIN", gap=2e-6)
    assert result.gap <= 2e-6
    assert result.lower_bound <= 92_172_831_169 and result.objective >= 92_172_789_812
