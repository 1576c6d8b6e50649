"""True bounds at every iteration and the right status, on problems whose answers are known."""

import pytest

import minorant
from tests.reference.functions import LUKSAN_VLCEK, haarala
from tests.reference.generator import KINDS, describe, generate, kind_of, seeds
from tests.reference.generator.trial import FAULTS, STALL, judge

RUNS = 600


@pytest.mark.parametrize("kind", KINDS)
def test_generated_problems(kind):
    reports = {verdict: [] for verdict in ("right", STALL, *FAULTS)}
    for seed in (seed for seed in seeds(RUNS) if kind_of(seed) == kind):
        trial = generate(seed)
        outcome = judge(trial)
        reports[outcome.verdict].append(f"{describe(seed, trial)}: {outcome.detail}")
    assert not [report for fault in FAULTS for report in reports[fault]]
    # Stalls are honest, and the benchmark measures how rare they are. Two in 50 are not rare.
    assert len(reports[STALL]) <= 1, reports[STALL]


RARE = {
    "a projection fails in the user's units": (7095, 10362, 10434, 11745, 12542, 16840),
    "a huge multiplier magnifies a constraint's rounding": (
        4236,
        12512,
        16052,
        21526,
        22422,
        23322,
    ),
    "an unbounded problem's rays leave its domain": (1086, 27738),
    "huge multipliers on rows hide a ray's slope beside a penalty": (786, 8036),
    "a cut comes from far off before any point is feasible": (24152,),
    "a scenario's parts differ in size by ten orders": (19577,),
    "a point misses a block's row whose dual is 0": (29718,),
    "a large constant cancels, and takes a plan's value below the first bound": (1002935, 1003332),
    "a far origin in a column of small units excuses a missed row": (1003173, 1003248, 1003424),
    "HiGHS's presolve calls an unbounded MIP optimal": (1003718,),
    "one step leaps beyond 1e20": (1011583,),
    "a plan that HiGHS shows on its way gains from its tolerance": (1012564,),
    "a resumed centre was valued at a lower penalty": (1002789,),
    "a penalty takes the cuts out of HiGHS's range": (1004474, 1005823),
    "prices just outside a block's domain meet a solution far along its ray": (1005791,),
}


@pytest.mark.parametrize("kind", RARE)
def test_kinds_that_a_few_hundred_runs_seldom_meet(kind):
    assert not {judge(generate(seed)).verdict for seed in RARE[kind]} & set(FAULTS)


def test_a_mips_plan_gains_nothing_from_a_row_that_it_misses_by_noise():
    trial = generate(1000766)
    trial.options["method"] = "interior-point"  # HiGHS finishes from its plan
    assert judge(trial).verdict == "right"


def test_a_point_below_a_bound_withdraws_it(monkeypatch):
    monkeypatch.setattr("minorant.bundle.search.HIDDEN", 1e-6)  # lets a false proof through
    result = judge(generate(786)).result
    assert any(entry.upper_bound is not None for entry in result.history)  # of a maximisation
    assert (result.status, result.upper_bound) == ("unbounded", None)


FUNCTIONS = LUKSAN_VLCEK | {f"{name} in 50": each for name, each in haarala(50).items()}


@pytest.mark.parametrize("boxed", [False, True])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_classic_functions_end_optimal_on_defaults(name, boxed):
    classic = FUNCTIONS[name]
    result = minorant.solve(classic.problem(box=classic.box if boxed else None))
    assert result.status == "optimal"
    assert classic.within_bounds(result)
