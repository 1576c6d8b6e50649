import math

import numpy as np
import pytest

from minorant_oracles import Answer, Cut
from minorant_oracles.worker.callables import Member
from minorant_oracles.worker.checker import check_oracle, guess_dimension


def check(oracle, dimension=4, sign=1.0, seed=0):
    box = np.full(dimension, 10.0)
    return check_oracle(Member(oracle, "plant", sign=sign), -box, box, seed=seed)


def bowl(scale=1.0, slope=1.0, offset=0.0):
    return lambda q: Answer(scale * (q.x @ q.x + offset), scale * slope * 2 * q.x)


@pytest.mark.parametrize("seed", range(20))
def test_convex_functions_pass_at_every_scale(seed):
    random = np.random.default_rng(seed)
    scale = 10.0 ** random.integers(-9, 10)
    slopes, levels = scale * random.normal(size=(7, 4)), scale * random.normal(size=7)

    def planes(query):
        values = slopes @ query.x + levels
        others = [Cut(value, slope) for value, slope in zip(values, slopes, strict=True)]
        return Answer(values.max(), slopes[values.argmax()], cuts=others)

    for oracle in (planes, bowl(scale), bowl(scale, offset=1e9)):
        verdict = check(oracle, seed=seed)
        assert (verdict.faults, verdict.cautions, verdict.queries) == ([], [], 72)


def test_inexact_on_demand_noisy_sparse_and_concave_oracles_pass():
    random = np.random.default_rng(0)

    def on_demand(query):
        value = query.x @ query.x
        if value > query.target:
            return Answer((value + query.target) / 2, 2 * query.x, upper=math.inf)
        return Answer(value - query.accuracy / 2, 2 * query.x, upper=value + query.accuracy / 3)

    def noisy(query):
        return Answer(query.x @ query.x + random.uniform(-1, 1), 2 * query.x, noise=1)

    def sparse(query):
        return Answer(abs(query.x[2]), [np.sign(query.x[2])], indices=[2])

    for verdict in (check(on_demand), check(sparse), check(bowl(-1), sign=-1.0)):
        assert (verdict.faults, verdict.cautions) == ([], [])
    assert check(noisy).faults == []


def fenced(shift=0.0):
    def oracle(query):
        if query.x[0] > 0:
            return Answer(query.x[0] + shift, [1, 0, 0, 0], feasible=False)
        return bowl()(query)

    return oracle


FAULTS = {
    "wrong sign": bowl(slope=-1),
    "has the wrong sign": bowl(1e-9, slope=-1),
    "is concave, not convex": bowl(-1),
    "Entry 2 of the subgradient": lambda q: Answer(q.x @ q.x, q.x * [2, 2, 1.9, 2]),
    "not convex": lambda q: Answer(np.sin(q.x).sum(), np.cos(q.x)),
    "at one point disagree": lambda q: Answer(q.x @ q.x - q.accuracy, 2 * q.x),
    "shape (3,), not (4,)": lambda q: Answer(0.0, np.zeros(3)),
    "value is NaN": lambda q: Answer(math.nan, q.x),
    "returned float": lambda query: 0.0,
    "raised ZeroDivisionError": lambda q: 1 / 0,
    "cuts off": fenced(shift=5),
    "must be positive": fenced(shift=-20),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_found_and_its_cause_named(cause):
    (fault,) = check(FAULTS[cause]).faults
    assert cause in fault


def test_true_feasibility_cuts_pass():
    assert check(fenced()).faults == []


@pytest.mark.parametrize(("upper", "caution"), [(math.inf, "no `upper`"), (1e6, "apart")])
def test_answers_that_cannot_close_a_gap_get_a_caution(upper, caution):
    verdict = check(lambda q: Answer(q.x @ q.x, 2 * q.x, upper=upper))
    assert verdict.faults == []
    assert caution in verdict.cautions[0]


def test_the_dimension_is_guessed_from_what_the_oracle_accepts():
    assert guess_dimension(lambda q: Answer(q.x @ np.ones(24), np.ones(24)), 1.0) == 24
    assert guess_dimension(lambda q: 1 / 0, 1.0) is None
