import numpy as np
import pytest

from benchmarks.suites.flow import PAPER_ROUNDS
from minorant_oracles.files import LocalFiles
from tests.models.flow.networks import solve
from tests.optima import optima


def solve_row(data, arguments):
    name, *words = arguments.split()
    settings = {
        flag[2:].replace("-", "_"): value if flag == "--cost" else float(value)
        for flag, value in zip(words[::2], words[1::2], strict=True)
    }
    result = solve(LocalFiles(), data / name, settings, gap=1e-5)
    assert result.status == "optimal"
    assert result.gap <= 1e-5
    return result


@pytest.mark.parametrize(
    ("arguments", "low", "high"),
    optima("flow")
    + optima("flow-large", pytest.mark.slow)
    + optima("flow-regional", pytest.mark.slow)[:2],
)
def test_published_optima(data, arguments, low, high):
    result = solve_row(data, arguments)
    assert result.lower_bound <= high * (1 + 1e-9)
    assert result.objective >= low * (1 - 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPER_ROUNDS)
@pytest.mark.parametrize("cost", ["linear", "kleinrock"])
def test_no_more_rounds_than_the_paper(data, name, cost):
    assert solve_row(data, f"flow/{name} --cost {cost}").iterations <= PAPER_ROUNDS[name][cost]


def test_sioux_falls_has_the_published_flows_and_times(data):
    published = np.loadtxt(data / "tntp/SiouxFalls_flow.tntp", skiprows=1)
    solution = solve(LocalFiles(), data / "tntp/SiouxFalls_net.tntp", gap=1e-10).solution
    assert solution["flows"] == pytest.approx(published[:, 2], rel=1e-3)
    assert solution["prices"] == pytest.approx(published[:, 3], rel=1e-3)
