"""The case as one MIP: for small cases, and as the last resort when no dive balances."""

import math
from bisect import bisect_left

import numpy as np

from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.infeasibility import Infeasible
from minorant_oracles.arrays import Matrix
from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.families.power.system import Tree
from minorant_oracles.families.power.unit_rows import add_unit
from minorant_oracles.lp.affine import Affine
from minorant_oracles.lp.highs import Highs, Outcome

# Nodes times units times periods. Unlike a limit on time, it gives the same result on every run.
_WORK = 50_000


class ExtensiveForm:
    def __init__(self, market: Market) -> None:
        self._market, case, fleet = market, market.case, market.fleet
        program, tree = QuadraticBuilder(), Tree.chain(case.periods)
        self._units = [
            add_unit(program, tree, *each)
            for each in zip(case.units, fleet.must_be_on, ~fleet.must_be_off, strict=True)
        ]
        program.rows(
            Affine.sum([u.power for u in self._units], tree.size), market.least, market.most
        )
        program.rows(Affine.sum([u.reserve for u in self._units], tree.size), case.reserves)
        # Times a unit's size, this tolerance must stay a rounding error in MW.
        self._mip = Highs(program.build(), mip_feasibility_tolerance=1e-9)

    def cheap_schedule(self, gap: float) -> tuple[Matrix | None, bool]:
        """The best schedules of a short search, if any, and whether they are optimal."""
        nodes = _WORK // self._market.fleet.must_be_on.size
        # HiGHS measures its gap from its own bound, which is above the one that the result reports.
        self._mip.set_options(mip_max_nodes=nodes, mip_rel_gap=min(gap, 1e-5))
        found = self._mip.solve()
        return self._schedules(found.values), found.outcome is Outcome.OPTIMAL

    def any_schedule(self) -> Matrix | None:
        """The units' schedules, or None at a limit. Raises `Infeasible` if there are none."""
        mip, case, program = self._mip, self._market.case, self._mip.program
        mip.set_costs(0.0)
        rows = np.arange(len(program.row_lower))[-2 * case.periods :]

        def fails_by(last: int) -> bool:
            freed = np.tile(np.where(np.arange(case.periods) <= last, 0.0, math.inf), 2)
            mip.set_row_bounds(
                program.row_lower[rows] - freed, program.row_upper[rows] + freed, rows
            )
            return mip.solve().outcome is Outcome.INFEASIBLE

        if (found := mip.solve()).outcome is not Outcome.INFEASIBLE:
            return self._schedules(found.values)
        first = bisect_left(range(case.periods - 1), True, key=fails_by)
        earlier = " after meeting those of the periods before" * (first > 0)
        raise Infeasible(
            f"period {first + 1}: no choice of units meets the demand of "
            f"{case.demand[first]:.10g} MW and the reserves{earlier}"
        )

    def _schedules(self, x: Matrix | None) -> Matrix | None:
        if x is None:
            return None
        found = np.array([[part.value(x) for part in vars(u).values()] for u in self._units])
        return found * found[:, :1]
