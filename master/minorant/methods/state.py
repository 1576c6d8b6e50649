"""What a method remembers between steps."""

import math
from dataclasses import dataclass, fields

import numpy as np

from minorant_oracles.arrays import NamedArrays, Vector


@dataclass
class State:
    """All that a method remembers, beside the cuts. Checkpoints hold these fields by name."""

    centre: Vector  # until `value` is finite, the latest point tried
    iterate: Vector  # the latest point, for a method that does not step from the centre
    anchor: Vector  # the centre when the scale was last checked
    move: Vector  # from the centre to the latest trial
    constraints: Vector  # their values at the centre
    prices: Vector  # of the constraints, for judging points that violate them
    value: float = math.inf  # the lower estimate at the centre
    upper: float = math.inf
    feasible: bool = False
    confirmations: int = 0  # full, accurate evaluations of this centre
    steps: int = 0
    streak: int = 0  # serious steps in a row if positive, null steps if negative
    outside: int = 0  # trials in a row that fell outside an oracle's domain
    reach: float = 1.0  # the length of a typical step
    fall: float = 1.0  # the model's typical fall
    stepsize: float = 1.0  # the method's own parameter: t, a radius, or a depth
    depth: float = math.inf  # of the level, for a method that has a stepsize as well
    weight: float = 1.0  # on the model in the latest master
    horizon: float = math.inf  # a centre beyond this length is running away
    quiet_value: float = math.inf  # the centre's value when it last improved noticeably
    quiet_since: int = 0
    failed_proofs: int = 0
    next_proof: int = 0
    anchor_value: float = math.inf
    next_scaling: int = 0
    probes: int = 0  # trials made only for their cuts
    rescaled: bool = False
    first_reach: float = 1.0
    has_interior: bool = True  # until the constraints seem to leave none

    def to_arrays(self) -> NamedArrays:
        return {field.name: np.array(getattr(self, field.name)) for field in fields(self)}

    def load(self, arrays: NamedArrays) -> None:
        for name, saved in arrays.items():
            setattr(self, name, saved.copy() if saved.ndim else saved.item())
