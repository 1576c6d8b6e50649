"""Units that share a bound on their output, as one oracle: a small MIP at given prices.

Pricing such a bound instead takes a multiplier a period, and as many rounds to find them.
"""

import math
from functools import cache

import numpy as np
from scipy import sparse

from minorant.models.commitment.dantzig_wolfe import Columns
from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.infeasibility import Infeasible
from minorant_oracles.arrays import Matrix
from minorant_oracles.families.power.linear_plant import LinearPlant
from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.families.power.unit_rows import add_unit
from minorant_oracles.lp.affine import Affine
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.stop import current_stop

_MOST_NODES = 50  # alike units make a proof long, and the search's bound serves without one


class Clusters:
    """A cluster is a set of units that groups tie together."""

    def __init__(self, market: Market) -> None:
        self._market, self._groups = market, market.system.groups
        ties = sparse.lil_array((len(market.fleet),) * 2)
        for group in self._groups:
            ties[group.units[0], list(group.units)] = 1
        self._cluster = sparse.csgraph.connected_components(ties, directed=False)[1]
        self._mip = cache(self._build)

    def respond(self, prices: Matrix, alone: Columns, accuracy: float) -> tuple[Columns, float]:
        """From the units' own answers, the clusters', and the least profit that they lose."""
        market, schedules, lost = self._market, alone.schedules.copy(), 0.0
        broken = {
            int(self._cluster[group.units[0]])
            for group in self._groups
            if (
                group.least - group.sign * schedules[group.units, 1].sum(axis=0)
                > market.rows.tolerance
            ).any()
        }
        losses = alone.losses(market.suppliers.unit_prices(prices))
        for cluster in sorted(broken):
            (plant, mip), members = self._mip(cluster), np.flatnonzero(self._cluster == cluster)
            own = market.schedules(prices)[members].ravel()
            mip.set_costs(plant.program.cost - plant.matrix.T @ own)
            mip.set_offset(plant.program.offset - plant.constant @ own)
            mip.set_options(mip_abs_gap=accuracy / len(broken))
            found = mip.solve()
            current_stop().check()
            if found.outcome is Outcome.INFEASIBLE:
                name = market.system.units[members[0]].name
                raise Infeasible(f"unit {name}: it and its group cannot keep their bounds")
            lost += max(0.0, found.bound - losses[members].sum())
            if found.values is not None:
                schedules[members] = plant.outputs(found.values).reshape(len(members), 3, -1)
        return Columns(alone.owners, market.fleet.costs(schedules), schedules), lost

    def _build(self, cluster: int) -> tuple[LinearPlant, Highs]:
        system, fleet, program = self._market.system, self._market.fleet, QuadraticBuilder()
        tree, members = system.tree, np.flatnonzero(self._cluster == cluster).tolist()
        units = {
            k: add_unit(program, tree, system.units[k], fleet.must_be_on[k], ~fleet.must_be_off[k])
            for k in members
        }
        for group in (group for group in self._groups if group.units[0] in units):
            total = Affine.sum([units[k].power for k in group.units], tree.size) * group.sign
            if group.penalty < math.inf:
                most = (
                    np.nan_to_num(group.least, neginf=0.0).clip(min=0) + fleet.maxima[members].sum()
                )
                total += (missed := program.columns(0.0, most))
                program.add_cost(missed, group.penalty * tree.weight)
            program.rows(total, lower=group.least)
        ports = [part for unit in units.values() for part in (unit.on, unit.power, unit.reserve)]
        plant = LinearPlant.of("", program, ports)
        options = {"mip_max_nodes": _MOST_NODES, "mip_feasibility_tolerance": 1e-9}
        return plant, Highs(plant.program, check=True, mip_rel_gap=0.0, **options)
