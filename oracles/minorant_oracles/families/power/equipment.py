"""The tree of periods and the plants on it. A series has one value a node of the tree."""

import json
import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector


@dataclass(frozen=True)
class _FromList:
    """Tells pydantic how to read an array, without the slow import that most runs do not need."""

    dtype: type

    def __get_pydantic_core_schema__(self, *_: object) -> Any:
        from pydantic_core.core_schema import no_info_plain_validator_function

        return no_info_plain_validator_function(lambda given: np.array(given, dtype=self.dtype))


Numbers = Annotated[Vector, _FromList(float)]
Positions = Annotated[Indices, _FromList(np.int64)]

# Of a case in periods: a month of hours. A unit's work is quadratic in them.
MAX_PERIODS = 744
HM3_PER_FLOW_HOUR = 0.0036  # one m³/s for an hour


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in order of period, so that a parent comes before its children."""

    names: list[str]
    parent: Positions  # -1 at the root
    period: Positions  # from 0
    probability: Numbers  # of reaching the node
    hours: float  # the length of a period

    @staticmethod
    def chain(periods: int, hours: float = 1.0) -> "Tree":
        line = np.arange(periods)
        return Tree([str(k + 1) for k in line], line - 1, line, np.ones(periods), hours)

    @property
    def size(self) -> int:
        return len(self.parent)

    @property
    def periods(self) -> int:
        return int(self.period[-1]) + 1

    @property
    def branches(self) -> bool:
        return self.size > self.periods

    def expected(self, series: Vector) -> Vector:
        """For each period, the mean over its nodes."""
        return np.bincount(self.period, self.probability * series).astype(float)

    @cached_property
    def weight(self) -> Vector:
        """The expected hours spent at each node."""
        return self.probability * self.hours

    @cached_property
    def leaves(self) -> Indices:
        return np.flatnonzero(self.period == self.period[-1])

    def ancestors(self, steps: int) -> Indices:
        """For each node, the one `steps` periods earlier; -1 if that is before the root."""
        found, leap = np.arange(self.size), np.append(self.parent, -1)
        while steps:
            if steps & 1:
                found = leap[found]
            leap, steps = leap[leap], steps >> 1
        return found

    def place(self, node: int | np.integer) -> str:
        period = f"period {self.period[node] + 1}"
        return f"node {self.names[node]} ({period})" if self.branches else period


@dataclass(frozen=True, eq=False)
class Unit:
    """A thermal unit. Times are in periods, and ramps in MW a period.

    The ramps limit the change in output above the minimum, so they also apply to a start and a
    stop. The start and stop limits are on output plus reserve in a run's first and last period.
    """

    name: str
    kind: str
    points: Numbers  # outputs from the minimum to the maximum
    costs: Numbers  # an hour, at those outputs; convex
    quadratic: float  # an hour and MW², on top of `costs`
    start_lags: Positions  # increasing: a start after this long off costs...
    start_costs: Numbers  # ...this much
    min_up: int
    min_down: int
    ramp_up: float
    ramp_down: float
    start_limit: float
    stop_limit: float
    must_run: bool  # on at every node outside maintenance
    initially_on: bool
    initial_periods: int  # for how long it has been in that state
    initial_power: float
    maintenance: Positions  # the periods in which it is off
    emission: float  # a MWh
    reserve: int  # the row of `System.reserves` that it serves, or -1
    # pglib-uc's rule: until a category's window lies within the horizon, a start may use it if it
    # would after this long off before period 1, whatever the latest stop.
    assumed_off: int | None = None
    # UnitCommitment.jl's rule: the stop limit leaves reserve aside, and no ramp limits a start in
    # period 1.
    loose_limits: bool = False
    bus: int = 0
    more_reserves: tuple[int, ...] = ()  # that it may serve instead
    stop_cost: float = 0.0
    committed: tuple[int, ...] = ()  # the periods in which it is on
    by_period: Numbers | None = None  # `points` and `costs` for each period, where they vary
    # Its output, while off, in the periods just before a start and just after a stop.
    rising: tuple[float, ...] = ()
    falling: tuple[float, ...] = ()
    trajectory_price: float = 0.0  # a MWh

    @property
    def rules(self) -> str:
        """The same for units that differ in name alone."""
        return json.dumps(plain(self) | {"name": ""}, default=plain)

    @property
    def held_periods(self) -> int:
        """For how many periods the minimum times keep the unit in its initial state."""
        return max(0, (self.min_up if self.initially_on else self.min_down) - self.initial_periods)

    @property
    def minimum(self) -> float:
        return float(self.points[0])

    @property
    def maximum(self) -> float:
        return float(self.points[-1])

    @cached_property
    def slopes(self) -> Vector:
        return np.diff(self.costs) / np.diff(self.points)

    @property
    def ramped(self) -> bool:
        lowest = min(self.minimum, self.initial_power) if self.initially_on else self.minimum
        return self.ramp_up < self.maximum - lowest or self.ramp_down < self.maximum - self.minimum

    @property
    def flexible(self) -> bool:
        """Whether any output within its limits is open to it whenever it is on."""
        return not self.ramped and min(self.start_limit, self.stop_limit) >= self.maximum

    def hourly_cost(self, power: Vector) -> Vector:
        return np.interp(power, self.points, self.costs) + self.quadratic * power**2

    @property
    def curves(self) -> Matrix:
        """The points and then the costs, each with a row a period or one row for all."""
        return np.array([[self.points], [self.costs]]) if self.by_period is None else self.by_period

    def available(self, tree: Tree) -> Mask:
        return ~np.isin(tree.period, self.maintenance)


@dataclass(frozen=True, eq=False)
class Outlet:
    """The part of a hydro plant's output that reaches one bus."""

    bus: int
    least: Numbers
    most: Numbers


@dataclass(frozen=True, eq=False)
class Reservoir:
    """A reservoir and its power house. Volumes are in hm³ and flows in m³/s."""

    name: str
    downstream: int  # or -1
    delay: float  # in periods
    released_before: float
    minimum: float
    maximum: float
    initial: float
    final_minimum: float
    inflow: Numbers
    evaporation: Numbers  # the share of the opening volume that is lost in a period
    min_outflow: Numbers
    max_outflow: Numbers
    flows: Numbers  # turbine flows from 0 to the most
    powers: Numbers  # at those flows; concave
    planes: Numbers  # further limits on power; rows of constant, flow, spill and volume terms
    capacity: Numbers  # the most power at each node, once the plant's reserve is kept back
    bus: int = 0
    outlets: tuple[Outlet, ...] = ()  # with these, the planes alone limit the power of a flow
    max_spill: float = math.inf
    earlier: tuple[float, ...] = ()  # outflows up to period 0, instead of `released_before`
    closing_head: bool = False  # the planes take the closing volume, not the period's mean
    transit_counts: bool = True  # water on its way at the end adds to the next final volume
    slack: tuple[float, float] = (0.0, 0.0)  # hm³ that a period may add or remove, and their cost

    @cached_property
    def efficiencies(self) -> Vector:
        return np.diff(self.powers) / np.diff(self.flows)

    def water(self, tree: Tree) -> float:
        """The most hm³ that it brings to its valley in any scenario."""
        flows = max(0.0, self.inflow.max()) * tree.periods + self.released_before * self.delay
        brought = float(flows + sum(self.earlier)) * tree.hours * HM3_PER_FLOW_HOUR
        return self.initial + brought + self.slack[0] * tree.periods


@dataclass(frozen=True, eq=False)
class Diversion:
    """A tunnel or a pump between two reservoirs."""

    plant: int  # the reservoir under whose name it is reported
    source: int
    target: int
    most: float
    delay: int
    draw: float = 0.0  # MW for each m³/s, of a pump
    bus: int = 0


@dataclass(frozen=True, eq=False)
class FutureCost:
    """The largest of `constants + slopes @ volumes`, with the volumes at the end of a scenario."""

    reservoirs: list[int]
    constants: Numbers
    slopes: Numbers


@dataclass(frozen=True, eq=False)
class Storage:
    """`rates`, `costs` and `efficiencies` have a row for charging and one for discharging."""

    name: str
    bus: int
    levels: Numbers  # the least and the most MWh at the end of each period
    initial: float
    least_rates: Numbers  # while it charges or discharges at all
    most_rates: Numbers
    costs: Numbers
    efficiencies: Numbers
    loss: Numbers  # the share of the opening level that a period loses
    exclusive: Numbers  # 1 where it may not do both at once
    hours: float  # for which a rate acts on the level


@dataclass(frozen=True, eq=False)
class Offer:
    """Power that may be put in at a bus, at a cost a MWh. A load's limits are negative."""

    name: str
    kind: str  # renewable, load, link, deficit, surplus or curtailment
    bus: int
    lower: Numbers
    upper: Numbers
    cost: Numbers
    source: int = -1  # the bus that a DC link takes it from


def plain(value: Any) -> Any:
    """For JSON. Fields at their defaults are left out, so that new ones change no fingerprint."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    pairs = ((field, getattr(value, field.name)) for field in fields(value))
    return {
        f.name: own for f, own in pairs if not (type(own) is type(f.default) and own == f.default)
    }
