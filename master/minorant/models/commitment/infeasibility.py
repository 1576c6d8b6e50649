"""Proofs that a case has no schedule, which name the unit or the periods at fault."""

import math

import numpy as np

from minorant.models.commitment.decomposition import Market
from minorant_oracles.arrays import Mask, Vector
from minorant_oracles.families.power.fleet import ROUNDING
from minorant_oracles.families.power.system import Infeasible
from minorant_oracles.lp.highs import Highs, Outcome


def check_each_period(market: Market) -> None:
    """One schedule of a unit has its highest output in every period, and one has its lowest."""
    system, fleet, ports = market.system, market.fleet, market.ports
    (_, lowest), (losses, highest) = market.extremes
    units = fleet.units[:, 0]
    initial, rounding = units["initial"], ROUNDING * (units["minimum"] + np.abs(units["initial"]))
    faults = {
        "its initial output is above its maximum": (initial > units["span"] + rounding)
        & (system.source == "pglib"),
        "its initial output is more than a ramp below its minimum": (
            (initial + units["ramp_up"] < -rounding) & (system.source == "pglib")
        ),
        "its initial state, its limits and must_run contradict one another": np.isinf(losses),
    }
    for cause, at_fault in faults.items():
        if at_fault.any():
            raise Infeasible(f"unit {system.units[at_fault.argmax()].name}: {cause}")
    for plant in ports.plants:
        if Highs(plant.without_costs().program).solve().outcome is Outcome.INFEASIBLE:
            raise Infeasible(f"{plant.name} cannot keep its own limits")

    others = np.concatenate((market.plant_ranges(), ports.offers[:2]), axis=1)
    least, most = ports.injection.sum(axis=0)[market.suppliers.first_ports[0] :] @ others
    top, bottom = highest[:, 1].sum(axis=0), lowest[:, 1].sum(axis=0)
    above_minimum = (highest[:, 1] - fleet.units["minimum"] * highest[:, 0]).sum(axis=0)
    spare = np.minimum(top - np.maximum(bottom, system.demand - most), above_minimum)
    # No one schedule has a unit's extremes if it has trajectories, or limits that vary.
    unsure = fleet.rising.any() or fleet.falling.any() or fleet.units.shape[1] > 1
    needed = system.reserves[0] if system.source == "pglib" else np.full(len(top), -math.inf)
    limits = zip(system.demand, needed, least + bottom, most + top, strict=True)
    for t, (demand, reserves, low, high) in enumerate(limits):
        miss = math.inf if unsure else market.rows.tolerance[t]
        if demand > high + miss:
            cause = f"demand is {demand:.10g} MW, but at most {high:.10g} MW can be produced"
        elif demand < low - miss:
            cause = f"demand is {demand:.10g} MW, but at least {low:.10g} MW must be produced"
        elif reserves > spare[t] + miss:
            cause = (
                f"reserves are {reserves:.10g} MW, but beside the demand of {demand:.10g} MW "
                f"at most {spare[t]:.10g} MW can be held"
            )
        else:
            continue
        raise Infeasible(f"{system.tree.place(t)}: {cause}")


def check_runaway_prices(market: Market, multipliers: Vector) -> None:
    """No schedule exists if, at some prices, the plants cannot earn what the rows would pay."""
    table, costless = market.rows.table, market.suppliers.without_costs()
    x = market.rows.admissible(multipliers) * np.isinf(table["penalty"])
    plants = np.arange(len(market.fleet) + len(costless.plants))

    def proves(periods: Mask) -> bool:
        part = x * periods[table["node"]]
        floors = costless.respond(market.prices(part), plants).floors
        return bool(market.dual_value(part, floors, costless) > np.abs(part) @ table["tolerance"])

    # Only the periods at fault have prices that run away.
    blamed, highest = np.zeros(market.fleet.periods, dtype=bool), np.zeros(market.fleet.periods)
    np.maximum.at(highest, table["node"], np.abs(x))
    if not proves(~blamed):
        return
    for period in np.argsort(-highest, kind="stable"):
        blamed[period] = True
        if proves(blamed):
            break
    tree, (*earlier, last) = market.system.tree, np.flatnonzero(blamed)
    step = ("node" if tree.branches else "period") + "s" * (len(earlier) > 1)
    others = f"{step} {', '.join(tree.names[node] for node in earlier)}"
    raise Infeasible(
        f"{tree.place(last)}: the units cannot meet the demand and reserves"
        + " within the limits" * market.rows.lazy
        + f" after meeting those of {others}" * bool(earlier)
    )
