"""Users' oracles, one Python callable each, as a family."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.contract import Oracle, Query
from minorant_oracles.errors import OracleError, describe_exception
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.stop import calls_user_code, current_stop
from minorant_oracles.worker.answers import CheckedAnswer, CheckedCut, check_answer

# Below this many variables, dense rows are cheaper to handle than sparse ones however empty.
_SPARSE_FROM = 200


@dataclass(frozen=True)
class Member:
    oracle: Oracle
    name: str
    variables: Indices | None = None
    sign: float = 1.0  # -1 turns a concave function into the convex one the master minimises

    def query(self, x: Vector, accuracy: float, target: float) -> Query:
        own = x.copy() if self.variables is None else x[self.variables]
        return Query(own, accuracy, self.sign * target)

    @calls_user_code
    def ask(self, query: Query) -> CheckedAnswer:
        try:
            answer = self.oracle(query)
        except Exception as error:
            raise OracleError(f"{self.name} raised {describe_exception(error)}") from error
        return check_answer(answer, len(query.x), self.name, self.sign)


# A cut of a group: the weighted cuts of its members that add up to it.
_Sum = list[tuple[float, Member, CheckedCut]]


class CallableFamily(OracleFamily):
    def __init__(self, members: Sequence[Member]) -> None:
        self.members = list(members)

    @property
    def size(self) -> int:
        return len(self.members)

    def component_name(self, component: int) -> str:
        return self.members[component].name

    def replica(self) -> Self:
        # The master never has one component evaluated twice at once, so threads can share.
        return self

    def evaluate(self, batch: Batch) -> Findings:
        upper = np.full(batch.group_count, math.inf)
        primal_sizes = np.zeros(len(batch.components), dtype=np.int64)
        not_convex, unconfirmed = np.zeros((2, batch.group_count), dtype=bool)
        owners: list[int] = []
        sums: list[_Sum] = []
        slack, solves = batch.slack, 0
        for group in range(batch.group_count):
            if slack < 0 or current_stop().due:
                break
            span = slice(batch.starts[group], batch.starts[group + 1])
            weights = batch.weights[span].tolist()
            members = [self.members[component] for component in batch.components[span]]
            target = batch.known[group] + slack if slack < math.inf else math.inf
            answers = _ask_group(members, weights, batch, float(batch.accuracy[group]), target)
            solves += len(answers)
            not_convex[group] = any(answer.not_convex for answer in answers)
            unconfirmed[group] = any(answer.remembered for answer in answers)
            if len(answers) < len(members):
                break
            estimates = [w * answer.upper for w, answer in zip(weights, answers, strict=True)]
            upper[group] = math.inf if math.inf in estimates else sum(estimates)
            primal_sizes[span] = [_primal_size(answer) for answer in answers]
            group_sums = _combine(members, weights, answers)
            owners += [group] * len(group_sums)
            sums += group_sums
            if slack < math.inf and group_sums:
                reached = max(_value(cut) if cut[0][2].feasible else math.inf for cut in group_sums)
                slack -= max(0.0, reached - batch.known[group])
        has_primal, separating = primal_sizes.any(), [not cut[0][2].feasible for cut in sums]
        return Findings(
            owners=np.array(owners, dtype=np.int64),
            values=np.array([_value(cut) for cut in sums], dtype=float),
            slopes=_slopes(sums, len(batch.x)),
            upper=upper,
            solves=solves,
            feasibility=np.array(separating) if any(separating) else None,
            primal=[_primal(cut) for cut in sums] if has_primal else None,
            primal_sizes=primal_sizes if has_primal else None,
            not_convex=not_convex if np.count_nonzero(not_convex) else None,
            unconfirmed=unconfirmed if np.count_nonzero(unconfirmed) else None,
        )


def _ask_group(
    members: list[Member], weights: list[float], batch: Batch, accuracy: float, target: float
) -> list[CheckedAnswer]:
    answers: list[CheckedAnswer] = []
    for member, weight in zip(members, weights, strict=True):
        if answers and current_stop().due:
            break
        # Nothing is known of a group's members one by one, so only the last has a target.
        own_target = target / weight if len(answers) == len(members) - 1 else math.inf
        query = member.query(batch.x, accuracy / (weight * len(members)), float(own_target))
        answers.append(member.ask(query))
        cuts = answers[-1].cuts
        target = target - weight * cuts[0].value if cuts and cuts[0].feasible else math.inf
    return answers


def _combine(
    members: list[Member], weights: list[float], answers: list[CheckedAnswer]
) -> list[_Sum]:
    """Feasibility cuts stand alone; the k-th sum takes each member's k-th cut, or its first."""
    sums: list[_Sum] = [
        [(1.0, member, cut)]
        for member, answer in zip(members, answers, strict=True)
        for cut in answer.cuts
        if not cut.feasible
    ]
    below = [[cut for cut in answer.cuts if cut.feasible] for answer in answers]
    if all(below):
        for k in range(max(map(len, below))):
            cuts = [own[k] if k < len(own) else own[0] for own in below]
            sums.append(list(zip(weights, members, cuts, strict=True)))
    return sums


def _value(cut: _Sum) -> float:
    return sum(weight * part.value for weight, _, part in cut)


def _primal_size(answer: CheckedAnswer) -> int:
    return max((len(cut.primal) for cut in answer.cuts if cut.primal is not None), default=0)


def _primal(cut: _Sum) -> Vector | None:
    parts = [part.primal for _, _, part in cut if part.primal is not None and part.feasible]
    return np.concatenate(parts) if parts else None


def _slopes(sums: list[_Sum], dimension: int) -> Matrix:
    parts = [(row, *part) for row, cut in enumerate(sums) for part in cut]
    filled = sum(len(cut.entries) for *_, cut in parts)
    if dimension >= _SPARSE_FROM and 0 < 4 * filled < len(sums) * dimension:
        rows = np.concatenate([np.full(len(cut.entries), row) for row, *_, cut in parts])
        columns = np.concatenate([_columns(member, cut, dimension) for *_, member, cut in parts])
        entries = np.concatenate([weight * cut.entries for _, weight, _, cut in parts])
        return sparse.csr_array((entries, (rows, columns)), shape=(len(sums), dimension))
    slopes = np.zeros((len(sums), dimension))
    for row, weight, member, cut in parts:
        if member.variables is None and cut.indices is None:
            slopes[row] += weight * cut.entries
        else:
            np.add.at(slopes[row], _columns(member, cut, dimension), weight * cut.entries)
    return slopes


def _columns(member: Member, cut: CheckedCut, dimension: int) -> Indices:
    own = np.arange(dimension) if member.variables is None else member.variables
    return own if cut.indices is None else own[cut.indices]
