"""Reads the JSON files of the IEEE PES Power Grid Library for unit commitment."""

import math

import numpy as np

from minorant.formats.json_document import LARGEST, Node
from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.equipment import MAX_PERIODS, Offer, Tree, Unit
from minorant_oracles.families.power.system import System
from minorant_oracles.stop import current_stop

# A curve's end may miss a limit by this share of the maximum, as five significant digits do.
_ROUNDING = 1e-4
_BENT = 1e-6  # of the highest cost: how far rounding may lift a point off a convex curve
_UNIT_KEYS = (
    "must_run",
    "power_output_minimum",
    "power_output_maximum",
    "ramp_up_limit",
    "ramp_down_limit",
    "ramp_startup_limit",
    "ramp_shutdown_limit",
    "time_up_minimum",
    "time_down_minimum",
    "power_output_t0",
    "unit_on_t0",
    "time_up_t0",
    "time_down_t0",
    "startup",
    "piecewise_production",
)


def read_case(root: Node) -> System:
    fields = root.fields(
        "time_periods",
        "demand",
        "thermal_generators",
        optional=("reserves", "renewable_generators"),
    )
    periods = fields["time_periods"].whole_number(1, MAX_PERIODS)
    demand = _series(fields["demand"], periods)
    reserves = _series(fields["reserves"], periods) if "reserves" in fields else np.zeros(periods)
    units = [_unit(*member) for member in fields["thermal_generators"].members().items()]
    if not units:
        raise fields["thermal_generators"].error("a case needs at least one thermal unit")
    listed = fields.get("renewable_generators")
    renewables = listed.members() if listed else {}
    offers = tuple(
        Offer(name, "renewable", 0, *_renewable(node, periods), np.zeros(periods))
        for name, node in renewables.items()
    )
    return System(
        tree=Tree.chain(periods),
        demand=demand,
        units=units,
        reservoirs=[],
        future_costs=[],
        reserve_names=["reserves"],
        reserves=[reserves],
        deficit_cost=math.inf,
        emission_cap=math.inf,
        source="pglib",
        offers=offers,
    )


def _series(node: Node, periods: int) -> Vector:
    current_stop().check()
    entries = node.entries()
    if len(entries) != periods:
        raise node.error(f"found {len(entries)} values, but time_periods is {periods}")
    return np.array([entry.number(0) for entry in entries])


def _renewable(node: Node, periods: int) -> tuple[Vector, Vector]:
    fields = node.fields("power_output_minimum", "power_output_maximum", optional=("name",))
    least = _series(fields["power_output_minimum"], periods)
    most = _series(fields["power_output_maximum"], periods)
    if len(crossed := np.flatnonzero(least > most)):
        entry = fields["power_output_minimum"].entries()[crossed[0]]
        raise entry.error(f"{least[crossed[0]]:g} is above the maximum, {most[crossed[0]]:g}")
    return least, most


def _unit(name: str, node: Node) -> Unit:
    current_stop().check()
    fields = node.fields(*_UNIT_KEYS, optional=("name",))
    minimum = fields["power_output_minimum"].number(0)
    maximum = fields["power_output_maximum"].number(0)
    if minimum > maximum:
        raise fields["power_output_minimum"].error(f"{minimum:g} is above the maximum, {maximum:g}")
    lags, startup_costs = _startup(fields["startup"])
    curve_power, curve_cost = _curve(fields["piecewise_production"], minimum, maximum)
    initially_on = fields["unit_on_t0"].flag()
    initial_power = fields["power_output_t0"].number(0)
    up, down = (fields[key].whole_number() for key in ("time_up_t0", "time_down_t0"))
    return Unit(
        name=name,
        kind="thermal",
        points=np.array(curve_power),
        costs=np.array(curve_cost),
        quadratic=0.0,
        start_lags=np.array(lags),
        start_costs=np.array(startup_costs),
        min_up=max(1, fields["time_up_minimum"].whole_number()),
        min_down=max(1, fields["time_down_minimum"].whole_number()),
        ramp_up=_limit(fields["ramp_up_limit"]),
        ramp_down=_limit(fields["ramp_down_limit"]),
        start_limit=_limit(fields["ramp_startup_limit"]),
        stop_limit=_limit(fields["ramp_shutdown_limit"]),
        must_run=fields["must_run"].flag(),
        initially_on=initially_on,
        initial_periods=up if initially_on else down,
        initial_power=initial_power if initially_on else 0.0,
        maintenance=np.empty(0, np.int64),
        emission=0.0,
        reserve=0,
        assumed_off=down,
    )


def _limit(node: Node) -> float:
    """A limit that any huge number switches off."""
    return min(node.number(0, np.inf), LARGEST)


def _startup(node: Node) -> tuple[tuple[int, ...], tuple[float, ...]]:
    costs: dict[int, float] = {}
    for entry in node.entries():
        fields = entry.fields("lag", "cost")
        lag = fields["lag"].whole_number()
        if costs and lag <= max(costs):
            raise entry.error(f"lags must rise, but {lag} follows {max(costs)}")
        costs[lag] = fields["cost"].number()
    if not costs:
        raise node.error("a unit needs at least one start-up category")
    return tuple(costs), tuple(costs.values())


def _curve(
    node: Node, minimum: float, maximum: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The corners of a convex curve. The library's model would charge less than any other says."""
    entries = [entry.fields("mw", "cost") for entry in node.entries()]
    points = sorted((fields["mw"].number(), fields["cost"].number()) for fields in entries)
    if not points:
        raise node.error("a unit needs at least one point")
    first, last = points[0][0], points[-1][0]
    if max(abs(first - minimum), abs(last - maximum)) > _ROUNDING * maximum:
        raise node.error(
            f"the curve runs from {first:g} to {last:g} MW, "
            f"but the unit from {minimum:g} to {maximum:g} MW"
        )
    # The model measures output from the first point, so that point stands for the minimum.
    points = [(power + (minimum - first), cost) for power, cost in points]
    hull = [(minimum, points[0][1])]
    for power, cost in points[1:]:
        power = maximum if power == points[-1][0] else min(power, maximum)
        if power - hull[-1][0] <= 1e-12 * maximum:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], (power, cost)):
            hull.pop()
        hull.append((power, cost))
    if len(hull) > 1:
        hull[-1] = (maximum, hull[-1][1])
    elif maximum > minimum:
        hull.append((maximum, hull[0][1]))
    outputs, costs = zip(*hull, strict=True)
    # Moving the last point onto the maximum tilts the last segment, by no more than this.
    tilt = abs(maximum - points[-1][0]) * abs(_slope(*hull[-2:])) if len(hull) > 1 else 0.0
    rounding = _BENT * max(abs(cost) for _, cost in points) + tilt
    for power, cost in points:
        if cost - np.interp(power, outputs, costs) > rounding:
            cause = f"the cost at {power:g} MW is above a mix of the other points"
            raise node.error(f"the curve must be convex, but {cause}")
    return outputs, costs


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
