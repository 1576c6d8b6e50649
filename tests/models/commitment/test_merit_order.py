"""The merit order's prices, which are exact where the units have no state."""

import numpy as np
import pytest

from minorant.models import read_instance
from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.merit_order import congested_prices
from minorant.models.settings import ModelSettings
from tests.models.commitment.cases import as_files
from tests.models.commitment.folders import write_folder
from tests.models.commitment.grids import random_grid
from tests.models.commitment.solving import solve
from tests.models.commitment.test_against_mip import seeds
from tests.models.commitment.test_folders import verified
from tests.models.commitment.test_grids import assert_agrees
from tests.reference.grid_mip import optimum


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr("minorant.models.commitment.merit_order._SMALL", 0)


def stateless(seed, minutes=60):
    grid = random_grid(seed, buses=7, units=6)
    del grid["Reserves"]
    grid["Parameters"] |= {"Time step (min)": minutes, "Time horizon (h)": 4 * minutes // 60}
    rng = np.random.default_rng(seed)
    for name, unit in grid["Generators"].items():
        if unit["Type"] == "Thermal":
            slopes, top = np.sort(rng.uniform(10, 60, 2)), rng.uniform(40, 90, 4)
            grid["Generators"][name] = {key: unit[key] for key in ("Bus", "Type")} | {
                "Production cost curve (MW)": [0, 30, top.tolist()],
                "Production cost curve ($)": [
                    0,
                    30 * slopes[0],
                    (30 * slopes[0] + (top - 30) * slopes[1]).tolist(),
                ],
                "Initial status (h)": 5,
                "Initial power (MW)": 0,
            }
    return grid


def market_of(grid):
    instance = read_instance(as_files(grid), "case.json", ModelSettings())
    return Market(instance.system, instance.flow)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("seed", range(4))
def test_they_prove_the_optimum_with_the_binding_limits_alone(seed, minutes):
    market = market_of(grid := stateless(seed, minutes))
    x = congested_prices(market)
    floors = market.suppliers.respond(market.prices(x), np.arange(len(market.fleet))).floors
    assert market.dual_value(x, floors) == pytest.approx(optimum(grid), rel=2e-5)
    assert (x[~market.rows.table["equal"]] > 0).all()


def test_lines_with_room_to_spare_add_no_row():
    grid = stateless(1)
    for line in grid["Transmission lines"].values():
        line["Normal flow limit (MW)"] = line["Emergency flow limit (MW)"] = 1e4
    assert congested_prices(market := market_of(grid)) is None
    assert market.rows.table["equal"].all()


@pytest.mark.parametrize("seed", seeds(3, 100))
def test_systems_that_start_from_them_agree_with_the_mip(seed, always):
    assert_agrees(random_grid(seed, storage=seed % 2 == 0 and seed % 3 > 0))


def test_so_do_systems_with_rivers(tmp_path, always, monkeypatch):
    started = verified(write_folder(tmp_path, 1))
    monkeypatch.undo()
    assert started.lower_bound == pytest.approx(verified(tmp_path).lower_bound, rel=2e-6)


def test_a_checkpoint_holds_the_dual_with_their_limits(tmp_path, always):
    grid = random_grid(1)
    first, again = (solve(grid, prices_only=True, checkpoint=tmp_path) for _ in range(2))
    assert list(tmp_path.glob("solve-1-*"))
    assert again.lower_bound == pytest.approx(first.lower_bound, rel=2e-6)
