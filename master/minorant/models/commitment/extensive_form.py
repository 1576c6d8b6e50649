"""The system as one MIP: for small cases, neighbourhoods, storage modes, and as a last resort."""

import math
from bisect import bisect_left

import numpy as np

from minorant.models.commitment.decomposition import Market, Plan
from minorant.models.commitment.restricted_lp import Point, RestrictedLp
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.families.power.linear_plant import LinearPlant
from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.families.power.system import Infeasible
from minorant_oracles.families.power.unit_rows import add_unit
from minorant_oracles.lp.highs import Outcome

# Nodes times open states of units. Unlike a limit on time, it gives the same result on every run.
_WORK = 50_000
_NODES_NEARBY, _LOSS = 100, 0.1  # for a search near a plan; and the share of the gap it may miss
_TANGENTS = np.linspace(0.1, 1.0, 10)  # of a quadratic cost; plans are costed exactly afterwards


def all_plants(market: Market, fleet: Fleet) -> LinearPlant:
    """The units' rows under the decisions in `fleet`, and then the linear plants'."""
    system, program = market.system, QuadraticBuilder()
    states = zip(system.units, fleet.must_be_on, ~fleet.must_be_off, strict=True)
    units = [add_unit(program, system.tree, *each) for each in states]
    program.add_tangents(_TANGENTS)
    ports = [part for unit in units for part in (unit.on, unit.power, unit.reserve)]
    return LinearPlant.joined([LinearPlant.of("", program, ports), market.plants])


class ExtensiveForm:
    """Under the decisions in `fleet`, and with the `offers` that a mask marks."""

    def __init__(self, market: Market, fleet: Fleet, multipliers: Vector, offers: Matrix) -> None:
        self._market, plants = market, all_plants(market, fleet)
        self._open = int((~fleet.must_be_on & ~fleet.must_be_off).sum())
        width = len(plants.program.cost)
        self._operation = slice(width - len(market.plants.program.cost), width)
        base = np.zeros((market.ports.count, fleet.periods))
        # Times a unit's size, this tolerance must stay a rounding error in MW.
        self._mip = RestrictedLp(
            market, plants, 0, base, multipliers, mip_feasibility_tolerance=1e-9
        )
        self._mip.take_offers(offers)

    def cheap_plan(self, gap: float) -> tuple[Plan | None, bool]:
        """The best plan of a short search, if any, and whether it is optimal."""
        # HiGHS measures its gap from its own bound, which is above the one that the result reports.
        nodes, gap = _WORK // max(self._open, 50), min(gap, 1e-5)
        self._mip.highs.set_options(mip_max_nodes=nodes, mip_rel_gap=gap)
        plan, outcome = self._solve()
        return plan, outcome is Outcome.OPTIMAL

    def better_plan(self, bound: float, enough: float, cost: float) -> Plan | None:
        """One cheaper than `cost` from a short search, which ends at a plan of `enough` or less."""
        low, target, high = map(self._mip.objective_at, (bound, enough, cost))
        limits = {"mip_max_nodes": _NODES_NEARBY, "objective_target": target}
        self._mip.highs.set_options(mip_rel_gap=0.0, mip_abs_gap=_LOSS * (high - low), **limits)
        return self._solve(cutoff=high)[0]

    def any_plan(self) -> Plan | None:
        """None at a limit. Raises `Infeasible` if there is no plan."""
        mip, system = self._mip, self._market.system
        mip.take_offers(np.ones_like(mip.offers_taken))
        mip.highs.set_options(mip_rel_gap=math.inf)
        plan, outcome = self._solve()
        if outcome is not Outcome.INFEASIBLE:
            return plan
        nodes, program = self._market.rows.table["node"], mip.highs.program
        rows = mip.height + np.arange(len(nodes))

        def fails_by(last: int) -> bool:
            freed = np.where(nodes <= last, 0.0, math.inf)
            mip.highs.set_row_bounds(
                program.row_lower[rows] - freed, program.row_upper[rows] + freed, rows
            )
            return mip.highs.solve().outcome is Outcome.INFEASIBLE

        first = bisect_left(range(system.tree.size - 1), True, key=fails_by)
        earlier = " after meeting those of the periods before" * (first > 0)
        raise Infeasible(
            f"{system.tree.place(first)}: no choice of units meets the demand of "
            f"{system.demand[first]:.10g} MW and the reserves{earlier}"
        )

    def _solve(self, cutoff: float = math.inf) -> tuple[Plan | None, Outcome]:
        mip = self._mip
        while True:
            mip.catch_up()
            mip.forbid_imbalance()
            if not isinstance(point := mip.solve(cutoff=cutoff), Point):
                return None, point.outcome
            outputs = mip.outputs(point.values)
            if not self._market.rows.separate(outputs):
                return Plan(outputs, point.values[self._operation]), point.solution.outcome
