"""The restricted master's LP, when its solutions drift as those of a large one do."""

from dataclasses import replace

import numpy as np
import pytest

from minorant.models import read_instance
from minorant.models.commitment.columns import Columns
from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.pricing import Pricing
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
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


def test_new_columns_keep_the_primal_method_and_new_bounds_do_not(priced, monkeypatch):
    market, pricing, master = priced
    highs, units = master.lp.highs, np.arange(len(market.fleet))
    drift_once(highs, monkeypatch)
    master.point()
    master.add(
        Columns.best(
            market.fleet, 3 * market.suppliers.unit_prices(market.prices(pricing.x)), units
        )
    )
    values = master.point().values
    assert highs._options["simplex_strategy"] == 4
    highs.set_bounds(0.0, values.max() / 2, [values.argmax()])
    master.point()
    assert highs._options["simplex_strategy"] == 1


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
