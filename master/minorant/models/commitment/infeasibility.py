"""Proofs that a case has no schedule, which name the unit or the periods at fault."""

import numpy as np

from minorant.models.commitment.decomposition import Market
from minorant_oracles.arrays import Matrix
from minorant_oracles.families.power.fleet import ROUNDING


class Infeasible(Exception):
    """The case has no schedule; the message says why."""


def check_each_period(market: Market) -> None:
    """One schedule of a unit has its highest output in every period, and one has its lowest."""
    case, kinds = market.case, market.kinds
    upward = np.array([np.ones(case.periods), np.zeros(case.periods)])
    revenues, highest = market.without_costs(upward)
    _, lowest = market.without_costs(-upward)
    initial = kinds.units["initial"]
    rounding = ROUNDING * (kinds.units["minimum"] + np.abs(initial))
    faults = {
        "its initial output is above its maximum": initial > kinds.units["span"] + rounding,
        "its initial output is more than a ramp below its minimum": (
            initial + kinds.units["ramp_up"] < -rounding
        ),
        "its initial state, its limits and must_run contradict one another": np.isinf(revenues),
    }
    for cause, at_fault in faults.items():
        if at_fault.any():
            raise Infeasible(f"{market.family.component_name(at_fault.argmax())}: {cause}")

    top, bottom = market.counts @ highest[:, 1], market.counts @ lowest[:, 1]
    most = top + case.renewable_maximum.sum(axis=0)
    least = bottom + case.renewable_minimum.sum(axis=0)
    spare = np.minimum(
        top - np.maximum(bottom, market.least),
        market.counts @ (highest[:, 1] - kinds.column("minimum") * highest[:, 0]),
    )
    limits = zip(case.demand, case.reserves, market.allowed_miss, strict=True)
    for t, (demand, reserves, miss) in enumerate(limits):
        if demand > most[t] + miss:
            cause = f"demand is {demand:.10g} MW, but at most {most[t]:.10g} MW can be produced"
        elif demand < least[t] - miss:
            cause = f"demand is {demand:.10g} MW, but at least {least[t]:.10g} MW must be produced"
        elif reserves > spare[t] + miss:
            cause = (
                f"reserves are {reserves:.10g} MW, but beside the demand of {demand:.10g} MW "
                f"at most {spare[t]:.10g} MW can be held"
            )
        else:
            continue
        raise Infeasible(f"period {t + 1}: {cause}")


def check_runaway_prices(market: Market, prices: Matrix) -> None:
    """No schedule exists if, at some prices, the units cannot earn what demand would pay them."""

    def proves(periods: Matrix) -> bool:
        part = prices * periods
        revenue = market.counts @ market.without_costs(part)[0]
        return bool(market.payment(part) > revenue + np.abs(part).sum(axis=0) @ market.allowed_miss)

    # Only the periods at fault have prices that run away.
    order = np.argsort(-np.abs(prices).max(axis=0), kind="stable")
    blamed = np.zeros(len(order), dtype=bool)
    if not proves(~blamed):
        return
    for period in order:
        blamed[period] = True
        if proves(blamed):
            break
    *earlier, last = np.flatnonzero(blamed) + 1
    others = f"period{'s' * (len(earlier) > 1)} {', '.join(map(str, earlier))}"
    raise Infeasible(
        f"period {last}: the units cannot meet the demand and reserves"
        + f" after meeting those of {others}" * bool(earlier)
    )
