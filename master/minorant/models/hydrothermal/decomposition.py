"""The classical Lagrangian dual: its start, preconditioner and groups, and its solve."""

import math
from dataclasses import dataclass, replace

import numpy as np

from minorant.coordinator.guide import Combination, Guide
from minorant.executors import usable_cores
from minorant.formats.hydrothermal.schema import Method
from minorant.models.hydrothermal.certificate import convexified_cost
from minorant.models.hydrothermal.infeasibility import cost_ceiling
from minorant.problem import Problem
from minorant.result import Result
from minorant.session import Session
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.power.copies import CopiesSolver
from minorant_oracles.families.power.multipliers import Multipliers, Prices
from minorant_oracles.families.power.plants import Plants
from minorant_oracles.families.power.system import System
from minorant_oracles.stop import Stopped

_EXPONENTS = {"square-root": 0.5, "probability": 1.0, "none": 0.0}
# Past this dimension more groups cost the master more than they save in iterations; then the
# units form at most _LARGE_GROUPS groups, and so do the valleys.
_SMALL_DIMENSION, _LARGE_GROUPS = 100, 4
_THREADS_FROM = 50_000  # plants times nodes; below it the oracles mostly hold the interpreter
_DUAL_SHARE_OF_GAP = 0.9  # the rest covers the tolerance of the plan's dispatch
_DUAL_SHARE_OF_TIME = 0.7  # the rest is for recovering a plan


@dataclass(frozen=True)
class Dual:
    result: Result  # of the negated dual, as the session solved it
    value: float  # a true lower bound on the study's cost
    ceiling: float  # no prices give more
    prices: Prices | None
    primal: list[Vector] | None  # the convexified solution, one entry a component
    infeasible: bool


class _DualGuide(Guide):
    def __init__(self, plants: Plants, session: Session, problem: Problem) -> None:
        self._plants, self._session, self._problem = plants, session, problem
        self._upper, self._masters, self._last_try = math.inf, 0, -math.inf
        self._loss_rate = 0.0  # what the latest certificate lost for each unit of residual
        self.cost_ceiling = cost_ceiling(plants.system)
        self.latest: Combination | None = None

    def evaluated(self, x: Vector, upper: float) -> None:
        self._upper = upper

    def certify(self, combination: Combination) -> float:
        """The certificate costs an LP of the whole system, so it waits until it may succeed."""
        problem, x, plants = self._problem, combination.x, self._plants
        self.latest, self._masters = combination, self._masters + 1
        slope = combination.slope + problem.cost
        predicted = combination.intercept + slope @ x
        assert problem.scale is not None
        room = np.where(slope > 0, x - problem.lower, problem.upper - x)
        residual = float(np.linalg.norm(slope * np.minimum(room, problem.scale)))
        waited = self._masters - self._last_try
        trusted = residual and waited < 10 + self._masters / 3
        loss = self._loss_rate * residual if trusted else 0.0
        tolerance = self._session.options.gap * max(1.0, abs(self._upper))
        if self._upper - predicted + loss > tolerance or waited < 3:
            return -math.inf
        if (primal := _complete(combination, plants)) is None:
            return -math.inf
        mixed = [plants.unpack(own) for own in primal[: len(plants.units)]]
        try:
            bound = -convexified_cost(plants.system, mixed, self._session.options.gap)
        except (Stopped, OracleError):
            bound = -math.inf
        self._last_try = self._masters
        self._loss_rate = max(0.0, float(predicted) - bound) / residual if residual else 0.0
        return bound

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return -upper - self._plants.chord_error, math.inf

    def satisfied(self, lower: float, upper: float) -> bool:
        return -upper - self._plants.chord_error > self.cost_ceiling


def solve_dual(plants: Plants, method: Method, session: Session, *, leave_time: bool) -> Dual:
    problem = dual_problem(plants, method)
    guide = _DualGuide(plants, session, problem)
    limits = {"gap": _DUAL_SHARE_OF_GAP * session.options.gap}
    if leave_time and session.options.time_limit is not None:
        limits["time_limit"] = _DUAL_SHARE_OF_TIME * session.stop.seconds_left
    large = plants.size * plants.system.tree.size >= _THREADS_FROM
    prefer = {"threads": usable_cores() if large else 1}
    result = session.solve(problem, guide=guide, stage="prices", prefer=prefer, **limits)
    if result.x is None or result.objective is None:
        return Dual(result, -math.inf, math.inf, None, None, False)
    layout, weight = plants.multipliers, plants.system.tree.weight
    prices = layout.to_prices(result.x)
    if layout.duplicated:
        energy = _demand_multipliers(plants, result.x) / weight
        prices = replace(prices, energy=np.minimum(energy, plants.system.deficit_cost))
    value = 0.0 - result.objective - plants.chord_error  # never -0.0
    ceiling = math.inf if result.lower_bound is None else -result.lower_bound
    primal = _complete(guide.combination or guide.latest, plants)
    return Dual(result, value, ceiling, prices, primal, value > guide.cost_ceiling)


def _demand_multipliers(plants: Plants, x: Vector) -> Vector:
    """From those of the copies: the LP's duals or, if there is no time for it, their median."""
    size = plants.system.tree.size
    by_unit = x[: len(plants.units) * size].reshape(-1, size)
    try:
        copies = CopiesSolver(plants.system)  # a thread may still be at work in that of `plants`
        copies.respond(by_unit)
    except Stopped:
        return np.median(by_unit, axis=0)
    return copies.demand_multipliers()


def dual_problem(plants: Plants, method: Method) -> Problem:
    system, layout, weight = plants.system, plants.multipliers, plants.system.tree.weight
    highest = math.inf if layout.duplicated else system.deficit_cost * weight
    guess = Prices(_merit_order_prices(system), np.zeros(1), 0.0)
    return Problem(
        layout.dimension,
        [plants],
        lower=layout.spread(-math.inf, 0.0, 0.0),
        upper=layout.spread(highest, math.inf, math.inf),
        cost=-layout.requirements(),
        start=layout.from_prices(guess),
        scale=preconditioner(layout, method),
        groups=_groups(plants, method),
    )


def preconditioner(layout: Multipliers, method: Method) -> Vector:
    """A node's multiplier acts through its quotient by the probability p, on a term of size p.

    The dual's curvature there is therefore like 1 / p, which a scale of sqrt(p) evens out
    (Bacaud et al., section 4.2). The cap's multiplier is given the same curvature.
    """
    system, tree = layout.system, layout.system.tree
    by_node = tree.hours * tree.probability ** _EXPONENTS[method.preconditioner]
    rate = max((unit.emission for unit in system.units), default=0.0) or 1.0
    return system.typical_price * layout.spread(by_node, by_node, 1 / (rate * tree.periods**0.5))


def _groups(plants: Plants, method: Method) -> Indices | None:
    count, kinds = len(plants.units), [unit.kind for unit in plants.system.units]
    if method.groups == "auto":
        if plants.multipliers.duplicated or plants.multipliers.dimension <= _SMALL_DIMENSION:
            return None
        valleys = np.arange(plants.size - count) % _LARGE_GROUPS
        return np.append(np.arange(count) * _LARGE_GROUPS // max(count, 1), _LARGE_GROUPS + valleys)
    if method.groups == "kind":
        by_kind = np.unique(kinds, return_inverse=True)[1]
        return np.append(by_kind, np.arange(count, plants.size)).astype(np.int64)
    return np.arange(plants.size) * min(int(method.groups), plants.size) // plants.size


def _merit_order_prices(system: System) -> Vector:
    """The full-load cost of the last unit needed, if the valleys ran at half their capacity."""
    if not system.units:
        return np.full(system.tree.size, system.typical_price)
    costs = np.array([u.hourly_cost(u.points)[-1] / (u.maximum or 1.0) for u in system.units])
    order = np.argsort(costs)
    thermal = system.demand - system.capacities[len(costs) :].sum() / 2
    last = np.searchsorted(np.cumsum(system.capacities[order]), thermal)
    return np.minimum(costs[order][np.minimum(last, len(costs) - 1)], system.deficit_cost)


def _complete(combination: Combination | None, plants: Plants) -> list[Vector] | None:
    primal = combination.primal() if combination else None
    if primal is None or any(own is None for own in primal[: len(plants.units)]):
        return None
    return [np.empty(0) if own is None else own for own in primal]
