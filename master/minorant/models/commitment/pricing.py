"""Convex-hull prices. A bundle method prices the first rows, and column generation the lazy ones.

The schedules behind the cuts become the columns, which stay valid however many rows are added.
"""

import contextlib
import math

import numpy as np

from minorant.coordinator.guide import Combination
from minorant.executors import usable_cores
from minorant.models.commitment.columns import Columns
from minorant.models.commitment.dantzig_wolfe import GaveUp, RestrictedMaster
from minorant.models.commitment.decomposition import DualGuide, Market
from minorant.models.commitment.farm import Farm
from minorant.models.commitment.infeasibility import check_runaway_prices
from minorant.models.commitment.merit_order import congested_prices, first_prices, suits_merit_order
from minorant.models.commitment.storage_hull import HullMaster, can_run, has_modes
from minorant.result import Status
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.suppliers import UNIT_PORTS
from minorant_oracles.families.power.system import System
from minorant_oracles.stop import Stopped, current_stop

# With few rows, the iterations that many groups save outweigh their cost in the master.
_NARROW, _MOST_GROUPS, _FEW_GROUPS = 200, 300, 32
_DUST = 1e-14  # of the highest price: what an interior-point master leaves of a zero
_ROUGH = 2e-4  # what a step may still promise, of prices that lazy rows are going to change
# Plants answer at a mix of the best multipliers, by these shares in turn until one of them gives a
# column, and the LP's (Wentges, 1997).
_SMOOTHING = (0.7, 0.35, 0.0)
# Clusters' rounds are dear, so each takes one mix: none until the gap is this many times the aim.
_CLUSTER_SMOOTHING, _NEAR = 0.5, 10
_CLUSTER_ROUNDS = 8  # that fail to halve the gap; then the groups' bounds are priced after all
_PATIENCE = 60  # rounds in which the gap must halve
_THREADS_FROM = 2000  # reservoirs times nodes; smaller rivers mostly hold the interpreter


def placement(system: System) -> dict[str, int]:
    """Where the plants answer, unless the user has said."""
    large = len(system.reservoirs) * system.tree.size >= _THREADS_FROM
    return {"threads": usable_cores() if large else 1}


class Pricing:
    """`x` holds the best multipliers so far, and `bound` the dual's value there."""

    def __init__(self, market: Market, session: Session) -> None:
        self._market, self._session = market, session
        self.x, self.bound = first_prices(market), -math.inf
        self.status, self.message = Status.TIME_LIMIT, ""
        self.ceiling = math.inf  # no prices give more
        self._ceiling_so_far = math.inf  # likewise, over the rows that the latest dual had
        self._combination: Combination | None = None
        self._master: RestrictedMaster | None = None
        self._hull: HullMaster | None = None
        self._best: Columns | None = None
        self.farm = Farm(market, session.executor(**placement(market.system)))
        self.together: Columns | None = None  # the latest answers that keep the groups' bounds

    def is_within(self, gap: float) -> bool:
        return self.ceiling - self.bound <= self._slack(gap)

    def _slack(self, gap: float) -> float:
        return gap * max(1.0, abs(self.bound)) if self.bound > -math.inf else 0.0

    def run(self, gap: float, seconds: float) -> None:
        """Raises `Infeasible` if the prices run away."""
        rows = self._market.rows
        with contextlib.suppress(Stopped), self._session.stop.within(seconds):
            self._price_roughly(gap) if rows.lazy else self._solve_dual(self.x, gap)
            while rows.lazy and self.status.exit_code == 0:
                count, exact = len(rows), self._ceiling_so_far - self.bound <= self._slack(gap)
                self.status = Status.TIME_LIMIT
                with contextlib.suppress(GaveUp):
                    self._generate_columns(gap)
                if self.is_within(gap) or self._session.iterations_left() <= 0:
                    self.status = Status.OPTIMAL if self.is_within(gap) else Status.ITERATION_LIMIT
                    break
                if exact and count == len(rows):
                    self.status = Status.STALLED
                    break
                self._solve_dual(self.x, gap)
        if self._session.stop_reason() is Status.INTERRUPTED:
            self.status = Status.INTERRUPTED

    @property
    def responses(self) -> Columns:
        """Each unit's best schedule at the prices; known once `master` has been called."""
        if self._best is None:
            market = self._market
            prices = market.suppliers.unit_prices(market.prices(self.x))
            self._best = Columns.best(market.fleet, prices, np.arange(len(market.fleet)))
        return self._best

    def master(self) -> RestrictedMaster:
        """The restricted master, with the schedules behind the latest cuts."""
        seeds = self._seeds() + self.responses
        if self.together is not None:
            seeds = self.together
        if self._master is None:
            market = self._market
            self._master = RestrictedMaster(market, self.farm, seeds, self.x, market.plants)
        elif self._combination is not None:
            self._master.add(seeds)
        self._combination = None
        return self._master

    def _price_roughly(self, gap: float) -> None:
        """Without limits, and then with those that bind in the merit order."""
        market, gap = self._market, min(gap, _ROUGH / 100)
        self._solve_dual(self.x, gap, _ROUGH)
        if self.status.exit_code == 0 and suits_merit_order(market):
            ended, self.status = self.status, Status.TIME_LIMIT  # should the LP be stopped
            if (start := congested_prices(market)) is None:
                self.status = ended
            else:
                self._solve_dual(start, gap, _ROUGH)

    def _solve_dual(self, start: Vector, gap: float, rough: float = 0.0) -> None:
        market, constant = self._market, self._market.ports.constant
        guide = DualGuide(constant, self.bound, market.cost_ceiling(), rough)
        self.farm.is_loaded = False
        is_narrow = len(market.rows) <= _NARROW and not (rough and market.rows.limits_lines)
        is_narrow |= market.system.source == "pglib"
        dual = self._session.solve(
            market.dual(start),
            guide=guide,
            stage="prices",
            prefer=placement(market.system)
            | {"groups": _MOST_GROUPS if is_narrow else _FEW_GROUPS},
            gap=gap,
            time_limit=current_stop().seconds_left,
        )
        self.status, self.message, self._combination = dual.status, dual.message, guide.combination
        if dual.status is Status.UNBOUNDED:
            self.status, self.message = Status.STALLED, "the prices grow without end"
        if dual.x is None or dual.upper_bound is None:
            return
        if constant - dual.upper_bound > self.bound:
            self.x = np.where(abs(dual.x) < _DUST * abs(dual.x).max(), 0.0, dual.x)
            self.bound, self._best = constant - dual.upper_bound, None
        if dual.lower_bound is None:
            check_runaway_prices(market, dual.x)
        else:
            self._ceiling_so_far = constant - dual.lower_bound
            self.ceiling = self.ceiling if market.rows.lazy else self._ceiling_so_far

    def _generate_columns(self, gap: float) -> None:
        """With the storage units' modes relaxed, which is quick, and then exactly if need be."""
        market = self._market
        if market.system.groups and self._master is None:
            self._evaluate(self.x, gap)
        master, relaxed = self.master(), has_modes(market.plants)
        self._narrow(master, gap, relaxed)
        if relaxed and not self.is_within(gap) and self._session.iterations_left() > 0:
            self._hull = self._hull or HullMaster(market, self.farm, master.columns, self.x)
            self._narrow(self._hull, gap, relaxed=False)
            master.add(self._hull.columns)

    def _narrow(self, master: RestrictedMaster, gap: float, relaxed: bool) -> None:
        """Until the gap is closed by a mix that keeps every limit, or stops narrowing.

        With `relaxed` modes, the LP may cost less than the dual's optimum.
        """
        market, session = self._market, self._session
        narrowest, waited = math.inf, 0
        while waited < _PATIENCE and session.iterations_left() > 0:
            point = master.point()
            # Rows and columns come in turns, so that the basis stays primal or dual feasible.
            while market.rows.separate(master.lp.outputs(point.values)):
                point, self._ceiling_so_far, narrowest = master.point(), math.inf, math.inf
            is_tight = point.balanced and point.cost - self.bound <= self._slack(gap)
            if point.balanced and (not relaxed or (is_tight and can_run(market.plants, point))):
                self.ceiling = min(self.ceiling, point.cost)
            if is_tight or self.is_within(gap):
                return
            tolerance = self._slack(gap) / 4
            prices = market.prices(point.multipliers)
            grown = master.lp.price_offers(prices, tolerance)[1]
            if isinstance(master, HullMaster):
                grown |= master.add_operations(point, prices, tolerance)
            if clustered := bool(market.system.groups) and waited < _CLUSTER_ROUNDS:
                share = _CLUSTER_SMOOTHING * (point.cost - self.bound < _NEAR * self._slack(gap))
                master.add(self._evaluate(self._smoothed(point.multipliers, share), gap))
                grown = True
            for share in () if clustered else _SMOOTHING:
                columns = self._evaluate(self._smoothed(point.multipliers, share))
                if (
                    master.add_best(columns, master.gains(point, prices, columns), tolerance)
                    or grown
                ):
                    grown = True
                    break
            master.prune(market.fleet, point)
            session.count(iterations=1)
            session.report(self.bound, math.inf, "limits")
            if not point.balanced and (not grown or waited == _PATIENCE // 2):
                check_runaway_prices(market, point.multipliers)
            if not grown and point.balanced:  # the LP's optimum needs no further row
                if not relaxed:
                    self.ceiling = min(self.ceiling, self._ceiling_so_far)
                elif can_run(market.plants, point):
                    self.ceiling = min(self.ceiling, point.cost)
            if not grown or self.is_within(gap):
                return
            halved = point.cost - self.bound < narrowest / 2
            narrowest, waited = (point.cost - self.bound, 0) if halved else (narrowest, waited + 1)

    def _smoothed(self, newest: Vector, share: float) -> Vector:
        rows = self._market.rows
        return share * rows.admissible(self.x) + (1 - share) * rows.admissible(newest)

    def _evaluate(self, x: Vector, gap: float | None = None) -> Columns:
        """With a `gap` to allow them, the clusters keep the groups' bounds, which go unpriced."""
        market, rows, accuracy = self._market, self._market.rows, None
        if gap is not None:
            x = rows.admissible(x) * [rows.labels[k][0] != "group" for k in rows.table["form"]]
            accuracy = self._slack(gap) / 4
        floors, alone, together = self.farm.respond(market.prices(x), accuracy)
        self._session.count(oracle_calls=len(floors))
        if (value := market.dual_value(x, floors) + market.ports.constant) > self.bound:
            self.x, self.bound, self._best = x, value, alone
        self.together = self.together if gap is None else together
        return together

    def _seeds(self) -> Columns:
        """The schedules behind the convexified solution, heaviest first."""
        combination, periods, solutions = self._combination, self._market.fleet.periods, []
        if combination is not None:
            order = np.argsort(-combination.weights, kind="stable")
            # An interior-point master leaves a little weight on every cut.
            solutions = [
                combination.cut_primal[cut] for cut in order[combination.weights[order] > 1e-6]
            ]
        rows = np.concatenate([[], *(own for own in solutions if own is not None)])
        rows = rows.reshape(-1, 2 + UNIT_PORTS * periods)
        kinds, costs, schedules = (
            rows[:, 0].round(),
            rows[:, 1],
            rows[:, 2:].reshape(-1, UNIT_PORTS, periods),
        )
        # A cut that the master has merged from several holds a mix, which no unit can run.
        on = schedules[:, 0]
        pure = np.flatnonzero(np.abs(on - on.round()).max(axis=1) < 1e-13)
        schedules[:, 0] = on.round()
        rows, units = np.nonzero(kinds[pure, None] == self._market.kind_of)
        return Columns(units, costs[pure[rows]], schedules[pure[rows]])
