"""A checked study. Every series has one value a node; a known future is a tree with one branch."""

import json
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from minorant_oracles.arrays import Indices, Mask, Matrix, NamedArrays, Vector

Numbers = Annotated[Vector, PlainValidator(lambda given: np.array(given, dtype=float))]
Positions = Annotated[Indices, PlainValidator(lambda given: np.array(given, dtype=np.int64))]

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
        return period if self.size == self.periods else f"node {self.names[node]} ({period})"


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

    @property
    def rules(self) -> str:
        """The same for units that differ in name alone."""
        return json.dumps(_plain(self) | {"name": ""}, default=_plain)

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

    def available(self, tree: Tree) -> Mask:
        return ~np.isin(tree.period, self.maintenance)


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

    @cached_property
    def efficiencies(self) -> Vector:
        return np.diff(self.powers) / np.diff(self.flows)

    def water(self, tree: Tree) -> float:
        """The most hm³ that it brings to its valley in any scenario."""
        flows = max(0.0, self.inflow.max()) * tree.periods + self.released_before * self.delay
        return self.initial + float(flows) * tree.hours * HM3_PER_FLOW_HOUR


@dataclass(frozen=True, eq=False)
class FutureCost:
    """The largest of `constants + slopes @ volumes`, with the volumes at the end of a scenario."""

    reservoirs: list[int]
    constants: Numbers
    slopes: Numbers


@dataclass(frozen=True, eq=False)
class System:
    tree: Tree
    demand: Numbers
    units: list[Unit]
    reservoirs: list[Reservoir]
    future_costs: list[FutureCost]
    reserve_names: list[str]
    reserves: list[Numbers]
    deficit_cost: float  # infinite where demand must be met
    emission_cap: float  # on the expected total; infinite where there is none

    @cached_property
    def valleys(self) -> list[list[int]]:
        """The sets of reservoirs that a river or a future cost ties together."""
        links = [(k, r.downstream) for k, r in enumerate(self.reservoirs) if r.downstream >= 0]
        links += [(f.reservoirs[0], k) for f in self.future_costs for k in f.reservoirs]
        graph = sparse.lil_array((len(self.reservoirs),) * 2)
        for link in links:
            graph[link] = 1
        count, labels = connected_components(graph, directed=False)
        return [np.flatnonzero(labels == label).tolist() for label in range(count)]

    @property
    def convex(self) -> bool:
        return all(unit.must_run for unit in self.units)

    @property
    def capped(self) -> bool:
        return bool(np.isfinite(self.emission_cap))

    @cached_property
    def capacities(self) -> Vector:
        """Of each plant: the units, then the valleys."""
        hydro = [sum(self.reservoirs[k].capacity.max() for k in valley) for valley in self.valleys]
        return np.array([unit.maximum for unit in self.units] + hydro)

    @cached_property
    def typical_price(self) -> float:
        """The scale of a MWh's value in this system, for step sizes and penalties."""
        hourly = sum(abs(unit.hourly_cost(unit.points)[-1]) for unit in self.units)
        if hourly > 0:
            return hourly / sum(unit.maximum for unit in self.units)
        return self.deficit_cost if 0 < self.deficit_cost < np.inf else 1.0

    def valley_name(self, valley: int) -> str:
        return "the valley of " + self.reservoirs[self.valleys[valley][0]].name

    def to_arrays(self) -> NamedArrays:
        text = json.dumps(self, default=_plain)
        return {"system": np.frombuffer(text.encode(), dtype=np.uint8)}

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "System":
        return _adapter().validate_python(json.loads(arrays["system"].tobytes()))


@dataclass(frozen=True)
class Case:
    """A pglib-uc case. The renewables' limits have a row a generator and a column a period."""

    demand: Vector
    reserves: Vector
    units: tuple[Unit, ...]
    renewable_names: tuple[str, ...]
    renewable_minimum: Matrix
    renewable_maximum: Matrix

    @property
    def periods(self) -> int:
        return len(self.demand)


def _plain(value: Any) -> Any:
    """For JSON. Fields at their defaults are left out, so that new ones change no fingerprint."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    pairs = ((field, getattr(value, field.name)) for field in fields(value))
    return {
        f.name: own for f, own in pairs if not (type(own) is type(f.default) and own == f.default)
    }


@cache
def _adapter() -> TypeAdapter[System]:
    return TypeAdapter(System)
