"""Units that share bounds on their summed output answer together, as one small MIP.

Pricing those bounds instead takes thousands of multipliers, and gives a weaker bound.
"""

import math
from functools import cache

import numpy as np

from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.fleet import ROUNDING, Fleet
from minorant_oracles.families.power.linear_plant import LinearPlant
from minorant_oracles.families.power.run_recursion import best_schedules
from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.families.power.system import Group, Infeasible, System
from minorant_oracles.families.power.unit_rows import add_unit
from minorant_oracles.lp.affine import Affine
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.stop import current_stop

_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
# Most of these MIPs end at the root, sooner than presolve or a heuristic does.
_OPTIONS = {f"mip_heuristic_run_{name}": False for name in _HEURISTICS} | {
    "presolve": "off",
    "mip_max_nodes": 50,  # alike units make a proof long, and the search's bound serves without one
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.0,
}


class Clusters:
    """A cluster is a set of units that groups tie together."""

    def __init__(self, system: System, fleet: Fleet) -> None:
        self.system, self._fleet, self._mip = system, fleet, cache(self._build)
        self.members = [np.array(own) for own in system.clusters]
        self._groups = [[g for g in system.groups if g.units[0] in own] for own in system.clusters]

    def respond(self, cluster: int, prices: Matrix, accuracy: float) -> tuple[float, Matrix]:
        """The least profit that the groups cost the members, and their schedules.

        `prices` are those of every unit's ports.
        """
        members = self.members[cluster]
        losses, schedules = best_schedules(self._fleet, prices[members, 1:], members)
        if all(
            (group.least <= self._total(group, cluster, schedules[:, 1])).all()
            for group in self._groups[cluster]
        ):
            return 0.0, schedules
        plant, mip = self._mip(cluster)
        plant.set_prices(mip, prices[members])
        mip.set_options(mip_abs_gap=accuracy)
        found = mip.solve()
        current_stop().check()
        if found.outcome is Outcome.INFEASIBLE:
            name = self.system.units[members[0]].name
            raise Infeasible(f"unit {name}: it and its group cannot keep their bounds")
        if found.values is not None:
            schedules = plant.outputs(found.values).reshape(schedules.shape)
        return max(0.0, found.bound - losses.sum()), schedules

    def _total(self, group: Group, cluster: int, power: Matrix) -> Vector:
        total = power[np.searchsorted(self.members[cluster], group.units)].sum(axis=0)
        return (group.sign + ROUNDING) * total

    def _build(self, cluster: int) -> tuple[LinearPlant, Highs]:
        system, fleet, program = self.system, self._fleet, QuadraticBuilder()
        tree, members = system.tree, self.members[cluster].tolist()
        units = {
            k: add_unit(program, tree, system.units[k], fleet.must_be_on[k], ~fleet.must_be_off[k])
            for k in members
        }
        for group in self._groups[cluster]:
            total = Affine.sum([units[k].power for k in group.units], tree.size) * group.sign
            if group.penalty < math.inf:
                most = group.least.clip(min=0) + fleet.maxima[members].sum()
                total += (missed := program.columns(0.0, most))
                program.add_cost(missed, group.penalty * tree.weight)
            program.rows(total, lower=group.least)
        ports = [part for unit in units.values() for part in (unit.on, unit.power, unit.reserve)]
        plant = LinearPlant.of("", program, ports)
        return plant, Highs(plant.program, check=True, **_OPTIONS)
