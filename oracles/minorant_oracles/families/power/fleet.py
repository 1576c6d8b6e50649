"""Thermal units as arrays, with output measured from each unit's minimum."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from minorant_oracles.arrays import Matrix, NamedArrays
from minorant_oracles.families.power.system import Unit

# Outputs that are meant to be equal differ by this share of their size after some subtractions.
ROUNDING = 1e-11

UNIT = np.dtype(
    [
        ("minimum", float),
        ("span", float),
        ("ramp_up", float),
        ("ramp_down", float),
        ("start_cap", float),  # on output plus reserve; negative if the unit cannot start
        ("stop_cap", float),  # likewise before a stop
        ("initial", float),
        ("base_cost", float),  # of a period at the minimum
        ("minimum_up", np.int64),
        ("minimum_down", np.int64),
        ("initially_on", np.int64),
        ("ramp_limited", np.int64),
        ("segments", np.int64),
        ("categories", np.int64),
    ]
)


@dataclass(frozen=True)
class Fleet:
    """Every array has a row a unit. Periods count from 0."""

    units: Matrix  # records of type UNIT
    ends: Matrix  # where each segment of the cost curve ends; padded with the span
    slopes: Matrix
    lags: Matrix  # padded with the coldest category, like `start_costs`
    start_costs: Matrix
    # The cheapest category that a start in each period may use without a stop in the horizon.
    first_start_costs: Matrix
    must_be_on: Matrix
    must_be_off: Matrix

    @classmethod
    def of(cls, units: Sequence[Unit], periods: int, hours: float = 1.0) -> Self:
        records = np.array([_record(unit, periods, hours) for unit in units], dtype=UNIT)
        powers = _padded([unit.points for unit in units], least=2)
        rises = np.diff(_padded([unit.costs * hours for unit in units], least=2))
        widths = np.diff(powers)
        lags = _padded([unit.start_lags for unit in units]).astype(np.int64)
        start_costs = _padded([unit.start_costs for unit in units])

        period = np.arange(periods)
        off_before = np.array([max(1, unit.assumed_off or 0) for unit in units])
        first_start_costs = np.repeat(start_costs[:, -1:], periods, axis=1)
        for cost, next_lag in zip(start_costs.T, lags.T[1:], strict=False):
            allowed = (period < (next_lag - off_before)[:, None]) & (
                cost[:, None] < first_start_costs
            )
            first_start_costs = np.where(allowed, cost[:, None], first_start_costs)

        held = period < np.array([[unit.held_periods] for unit in units])
        was_on = records["initially_on"][:, None] > 0
        return cls(
            units=records,
            ends=powers[:, 1:] - powers[:, :1],
            slopes=np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0),
            lags=lags,
            start_costs=start_costs,
            first_start_costs=first_start_costs,
            must_be_on=(held & was_on) | np.array([[unit.must_run] for unit in units]),
            must_be_off=held & ~was_on,
        )

    def __len__(self) -> int:
        return len(self.units)

    @property
    def periods(self) -> int:
        return int(self.must_be_on.shape[1])

    @property
    def maxima(self) -> Matrix:
        return self.units["minimum"] + self.units["span"]

    @property
    def widths(self) -> Matrix:
        return np.diff(self.ends, prepend=0.0)

    def column(self, name: str) -> Matrix:
        """A field of the records, shaped to broadcast over periods."""
        return self.units[name][:, None]

    def take(self, rows: Matrix) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def to_arrays(self) -> NamedArrays:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return arrays | {name: self.units[name].copy() for name in UNIT.names or ()}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        records = np.empty(len(arrays["span"]), dtype=UNIT)
        for name in UNIT.names or ():
            records[name] = arrays[name]
        # Copies, since numba compiles anew for the read-only arrays that a transport hands over.
        return cls(records, *(np.array(arrays[field.name]) for field in fields(cls)[1:]))


def _record(unit: Unit, periods: int, hours: float) -> tuple[float, ...]:
    span = unit.maximum - unit.minimum

    def above_minimum(power: float) -> float:
        excess = power - unit.minimum
        return 0.0 if abs(excess) <= ROUNDING * power else excess

    initial = above_minimum(unit.initial_power) if unit.initially_on else 0.0
    highest_rise, highest_fall = span - min(initial, 0.0), max(span, initial)
    return (
        unit.minimum,
        span,
        min(unit.ramp_up, highest_rise),
        min(unit.ramp_down, highest_fall),
        min(above_minimum(unit.start_limit), span, unit.ramp_up),
        min(above_minimum(unit.stop_limit), span),
        initial,
        unit.costs[0] * hours,
        min(unit.min_up, periods),
        min(unit.min_down, periods),
        unit.initially_on,
        unit.ramp_up < highest_rise or unit.ramp_down < highest_fall,
        len(unit.points) - 1,
        len(unit.start_lags),
    )


def _padded(rows: Sequence[Matrix], least: int = 1) -> Matrix:
    width = max(least, *map(len, rows))
    return np.array([row.take(range(width), mode="clip") for row in rows], dtype=float)
