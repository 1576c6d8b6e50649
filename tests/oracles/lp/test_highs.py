import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy import sparse

from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import Stop

INF = math.inf


@pytest.mark.parametrize("check", [False, True])
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(
    ("cost", "row_upper", "outcome"),
    [(1, 5, Outcome.OPTIMAL), (-1, 5, Outcome.UNBOUNDED), (-1, 0.5, Outcome.INFEASIBLE)],
)
def test_outcomes(cost, row_upper, outcome, integer, check, capfd):
    matrix = [[0, 1, 1], [0, 1, 1]]
    program = LinearProgram.of([cost, 1, 2], matrix, [1, -INF], [INF, row_upper], 0, INF, integer)
    solution = Highs(program, check=check).solve()
    assert solution.outcome is outcome
    if outcome is Outcome.UNBOUNDED:
        assert solution.ray.tolist() == [1, 0, 0]
    if outcome is Outcome.INFEASIBLE and check and not integer:
        assert solution.ray[0] == -solution.ray[1] > 0
    assert capfd.readouterr() == ("", "")


def covering(rows, columns, integer=False):
    rng = np.random.default_rng(0)
    matrix = sparse.random_array((rows, columns), density=12 / rows, rng=rng)
    return LinearProgram.of(rng.random(columns), matrix, 1, INF, 0, 50, integer)


def test_a_stop_applies_to_one_run_only():
    highs = Highs(covering(40, 60))
    with Stop(0):
        assert highs.solve().outcome is Outcome.STOPPED
    assert highs.solve().outcome is Outcome.OPTIMAL


@pytest.mark.parametrize(
    ("integer", "solver"), [(True, "choose"), (False, "simplex"), (False, "ipm")]
)
def test_a_running_solve_looks_at_the_stop(integer, solver, monkeypatch):
    monkeypatch.setattr("minorant_oracles.lp.highs.run._SLICE", 0.01)
    program, looks = covering(6000, 12000, integer), itertools.count()
    with Stop(8000, clock=lambda: 1000 * next(looks)):
        solution = Highs(program, solver=solver).solve(start=program.upper)
    assert solution.outcome is Outcome.STOPPED
    if solution.values is not None:
        assert (program.matrix @ solution.values >= 1 - 1e-9).all()


def test_a_search_cut_short_hands_over_its_best_point():
    program = covering(100, 200, True)
    solution = Highs(program).solve(enough=lambda value, bound: value < INF)
    assert solution.outcome is Outcome.STOPPED
    assert (program.matrix @ solution.values >= 1 - 1e-9).all()
    assert solution.bound < solution.objective


def with_known_optimum(rng):
    """Whole numbers, complementary by construction, then scaled by powers of two."""
    m, n = rng.integers(2, 9), rng.integers(3, 12)
    matrix = rng.integers(-5, 6, (m, n)) * (rng.random((m, n)) < 0.6)
    x, y = (rng.integers(0, 6, k) * (rng.random(k) < 0.6) for k in (n, m))
    cost = matrix.T @ y + (x == 0) * rng.choice([0, 1, 3, 10**9], n)
    sides = matrix @ x - (y == 0) * rng.integers(0, 3, m)
    rows, columns = (2.0 ** rng.integers(-15, 20, k) for k in (m, n))
    unit = 2.0 ** rng.integers(-20, 10)
    scaled = rows[:, None] * matrix * columns
    program = LinearProgram.of(unit * cost * columns, scaled, rows * sides, INF, 0, INF)
    return program, unit * (cost @ x), unit


def test_awkward_units_and_penalties():
    for seed in range(150):
        program, optimum, unit = with_known_optimum(np.random.default_rng(seed))
        solution = Highs(program).solve()
        assert solution.objective == pytest.approx(optimum, abs=1e-6 * unit), seed
        assert solution.bound <= optimum, seed


def test_changes_reach_both_highs_and_the_program():
    highs = Highs(covering(20, 30))
    first = highs.solve()
    highs.set_costs(2.0, [0, 3])
    highs.set_offset(7.0)
    highs.set_bounds(0.5, 9, [4])
    highs.set_row_bounds([2, 3], INF, [5, 1])
    highs.set_entries(np.array([0, 2]), np.array([1, 1]), np.array([4.0, 0.0]))
    highs.set_entries(np.array([0, 2]), np.array([1, 1]), np.array([3.0, 1.0]))
    highs.add_rows(np.ones((1, 30)), 9, INF)
    highs.add_columns([0.1, 0.2], np.eye(21, 2), 0, 1)
    highs.delete(rows=[7], columns=[9, 8])
    changed, fresh = highs.solve(), pickle.loads(pickle.dumps(highs)).solve()
    assert changed.values == pytest.approx(fresh.values)
    assert changed.bound == pytest.approx(fresh.objective)
    assert first.bound == pytest.approx(first.objective)


def test_a_cutoff_becomes_the_bound():
    program = LinearProgram.of([3, 5], [[2, 3]], 7, INF, 0, 9, True)
    assert Highs(program).solve().objective == 11
    assert Highs(program).solve(cutoff=10.5).bound == 10.5
    assert Highs(replace(program, offset=1.0)).solve(cutoff=12.5).objective == 12


def users_own_run(threads):
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", threads)
    own.minimize(own.addVariable(1, 2))
    return own.modelStatusToString(own.getModelStatus())


@pytest.mark.parametrize("user_is_first", [False, True])
@pytest.mark.parametrize(("need", "outcome"), [(1, Outcome.OPTIMAL), (11, Outcome.INFEASIBLE)])
def test_our_runs_and_the_users_own_take_turns_on_a_thread(user_is_first, need, outcome):
    ours = Highs(LinearProgram.of([1, 2], [[1, 1], [1, -1]], [need, -1], [INF, 1], 0, 5))

    def take_turns():
        if user_is_first:
            assert users_own_run(threads=3) == "Optimal"
        for _ in range(2):
            assert ours.solve().outcome is outcome
            assert users_own_run(threads=3) == "Optimal"

    with ThreadPoolExecutor(1) as fresh_thread:
        fresh_thread.submit(take_turns).result()


def test_an_unknown_option_is_refused():
    with pytest.raises(ValueError, match="no option presolv"):
        Highs(covering(20, 30), presolv="off").solve()
