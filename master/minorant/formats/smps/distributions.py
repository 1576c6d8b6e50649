"""Independent sources of randomness, and the scenarios they make when listed or sampled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.stop import current_stop


@dataclass(frozen=True)
class Law:
    """A continuous distribution with two parameters, in the order of the stoch file."""

    parameters: str
    valid: Callable[[float, float], bool]
    draw: Callable[["np.random.Generator", float, float, int], Vector]


_NORMAL = Law(
    "a mean and a variance of 0 or more",
    lambda mean, variance: variance >= 0,
    lambda rng, mean, variance, count: rng.normal(mean, math.sqrt(variance), count),
)
_LOGNORMAL = Law(
    "the logarithm's mean and its variance of 0 or more",
    _NORMAL.valid,
    lambda rng, mean, variance, count: rng.lognormal(mean, math.sqrt(variance), count),
)
LAWS = {
    "UNIFORM": Law(
        "a lower and then an upper end",
        lambda low, high: low <= high,
        lambda rng, low, high, count: rng.uniform(low, high, count),
    ),
    "NORMAL": _NORMAL,
    "LOGNORM": _LOGNORMAL,
    "LOGNORMAL": _LOGNORMAL,
    "GAMMA": Law(
        "a positive scale and shape",
        lambda scale, shape: min(scale, shape) > 0,
        lambda rng, scale, shape, count: rng.gamma(shape, scale, count),
    ),
    "BETA": Law(
        "two positive shapes",
        lambda a, b: min(a, b) > 0,
        lambda rng, a, b, count: rng.beta(a, b, count),
    ),
}


@dataclass(frozen=True)
class Discrete:
    """With `probabilities[i]`, the random entries `entries` take the values `outcomes[i]`."""

    entries: Indices
    outcomes: Matrix
    probabilities: Vector
    names: Sequence[str] = ()

    def draw(self, rng: "np.random.Generator", count: int) -> Matrix:
        return self.outcomes[rng.choice(len(self.outcomes), count, p=self.probabilities)]


@dataclass(frozen=True)
class Continuous:
    """One random entry: `shift + stretch * draw`."""

    entries: Indices
    law: Law
    parameters: tuple[float, float]
    shift: float
    stretch: float
    line: int

    def draw(self, rng: "np.random.Generator", count: int) -> Matrix:
        return self.shift + self.stretch * self.law.draw(rng, *self.parameters, count)[:, None]


def list_scenarios(sources: Sequence[Discrete], width: int) -> tuple[Matrix, Vector]:
    """The values and probability of every combination; the last source changes fastest."""
    count = math.prod(len(source.outcomes) for source in sources)
    values, probabilities, run = np.empty((count, width)), np.ones(count), count
    for source in sources:
        current_stop().check()
        run //= len(source.outcomes)
        chosen = np.arange(count) // run % len(source.outcomes)
        values[:, source.entries] = source.outcomes[chosen]
        probabilities *= source.probabilities[chosen]
    return values, probabilities


def sample_scenarios(
    sources: Sequence[Discrete | Continuous], width: int, count: int, seed: int
) -> tuple[Matrix, Vector]:
    """Independent, equally likely draws."""
    rng, values = np.random.default_rng(seed), np.empty((count, width))
    for source in sources:
        current_stop().check()
        values[:, source.entries] = source.draw(rng, count)
    return values, np.full(count, 1 / count)
