"""What a method asks and what it is told."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from minorant.result import Status
from minorant_oracles.arrays import Vector


class Ending(NamedTuple):
    status: Status
    message: str = ""


@dataclass(frozen=True)
class Trial:
    """A point to evaluate, with the `decrease` that the model predicts.

    The method has no use for the point's value if it is above `target`. `accuracy` is the
    absolute error allowed on the whole sum. A trial that is `thorough` waits for every oracle.
    """

    x: Vector
    decrease: float = 0.0
    target: float = math.inf
    accuracy: float = 0.0
    thorough: bool = False
    confirms: bool = False  # the point is the centre, whose value is in doubt
    explores: bool = False  # only its cuts are wanted; it is no step of the method


@dataclass(frozen=True)
class Verdict:
    trial: Trial
    value: float  # the model at the point, with the new cuts: a true lower estimate
    likely: float  # `value`, plus a guess at what the oracles that have not answered would add
    upper: float  # a true upper estimate, or inf
    constraints: Vector  # each constraint's lower estimate
    in_domain: bool  # no oracle answered with a feasibility cut
    satisfies_constraints: bool
    complete: bool  # every oracle gave its best answer
    early: bool = False  # given without waiting for some oracles
    missed_by_rounding: bool = False  # infeasible, but too slightly for a cut to exclude it
