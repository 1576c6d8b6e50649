"""Narrows the duality gap with the sharp or the proximal Lagrangian."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from minorant.coordinator.guide import Combination, Guide
from minorant.formats.hydrothermal.schema import Method
from minorant.models.hydrothermal.decomposition import preconditioner
from minorant.models.hydrothermal.plan import Planner
from minorant.problem import Problem
from minorant.result import Result, Status, relative_gap
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.augmented import JacobiDual, JointDual
from minorant_oracles.families.power.multipliers import Multipliers, Prices
from minorant_oracles.families.power.system import System
from minorant_oracles.stop import Stopped

# The split's noise does not fall with more calls, and each call is many sweeps.
_JACOBI_ITERATIONS = 15


@dataclass(frozen=True)
class Augmented:
    result: Result
    value: float = -math.inf  # a true lower bound on the study's cost
    estimate: float | None = None  # the split's own value, which may overshoot
    prices: Vector | None = None
    penalty: float | None = None


class _AugmentedGuide(Guide):
    """Every commitment behind a cut is a candidate for a plan."""

    def __init__(self, planner: Planner, floor: float, gap: float, nodes: int) -> None:
        self._planner, self._floor, self._gap, self._nodes = planner, floor, gap, nodes
        self.latest: Vector | None = None

    def certify(self, combination: Combination) -> float:
        self.latest = combination.x
        for primal in combination.cut_primal:
            # Cuts that the bundle has merged stand for no one commitment.
            if primal is not None and np.isin(primal, (0, 1)).all():
                with suppress(Stopped):
                    self._planner.dispatch(primal[:-1].reshape(-1, self._nodes) > 0)
        return -self._planner.cost

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return max(self._floor, -upper), self._planner.cost

    def satisfied(self, lower: float, upper: float) -> bool:
        gap = relative_gap(*self.user_bounds(lower, upper))
        return gap is not None and gap <= self._gap


def solve_augmented(
    system: System, method: Method, prices: Prices, floor: float, planner: Planner, session: Session
) -> Augmented:
    """`prices` and `floor` are the classical dual's."""
    layout, tree, sharp = Multipliers(system), system.tree, method.lagrangian == "sharp"
    classical, joint = layout.from_prices(prices), method.split == "joint"
    # The method confirms its last point to a tenth of the gap.
    gap = max(session.options.gap / 10, 1e-10)
    family = (JointDual if joint else JacobiDual)(system, sharp, classical, gap)
    # This penalty charges a typical price on a miss: for the square, one of a 50th of a plant.
    typical = system.typical_price / (1.0 if sharp else system.capacities.mean() / 50 or 1.0)
    problem = Problem(
        tree.size + 1,
        [family],
        lower=np.append(np.full(tree.size, -math.inf), 0.0),
        upper=np.append(system.deficit_cost * tree.weight, math.inf),
        start=np.append(classical[: tree.size], typical),
        scale=np.append(preconditioner(layout, method)[: tree.size], 10 * typical),
    )
    guide = _AugmentedGuide(planner, floor, session.options.gap, tree.size)
    limits = {} if joint else {"max_iterations": _JACOBI_ITERATIONS}
    result = session.solve(
        problem, guide=guide, stage=method.lagrangian, prefer={"threads": 1}, groups=1, **limits
    )
    if result.x is None or result.objective is None:
        return Augmented(result)
    x, value, estimate = result.x, -result.objective, None
    if not joint and not session.stop_reason():
        with suppress(Stopped):
            _, shortage, cost, _ = family.minimise(x, 0.0)
            estimate = min(cost + float(family.violation(shortage) @ x), planner.cost)
        if result.status is Status.STALLED or result.iterations >= _JACOBI_ITERATIONS:
            result = replace(result, status=Status.CONVERGED, message="")
    return Augmented(result, value, estimate, x[:-1] / tree.weight, float(x[-1]))
