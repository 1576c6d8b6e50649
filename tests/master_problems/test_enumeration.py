import itertools

import numpy as np
import pytest

import minorant
from minorant.master_problems import chain
from minorant.master_problems.enumeration import solve_by_enumeration
from minorant.master_problems.integer import solve_integer


@pytest.mark.parametrize("seed", range(6))
def test_enumeration_agrees_with_the_mip_solver_on_every_master(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    centres, row, listed = rng.uniform(-2, 3, (9, 4)), rng.integers(1, 4, 4), []

    def compared(problem):
        point = solve_by_enumeration(problem)
        searched = solve_integer(problem)
        assert searched.bound <= point.bound + 1e-9 <= problem.objective(searched.d) + 2e-9
        listed.append(point)
        return point

    def bowl(centre):
        return lambda q: minorant.Answer(((q.x - centre) ** 2).sum(), 2 * (q.x - centre))

    monkeypatch.setattr(chain, "solve_by_enumeration", compared)
    rows = minorant.LinearRows([row, [1, -1, 0, 0]], [4, 1], [np.inf, 1])
    problem = minorant.Problem(4, list(map(bowl, centres)), -2, 3.5, rows=rows, integer=range(4))
    result = minorant.solve(problem, method=("cutting-plane", "trust-region")[seed % 2], workers=0)
    points = np.array(list(itertools.product(range(-2, 4), repeat=4)))
    points = points[(points @ row >= 4) & (points[:, 0] - points[:, 1] == 1)]
    assert listed
    assert result.status == "optimal"
    assert result.objective == pytest.approx(((points[:, None] - centres) ** 2).sum((1, 2)).min())
