"""A newsvendor buys at 2 and sells at 5, so every measure has a closed form."""

import pytest

from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles
from tests.formats.test_smps import CORE, INDEP, TIME
from tests.models.stochastic.test_two_stage import solve

UNIFORM = "INDEP UNIFORM\n B WANT 0 40"  # it is best to buy 24, which gains 36
GAINS = CORE.replace(" 2.0", "-2.0").replace("-5.0", " 5.0")


def solved(stoch=INDEP, core=CORE, **settings):
    texts = {"s.cor": core, "s.tim": TIME, "s.sto": f"STOCH\n{stoch}\nENDATA\n"}
    files = UploadedFiles({name: text.encode() for name, text in texts.items()})
    return solve(read_instance(files, "s.cor", ModelSettings(**settings)), accuracy="auto")


@pytest.mark.parametrize(
    ("core", "sign"),
    [(CORE, 1), (GAINS, -1), (CORE.replace("ENDATA", "BOUNDS\n UI U SELL 99\nENDATA"), 1)],
    ids=["costs", "gains", "integer"],
)
def test_the_values_of_the_solution_and_of_information(core, sign):
    result = solved(core=core, vss=True, evpi=True, maximize=sign < 0, details=True)
    assert result.objective == pytest.approx(-95 * sign)  # buying 40; the mean says 35
    assert result.solution["evpi"] == pytest.approx({"value": 10, "wait_and_see": -105 * sign})
    assert result.solution["vss"] == pytest.approx(
        {
            "value": 8.75,
            "mean_value_objective": -105 * sign,
            "mean_value_plan_objective": -86.25 * sign,
        }
    )
    assert {"vss", "evpi"} < set(result.tables)


def test_a_mean_value_plan_that_fails_a_scenario_has_no_finite_value():
    measure = solved("INDEP\n FX B SELL 4 .5\n FX B SELL 8 .5", vss=True).solution["vss"]
    assert measure["value"] is None and "without a solution" in measure["note"]


@pytest.mark.parametrize("runs", [12, pytest.param(200, marks=pytest.mark.slow)])
def test_the_confidence_interval_covers_the_optimum_at_its_rate(runs):
    results = [solved(UNIFORM, sample=15, seed=seed, replications=5) for seed in range(runs)]
    intervals = [result.solution["confidence_interval"] for result in results]
    assert sum(i["lower"] <= -36 <= i["upper"] for i in intervals) >= 0.9 * runs
    assert sum(i["upper"] - i["lower"] for i in intervals) < 36 * runs
    assert intervals[0]["kind"] == "statistical"
    assert all(result.gap <= 1e-6 for result in results)  # the certified bounds are the sample's


def test_a_maximum_has_the_mirrored_interval():
    least = solved(UNIFORM, sample=15, replications=3).solution["confidence_interval"]
    most = solved(UNIFORM, GAINS, sample=15, replications=3, maximize=True)
    ends = most.solution["confidence_interval"]
    assert (ends["lower"], ends["upper"]) == pytest.approx((-least["upper"], -least["lower"]))


def test_replications_need_a_sample():
    with pytest.raises(InputError, match="--replications applies only with --sample"):
        solved(replications=5)
