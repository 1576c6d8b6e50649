"""Thermal units as arrays, with output measured from each unit's minimum."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.families.power.equipment import Unit

# Outputs that are meant to be equal differ by this share of their size after some subtractions.
ROUNDING = 1e-11

_SIZES = (
    "minimum",
    "span",
    "ramp_up",
    "ramp_down",
    "start_cap",  # on output plus reserve; negative if the unit cannot start
    "stop_cap",  # likewise before a stop
    "initial",
    "base_cost",  # of a period at the minimum
)
_COUNTS = ("minimum_up", "minimum_down", "initially_on", "ramp_limited", "segments", "categories")
# Stored only where some unit has them, as are the trajectories: see `Fleet.to_arrays`.
_EXTRAS = ("quadratic", "stop_cost", "trajectory_price", "loose_limits", "early_windows")
UNIT = np.dtype(
    [(name, np.int64 if name in _COUNTS else float) for name in _SIZES + _COUNTS + _EXTRAS]
)


@dataclass(frozen=True)
class Fleet:
    """Every array has a row a unit. Periods count from 0.

    The second axis of the first three is the period; it has length 1 if no unit's limits vary.
    """

    units: Matrix  # records of type UNIT
    ends: Matrix  # where each segment of the cost curve ends; padded with the span
    slopes: Matrix
    lags: Matrix  # padded with the coldest category, like `start_costs`
    start_costs: Matrix
    # The cheapest category that a start in each period may use without a stop in the horizon.
    first_start_costs: Matrix
    must_be_on: Matrix
    must_be_off: Matrix
    rising: Matrix  # the output 1, 2, ... periods before a start
    falling: Matrix  # and in the first, second, ... period off

    @classmethod
    def of(cls, units: Sequence[Unit], periods: int, hours: float = 1.0) -> Self:
        count, depth = len(units), max((unit.curves.shape[1] for unit in units), default=1)
        width = max([2, *(unit.curves.shape[2] for unit in units)])
        records, curves = np.zeros((count, depth), UNIT), np.empty((2, count, depth, width))
        first_start_costs, states = np.empty((count, periods)), np.empty((2, count, periods), bool)
        for k, unit in enumerate(units):
            curves[:, k] = unit.curves.take(range(width), axis=2, mode="clip")
            for name, value in _record(unit, periods, hours).items():
                records[name][k] = value
            first_start_costs[k], states[:, k] = (
                _first_start_costs(unit, periods),
                _states(unit, periods),
            )
        powers, rises, widths = curves[0], np.diff(curves[1] * hours), np.diff(curves[0])
        slopes = np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0)
        return cls(
            records,
            powers[..., 1:] - powers[..., :1],
            slopes + 2 * (records["quadratic"] * records["minimum"])[..., None],
            _padded([unit.start_lags for unit in units]).astype(np.int64),
            _padded([unit.start_costs for unit in units]),
            first_start_costs,
            states[0],
            states[1],
            _padded([np.array([*unit.rising[::-1], 0.0]) for unit in units])[:, :-1],
            _padded([np.array([*unit.falling, 0.0]) for unit in units])[:, :-1],
        )

    def __len__(self) -> int:
        return len(self.units)

    @property
    def periods(self) -> int:
        return int(self.must_be_on.shape[1])

    @property
    def maxima(self) -> Matrix:
        return (self.units["minimum"] + self.units["span"]).max(axis=1)

    @property
    def widths(self) -> Matrix:
        return np.diff(self.ends, prepend=0.0)

    def take(self, rows: Matrix) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def without_costs(self) -> Self:
        units = self.units.copy()
        for name in ("base_cost", "quadratic", "stop_cost", "trajectory_price"):
            units[name] = 0.0
        names = ("slopes", "start_costs", "first_start_costs")
        return replace(self, units=units, **{name: 0 * getattr(self, name) for name in names})

    def switching_costs(self, members: Indices, energy: Matrix) -> Matrix:
        """Of a start and of a stop in each period, net of their trajectories' revenue."""
        periods, costs = self.periods, np.zeros((len(members), 2, self.periods + 1))
        costs[:, 1, :-1] = self.units["stop_cost"][members, :1]
        net = self.units["trajectory_price"][members, :1] - energy
        for lead, output in enumerate(self.rising[members].T[: periods - 1], 1):
            costs[:, 0, lead:-1] += output[:, None] * net[:, :-lead]
        for lag, output in enumerate(self.falling[members].T[:periods]):
            costs[:, 1, : periods - lag] += output[:, None] * net[:, lag:]
        return costs

    def trajectories(self, members: Indices, on: Matrix) -> Matrix:
        """What the members produce while they are off."""
        periods, power = self.periods, np.zeros(on.shape)
        change = np.diff(on, prepend=self.units["initially_on"][members, :1])
        for lead, output in enumerate(self.rising[members].T[: periods - 1], 1):
            power[:, :-lead] += output[:, None] * (change[:, lead:] > 0)
        for lag, output in enumerate(self.falling[members].T[:periods]):
            power[:, lag:] += output[:, None] * (change[:, : periods - lag] < 0)
        return power

    def costs(self, schedules: Matrix) -> Vector:
        """What each unit's schedule costs."""
        on, period, units = schedules[:, 0], np.arange(self.periods), self.units
        output = on * (schedules[:, 1] - units["minimum"])
        costs = on * units["base_cost"] + units["quadratic"] * output**2
        costs += (1 - on) * schedules[:, 1] * units["trajectory_price"]
        filled = np.clip(output[..., None] - (self.ends - self.widths), 0.0, self.widths)
        costs += (self.slopes * filled).sum(axis=2)

        change = np.diff(on, prepend=units["initially_on"][:, :1])
        stops = np.pad(np.cumsum(change < 0, axis=1), ((0, 0), (1, 0)))

        def stops_at_least(lag: Vector) -> Matrix:
            return np.take_along_axis(stops, np.maximum(period + 1 - lag[:, None], 0), axis=1)

        start = self.first_start_costs
        for cost, lag, next_lag in zip(
            self.start_costs.T, self.lags.T, self.lags.T[1:], strict=False
        ):
            is_open = stops_at_least(lag) > stops_at_least(next_lag)
            is_open &= (period + 1 >= next_lag[:, None]) | (units["early_windows"] > 0)
            start = np.where(is_open, np.minimum(start, cost[:, None]), start)
        return (costs + start * (change > 0) + units["stop_cost"] * (change < 0)).sum(axis=1)

    def to_arrays(self) -> NamedArrays:
        """Without what no unit uses, since stored checkpoints are known by these arrays."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        arrays |= {name: self.units[name] for name in UNIT.names or ()}
        if self.units.shape[1] == 1:
            arrays |= {name: arrays[name][:, 0] for name in ("ends", "slopes", *(UNIT.names or ()))}
        unused = {name for name in (*_EXTRAS, "rising", "falling") if not arrays[name].any()}
        return {name: own.copy() for name, own in arrays.items() if name not in unused}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        shape = (*arrays["span"].shape, 1)[:2]
        records, none = np.zeros(shape, UNIT), np.empty((shape[0], 0))
        for name in arrays.keys() & set(UNIT.names or ()):
            records[name] = arrays[name].reshape(shape)
        # Copies, since numba compiles anew for the read-only arrays that a transport hands over.
        ends, slopes, *rest = (np.array(arrays.get(field.name, none)) for field in fields(cls)[1:])
        shape = (*shape, ends.shape[-1])
        return cls(records, ends.reshape(shape), slopes.reshape(shape), *rest)


def _record(unit: Unit, periods: int, hours: float) -> dict[str, Any]:
    points, costs = unit.curves
    minimum, span = points[:, 0], points[:, -1] - points[:, 0]

    def above_minimum(power: float) -> Vector:
        return np.where(
            np.abs(power - minimum) <= ROUNDING * min(power, unit.maximum), 0.0, power - minimum
        )

    initial = above_minimum(unit.initial_power)[0] if unit.initially_on else 0.0
    highest_rise, highest_fall = span.max() - min(initial, 0.0), max(span.max(), initial)
    start_cap = np.minimum(above_minimum(unit.start_limit), span)
    ramped = np.arange(len(span)) >= (unit.loose_limits and len(span) == periods)
    return {
        "minimum": minimum,
        "span": span,
        "ramp_up": min(unit.ramp_up, highest_rise),
        "ramp_down": min(unit.ramp_down, highest_fall),
        "start_cap": np.where(ramped, np.minimum(start_cap, unit.ramp_up), start_cap),
        "stop_cap": np.minimum(above_minimum(unit.stop_limit), highest_fall),
        "initial": initial,
        "base_cost": (costs[:, 0] + unit.quadratic * minimum**2) * hours,
        "minimum_up": min(unit.min_up, periods),
        "minimum_down": min(unit.min_down, periods),
        "initially_on": unit.initially_on,
        # Unused, but stored checkpoints are known by it.
        "ramp_limited": unit.ramp_up < highest_rise or unit.ramp_down < highest_fall,
        "segments": points.shape[1] - 1,
        "categories": len(unit.start_lags),
        "quadratic": unit.quadratic * hours,
        "stop_cost": unit.stop_cost,
        "trajectory_price": unit.trajectory_price * hours,
        "loose_limits": unit.loose_limits,
        "early_windows": unit.assumed_off is None,
    }


def _first_start_costs(unit: Unit, periods: int) -> Vector:
    lags, off = unit.start_lags[:, None], np.arange(periods)
    if unit.assumed_off is not None:
        is_open = off + max(1, unit.assumed_off) < lags[1:]
    else:
        off = off + unit.initial_periods
        is_open = (lags[:-1] <= off) & (off < lags[1:]) & (not unit.initially_on)
    costs = np.where(is_open, unit.start_costs[:-1, None], np.inf)
    return costs.min(axis=0, initial=unit.start_costs[-1])


def _states(unit: Unit, periods: int) -> Matrix:
    """When the unit must be on, and when it must be off."""
    on, off = np.zeros((2, periods), dtype=bool)
    off[unit.maintenance] = True
    on[:] = unit.must_run & ~off
    on[list(unit.committed)] = True
    (on if unit.initially_on else off)[: unit.held_periods] = True
    return np.array([on, off])


def _padded(rows: Sequence[Matrix]) -> Matrix:
    width = max(map(len, rows), default=1)
    padded = [row.take(range(width), mode="clip") for row in rows]
    return np.array(padded, dtype=float).reshape(-1, width)
