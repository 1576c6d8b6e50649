"""The restricted master's LP, when its solutions drift as those of a large one do."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from minorant.models import read_instance
from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.pricing import Pricing
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from minorant_oracles.lp.highs import Highs, Outcome, solver
from tests.models.commitment.folders import write_folder


@pytest.fixture
def priced(tmp_path):
    day = read_instance(LocalFiles(), str(write_folder(tmp_path, 1)), ModelSettings())
    with Session(Options()) as session:
        pricing = Pricing(market := Market(day.system, day.flow), session)
        pricing.run(1e-6, np.inf)
        yield market, pricing, pricing.master()


def drift_once(highs, monkeypatch):
    def drifted():
        monkeypatch.undo()
        solution = highs.solve()
        return replace(solution, values=solution.values + 2e-9)

    monkeypatch.setattr(highs, "solve", drifted)


def test_a_mix_that_misses_a_row_by_drift_is_solved_again(priced, monkeypatch):
    market, pricing, master = priced
    master.solve(market.fleet, 1.0, 30, pricing.bound)
    before, outputs = master.solves, master.lp.outputs

    def drifted(values):
        monkeypatch.undo()
        return outputs(values) * (1 + 1e-6)

    monkeypatch.setattr(master.lp, "outputs", drifted)
    assert not master.solve(market.fleet, 1.0, 0, pricing.bound).missed.any()
    assert master.solves == before + 2


def test_new_columns_and_new_bounds_at_once_reach_the_optimum_in_two_steps(priced, monkeypatch):
    market, _, master = priced
    highs, values, solves = master.lp.highs, master.point().values, []
    free = sparse.csr_array(([1.0], ([0], [market.fleet.periods])), (1, master.lp.base.size))
    master.lp.add_columns(np.zeros(1), free, 0.0, np.inf)
    highs.set_bounds(0.0, values.max() / 2, [values.argmax()])
    program, solve = highs.program, highs.solve
    monkeypatch.setattr("minorant.models.commitment.restricted_lp._MANY_ROWS", 0)
    monkeypatch.setattr(highs, "solve", lambda: solves.append(highs.program.cost[-1]) or solve())
    found = master.point().solution
    assert solves[0] > solves[1] == program.cost[-1]
    assert found.objective == pytest.approx(Highs(program).solve().objective, rel=1e-9)


def test_a_solution_that_highs_leaves_in_doubt_needs_no_cold_start(priced, monkeypatch):
    _, _, master = priced
    expected, runs, run = master.point().cost, [], solver.run

    def doubting(*arguments):
        runs.append(run(*arguments))
        return replace(runs[-1], outcome=Outcome.FAILED)

    monkeypatch.setattr(solver, "run", doubting)
    assert master.point().cost == pytest.approx(expected, rel=1e-12)
    assert len(runs) == 1
