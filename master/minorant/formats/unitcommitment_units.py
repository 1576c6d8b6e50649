"""A thermal unit of a UnitCommitment.jl file."""

import math

import numpy as np

from minorant.formats.unitcommitment_keys import Keys
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.power.equipment import Unit

_IDLE = 1e-3  # MW that a unit which is off may be said to produce
_ROUNDING = 1e-7  # of the highest cost: how far a convex curve may seem not to be


def read_thermal(
    name: str, bus: int, keys: Keys, steps: int, reserves: list[str], open_to_all: bool
) -> Unit:
    """`steps` is the number of time steps in an hour."""

    def periods(hours: float) -> int:
        return max(1, math.ceil(hours * steps - 1e-9))

    def limit(key: str) -> float:
        return keys.number(f"{key} limit (MW)", math.inf, least=0)

    curves, (lags, start_costs) = _curves(keys), _starts(keys, steps)
    status, power = keys.number("Initial status (h)"), keys.number("Initial power (MW)", least=0)
    if not status or (status < 0 and power > _IDLE):
        raise keys.node("Initial status (h)").error(
            "expected hours on, or below 0 hours off with no power"
        )
    start_limit = limit("Startup")  # below the minimum output, it forbids a start
    fixed, served = keys.flags("Commitment status", math.nan), _served(keys, reserves, open_to_all)
    # A start in period 1 has a limit of its own if the ramp would otherwise set it.
    ramped_start = (
        status < 0 and limit("Ramp up") < min(start_limit, curves[0, 0, -1]) - curves[0, 0, 0]
    )
    keys.only("Investment cost ($)", 0)
    keys.skip(
        "Provides flexible capacity?", "Non-spinning reserve capacity (MW)"
    )  # of refused reserves
    return Unit(
        name=name,
        kind="thermal",
        points=curves[0, 0],
        costs=curves[1, 0],
        quadratic=0.0,
        start_lags=lags,
        start_costs=start_costs,
        min_up=periods(keys.number("Minimum uptime (h)", 1, least=0)),
        min_down=periods(keys.number("Minimum downtime (h)", 1, least=0)),
        ramp_up=limit("Ramp up"),
        ramp_down=limit("Ramp down"),
        start_limit=start_limit,
        stop_limit=limit("Shutdown"),
        must_run=False,
        initially_on=status > 0,
        initial_periods=math.floor(abs(status) * steps + 1e-9),
        initial_power=power * (status > 0),
        maintenance=np.flatnonzero(fixed == 0),
        emission=0.0,
        reserve=served[0] if served else -1,
        loose_limits=True,
        bus=bus,
        more_reserves=tuple(served[1:]),
        stop_cost=keys.number("Shutdown cost ($)", 0.0),
        committed=tuple(np.flatnonzero((fixed == 1) | (keys.flags("Must run?", 0) == 1)).tolist()),
        by_period=curves if ramped_start or np.ptp(curves, axis=1).any() else None,
    )


def _curves(keys: Keys) -> Matrix:
    """The outputs and then the costs, with a row a period."""
    outputs, money = (keys.node(f"Production cost curve ({unit})") for unit in ("MW", "$"))
    if len(outputs.entries()) != len(money.entries()):
        raise money.error(f"expected a cost for each of the {len(outputs.entries())} outputs")
    points, costs = (
        np.transpose([e.series(keys.periods) for e in n.entries()]) for n in (outputs, money)
    )
    if (points < 0).any() or ((widths := np.diff(points)) < 0).any():
        raise outputs.error("expected outputs that rise from 0 or more")
    slopes = np.divide(
        np.diff(costs), widths, out=np.full(widths.shape, -math.inf), where=widths > 0
    )
    raised = np.zeros(widths.shape)
    np.subtract(np.maximum.accumulate(slopes, axis=1), slopes, out=raised, where=widths > 0)
    # Two costs at one output count as a bend too.
    changes = np.cumsum(np.where(widths > 0, raised * widths, -np.diff(costs)), axis=1)
    is_bent = np.abs(changes) > _ROUNDING * np.abs(costs).max(axis=1, keepdims=True)
    for period, segment in np.argwhere(is_bent)[:1]:
        fault = "a further MW costs less from" if widths[period, segment] else "it has two costs at"
        raise money.error(f"the curve must be convex, but {fault} {points[period, segment]:g} MW")
    costs[:, 1:] += changes
    return np.array([points, costs])


def _starts(keys: Keys, steps: int) -> tuple[Indices, Vector]:
    delays, prices = keys.get("Startup delays (h)"), keys.get("Startup costs ($)")
    hours = np.array([entry.number(0) for entry in delays.entries()] if delays else [1.0])
    costs = np.array([entry.number() for entry in prices.entries()] if prices else [0.0])
    lags = np.ceil(hours * steps - 1e-9).astype(np.int64)
    if len(lags) != len(costs) or (np.diff(lags) <= 0).any():
        raise (delays or prices or keys.source).error(
            "expected rising delays, and a start-up cost for each"
        )
    if prices and (np.diff(costs) < 0).any():
        raise prices.error("a start must not cost less after a longer time off")
    return lags, costs


def _served(keys: Keys, reserves: list[str], open_to_all: bool) -> list[int]:
    if open_to_all:
        if np.ptp(provides := keys.flags("Provides spinning reserves?", 1)):
            raise keys.node("Provides spinning reserves?").error("this may not vary by period")
        return [0] * int(provides[0])
    listed, numbers = keys.get("Reserve eligibility"), {name: k for k, name in enumerate(reserves)}
    if not reserves:
        keys.skip("Provides spinning reserves?")
    return sorted({entry.choice(numbers) for entry in listed.entries()}) if listed else []
