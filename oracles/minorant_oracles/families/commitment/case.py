"""The data of a unit-commitment case. Power is in MW, and times are in periods."""

from dataclasses import dataclass, field

from minorant_oracles.arrays import Matrix, Vector

# A month of hours. The master is dense in two prices a period, and a unit's work is quadratic.
MAX_PERIODS = 744


@dataclass(frozen=True)
class ThermalUnit:
    """A thermal unit. Two units compare equal when they differ in name alone.

    The ramps limit the change in output above the minimum, so they also apply to a start and a
    stop. The curve is convex and runs from `minimum` to `maximum`; it may be a single point.
    """

    name: str = field(compare=False)
    minimum: float
    maximum: float
    ramp_up: float
    ramp_down: float
    startup_limit: float  # on output plus reserve in the first period of a run
    shutdown_limit: float  # and in the last
    minimum_up: int  # at least 1
    minimum_down: int  # at least 1
    must_run: bool
    initially_on: bool
    initial_power: float
    initial_up: int  # periods on before the first
    initial_down: int  # periods off before the first
    startup_lags: tuple[int, ...]  # the time off from which each cost applies, hottest first
    startup_costs: tuple[float, ...]
    curve_power: tuple[float, ...]
    curve_cost: tuple[float, ...]  # of one period at that output

    @property
    def held_periods(self) -> int:
        """For how many periods the minimum times keep the unit in its initial state."""
        if self.initially_on:
            return max(0, self.minimum_up - self.initial_up)
        return max(0, self.minimum_down - self.initial_down)


@dataclass(frozen=True)
class Case:
    demand: Vector
    reserves: Vector
    units: tuple[ThermalUnit, ...]
    renewable_names: tuple[str, ...]
    renewable_minimum: Matrix  # a row a renewable generator, a column a period
    renewable_maximum: Matrix

    @property
    def periods(self) -> int:
        return len(self.demand)
