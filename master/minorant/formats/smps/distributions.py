"""Independent sources of randomness, and the scenarios they make when listed or sampled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.files import stoppable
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
    """With `probabilities[i]`, the random entries `entries` take the values `outcomes[i]`.

    The outcome is known from `stage` on or, in a tree, by degrees: in stage t those with the same
    `branches[i, t]` cannot yet be told apart.
    """

    entries: Indices
    outcomes: Matrix
    probabilities: Vector
    names: Sequence[str] = ()
    stage: int = 1
    branches: Indices | None = None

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
    stage: int = 1

    def draw(self, rng: "np.random.Generator", count: int) -> Matrix:
        return self.shift + self.stretch * self.law.draw(rng, *self.parameters, count)[:, None]


Source = Discrete | Continuous


def list_scenarios(
    sources: Sequence[Discrete], width: int, stages: int
) -> tuple[Matrix, Vector, Indices]:
    """The values, probability and nodes of every combination; the last source changes fastest."""
    count = math.prod(len(source.outcomes) for source in sources)
    values, probabilities, run = _no_values(count, width), np.ones(count), count
    nodes = np.zeros((count, stages), dtype=np.int64)
    for source in sources:
        current_stop().check()
        run //= (size := len(source.outcomes))
        chosen = np.arange(count) // run % size
        values[:, source.entries] += source.outcomes[chosen]
        probabilities *= source.probabilities[chosen]
        if source.branches is None:
            nodes = nodes * size + np.outer(chosen, np.arange(stages) >= source.stage)
        else:
            nodes = nodes * size + _renumbered(source.branches)[chosen]
    return values, probabilities, _renumbered(nodes)


def sample_scenarios(
    sources: Sequence[Source], width: int, count: int, rng: "np.random.Generator"
) -> Matrix:
    """Independent, equally likely draws."""
    values = _no_values(count, width)
    for source in sources:
        current_stop().check()
        values[:, source.entries] += source.draw(rng, count)
    return values


def sample_stages(
    sources: Sequence[Source], width: int, count: int, rng: "np.random.Generator"
) -> list[Discrete]:
    """Sources that give each node `count` draws of what comes next.

    What is independent of the past is drawn once for a stage, so that its nodes share their cuts.
    """
    sampled, by_stage = [], dict[int, list[Source]]()
    for source in sources:
        if isinstance(source, Discrete) and source.branches is not None:
            sampled.append(_sample_tree(source, source.branches, count, rng))
        else:
            by_stage.setdefault(source.stage, []).append(source)
    for stage, own in sorted(by_stage.items()):
        entries = np.unique(np.concatenate([source.entries for source in own]))
        draws = sample_scenarios(own, width, count, rng)[:, entries]
        outcomes, times = np.unique(draws, axis=0, return_counts=True)
        sampled.append(Discrete(entries, outcomes, times / count, stage=stage))
    return sampled


def _sample_tree(
    tree: Discrete, branches: Indices, count: int, rng: "np.random.Generator"
) -> Discrete:
    """Each child's conditional probability becomes its share of its parent's draws."""
    chances, nodes = np.ones(len(branches)), _renumbered(branches)
    for parents, children in zip(nodes.T, nodes.T[1:], strict=False):
        weights = np.bincount(children, tree.probabilities)
        parent_of, shares = np.empty(len(weights), dtype=np.int64), np.zeros(len(weights))
        parent_of[children] = parents
        order = np.argsort(parent_of, kind="stable")
        for own in stoppable(np.split(order, np.cumsum(np.bincount(parent_of))[:-1])):
            shares[own] = rng.multinomial(count, weights[own] / weights[own].sum()) / count
        chances *= shares[children]
    kept = chances > 0
    names = [name for name, keep in zip(tree.names, kept, strict=True) if keep]
    tree = replace(tree, outcomes=tree.outcomes[kept], branches=branches[kept])
    return replace(tree, probabilities=chances[kept], names=names)


def _no_values(count: int, width: int) -> Matrix:
    """Sources are added up, for `ADD` sections that share an entry. -0 + v is v to the bit."""
    return np.full((count, width), -0.0)


def _renumbered(labels: Indices) -> Indices:
    return np.column_stack([np.unique(column, return_inverse=True)[1] for column in labels.T])
