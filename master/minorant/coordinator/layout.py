"""Sums a problem's components into cut groups, and the groups into shards."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from minorant.options import Options
from minorant.problem import Problem, Term
from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.family import OracleFamily
from minorant_oracles.worker.callables import CallableFamily, Member
from minorant_oracles.worker.shard import Shard

# A Newton step costs about groups * dimension^2; this keeps it near a millisecond.
_MASTER_EFFORT = 2e6
_FEWEST_GROUPS, _MOST_GROUPS = 32, 200
# Cuts on slices are sparse, and summing them would only lose that.
_MOST_SLICED_GROUPS = 1000


@dataclass(frozen=True)
class Part:
    """A shard and its place: its groups are the owners from `first` on."""

    shard: Shard
    first: int
    variables: Indices | None
    numbers: Indices  # each of the family's components, as numbered in the problem
    is_constraint: bool

    @property
    def owners(self) -> slice:
        return slice(self.first, self.first + self.shard.group_count)

    @property
    def is_users_own(self) -> bool:
        """Whether its oracles are users' code, and not a built-in model's."""
        return not self.shard.family.kind

    def view(self, x: Vector) -> Vector:
        return x.copy() if self.variables is None else x[self.variables]

    def lift(self, slopes: Matrix, dimension: int) -> Matrix:
        """Slopes over the family's variables, as slopes over all of x."""
        if self.variables is None:
            return sparse.csr_array(slopes) if sparse.issparse(slopes) else slopes
        own = sparse.coo_array(slopes)
        entries = (own.data, (own.row, self.variables[own.col]))
        return sparse.csr_array(entries, shape=(own.shape[0], dimension))


class Layout:
    """The objective's groups come first; each constraint follows as a group of its own."""

    def __init__(self, problem: Problem, labels: Indices) -> None:
        self.labels = labels
        self.parts: list[Part] = []
        self.owner_count = 0
        self._add(problem.oracles, labels, -1.0 if problem.maximize else 1.0, False)
        self.groups = self.owner_count
        self._add(problem.constraints, np.arange(sum(t.size for t in problem.constraints)), 1, True)

    def owners_within(self, problem: Problem, terms: Mask) -> Mask:
        """The owners that consist of these terms alone; and last, whether the domain does."""
        sizes = [term.size for term in (*problem.oracles, *problem.constraints)]
        chosen, first_constraint = np.repeat(terms, sizes), len(self.labels)
        groups = [
            np.logical_and.reduceat(
                chosen[part.numbers[part.shard.components] + first_constraint * part.is_constraint],
                part.shard.starts[:-1],
            )
            for part in self.parts
        ]
        return np.concatenate([*groups, [chosen.all()]])

    def locate(self, owner: int) -> tuple[Part, int]:
        part = next(part for part in self.parts if owner < part.owners.stop)
        return part, owner - part.first

    def name(self, owner: int) -> str:
        part, group = self.locate(owner)
        return part.shard.group_name(group)

    def _add(self, terms: list[Term], labels: Indices, sign: float, is_constraint: bool) -> None:
        firsts = np.cumsum([0, *(term.size for term in terms)])
        single = [k for k, term in enumerate(terms) if not isinstance(term.oracle, OracleFamily)]
        families = [
            (term.oracle, term.weight, term.variables, np.arange(first, first + term.size))
            for term, first in zip(terms, firsts, strict=False)
            if isinstance(term.oracle, OracleFamily) and term.size
        ]
        if families and sign < 0:
            raise InputError("a family of oracles is convex, so it cannot be maximised")
        # Callables that ask a cluster for different resources cannot share a worker.
        by_resources: dict[str, list[int]] = {}
        for k in single:
            by_resources.setdefault(repr(getattr(terms[k].oracle, "resources", None)), []).append(k)
        for alike in by_resources.values():
            family = CallableFamily([_member(terms[k], sign) for k in alike])
            weights = np.concatenate([np.asarray(terms[k].weight) for k in alike])
            families.append((family, weights, None, firsts[alike]))
        for oracle, weight, variables, numbers in families:
            order = np.argsort(labels[numbers], kind="stable")
            _, starts = np.unique(labels[numbers][order], return_index=True)
            shard = Shard(oracle, order, np.append(starts, len(order)), np.asarray(weight)[order])
            part = Part(shard, self.owner_count, None, numbers, is_constraint)
            if variables is not None:
                part = replace(part, variables=np.asarray(variables, dtype=np.int64))
            self.parts.append(part)
            self.owner_count += shard.group_count


def _member(term: Term, sign: float) -> Member:
    assert callable(term.oracle)
    variables = None if term.variables is None else np.asarray(term.variables, dtype=np.int64)
    return Member(term.oracle, str(term.name), variables, sign)


def group_labels(problem: Problem, options: Options) -> Indices:
    """Each component's group. Neighbours share one, since they tend to be alike."""
    if problem.groups is not None and options.groups is None:
        return np.unique(problem.groups, return_inverse=True)[1].astype(np.int64)
    components = sum(term.size for term in problem.oracles)
    count = options.groups or _automatic_count(problem, options)
    return np.arange(components) * min(count, components) // components


def _automatic_count(problem: Problem, options: Options) -> int:
    if all(term.variables is not None and term.size == 1 for term in problem.oracles):
        count = _MOST_SLICED_GROUPS
    else:
        affordable = math.ceil(_MASTER_EFFORT / problem.dimension**2)
        count = min(max(affordable, _FEWEST_GROUPS), _MOST_GROUPS)
    return max(count, options.workers or 0, options.threads or 0)
