"""Tests a user's oracle at sample points. It can find a fault; it cannot prove there is none."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from minorant_oracles.arrays import Vector
from minorant_oracles.contract import Oracle, Query
from minorant_oracles.errors import OracleError
from minorant_oracles.worker.answers import CheckedAnswer, CheckedCut
from minorant_oracles.worker.callables import Member

# Relative to the terms compared: above the errors of an LP solver, below those of a wrong formula.
_TOLERANCE = 1e-6
# As a share of the box. Far points show a lack of convexity; near ones show a wrong slope.
_NEAR = 2e-3
# An oracle that takes any length is checked at the first; one with a fixed length refuses others.
_LIKELY_DIMENSIONS = (3, 2, 1, *range(4, 201))


@dataclass
class Verdict:
    """`faults` make bounds false or a solve fail. `cautions` can only keep a gap from closing."""

    name: str
    queries: int = 0
    seconds: float = 0.0
    faults: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Sample:
    query: Query
    answer: CheckedAnswer


def guess_dimension(oracle: Oracle, value: float) -> int | None:
    """A length of x that the oracle accepts when every entry is `value`, if there is one."""
    for dimension in _LIKELY_DIMENSIONS:
        try:
            Member(oracle, "").ask(Query(np.full(dimension, value)))
        except OracleError:
            continue
        return dimension
    return None


def check_oracle(
    member: Member, lower: Vector, upper: Vector, points: int = 12, seed: int = 0
) -> Verdict:
    """Query at `points` random points of a finite box, and around each, and compare the answers."""
    verdict, samples = Verdict(member.name), list[_Sample]()
    random = np.random.default_rng(seed)

    def ask(x: Vector, accuracy: float = 0.0, target: float = math.inf) -> CheckedAnswer:
        query, began = Query(np.clip(x, lower, upper), accuracy, target), time.perf_counter()
        verdict.queries += 1
        try:
            answer = member.ask(member.query(query.x, accuracy, target))
        except OracleError as error:
            raise OracleError(f"{error} (at x = {_shown(query.x)})") from error
        finally:
            verdict.seconds += time.perf_counter() - began
        samples.append(_Sample(query, answer))
        return answer

    try:
        for point in range(points):
            x = random.uniform(lower, upper)
            value = ask(x).cuts[0].value
            one_entry = np.arange(len(x)) == point % len(x)
            for direction in (one_entry, random.uniform(-1, 1, len(x))):
                ask(x + _NEAR * (upper - lower) * direction)
                ask(x - _NEAR * (upper - lower) * direction)
            # The same point again, where the oracle is allowed to be rough or to stop early.
            size = max(1.0, abs(value))
            ask(x, 0.01 * size, (math.inf, value - 0.1 * size, value + 0.1 * size)[point % 3])
    except OracleError as error:
        verdict.faults.append(str(error))
        return verdict
    verdict.faults += filter(None, [_cut_fault(samples, member.sign), _domain_fault(samples)])
    verdict.cautions += filter(None, [_loose_answer(samples)])
    return verdict


@dataclass(frozen=True)
class _Cuts:
    """The cuts of one kind, with each one's change from its own point to every sample's."""

    origins: list[int]
    values: Vector
    changes: Vector
    sizes: Vector

    def breaches(self, ceilings: Vector) -> Vector:
        """By how much each cut exceeds each sample's ceiling; 0 where it does not."""
        excess = self.values[:, None] + self.changes - ceilings
        return np.where(excess > _TOLERANCE * self.sizes, excess, 0.0)


def _gather(samples: list[_Sample], feasible: bool) -> _Cuts:
    points = np.array([sample.query.x for sample in samples])
    origins, values, changes = [], [], []
    for origin, sample in enumerate(samples):
        for cut in sample.answer.cuts:
            if cut.feasible == feasible:
                heights = _heights(cut, points)
                origins.append(origin)
                values.append(cut.value)
                changes.append(heights - heights[origin])
    change = np.reshape(changes, (len(values), len(samples)))
    sizes = np.abs(values)[:, None] + np.abs(change)
    # The floor follows the function's own scale, so that a tiny one is checked as strictly.
    floor = min(1.0, sizes.max(initial=0.0))
    return _Cuts(origins, np.array(values), change, np.maximum(sizes, floor))


def _heights(cut: CheckedCut, points: Vector) -> Vector:
    return (points if cut.indices is None else points[:, cut.indices]) @ cut.entries


def _cut_fault(samples: list[_Sample], sign: float) -> str | None:
    cuts = _gather(samples, feasible=True)
    uppers = np.array([sample.answer.upper for sample in samples])
    breaches = cuts.breaches(uppers)
    if not breaches.any():
        return None
    # The closest offending pair says the most about the cause.
    steps = {
        (cut, at): samples[at].query.x - samples[cuts.origins[cut]].query.x
        for cut, at in zip(*np.nonzero(breaches), strict=True)
    }
    cut, at = min(steps, key=lambda pair: (np.count_nonzero(steps[pair]), -breaches[pair]))
    moved = np.flatnonzero(steps[cut, at])
    side, shape, other = (
        ("above", "convex", "concave") if sign > 0 else ("below", "concave", "convex")
    )
    negated = replace(cuts, values=-cuts.values, changes=-cuts.changes)
    if not len(moved):
        cause = "Two answers at one point disagree: report `upper`, or declare `noise`"
    elif not replace(cuts, changes=-cuts.changes).breaches(uppers).any():
        cause = "The subgradient has the wrong sign: its negative passes every test"
    elif not negated.breaches(np.where(np.isinf(uppers), uppers, -uppers)).any():
        cause = f"The function is {other}, not {shape}: negate it, or change the sense"
    elif len(moved) == 1:
        cause = f"Entry {moved[0]} of the subgradient is wrong, or the function is not {shape}"
    else:
        cause = f"The subgradient is wrong, or the function is not {shape}"
    return (
        f"the cut from x = {_shown(samples[cuts.origins[cut]].query.x)} lies "
        f"{breaches[cut, at]:.3g} {side} the value {sign * uppers[at]:.6g} at "
        f"{_shown(samples[at].query.x)}. {cause}."
    )


def _domain_fault(samples: list[_Sample]) -> str | None:
    cuts = _gather(samples, feasible=False)
    inside = np.array([sample.answer.upper < math.inf for sample in samples])
    for cut, at in np.argwhere(cuts.breaches(np.where(inside, 0.0, math.inf)))[:1]:
        origin, x = samples[cuts.origins[cut]].query.x, samples[at].query.x
        return (
            f"the feasibility cut from x = {_shown(origin)} cuts off {_shown(x)}, "
            "where the oracle gave a finite value"
        )
    for sample in samples:
        fences = [cut.value for cut in sample.answer.cuts if not cut.feasible]
        if not sample.answer.cuts[0].feasible and max(fences) <= 0:
            return (
                f"x = {_shown(sample.query.x)} is called infeasible, but the cut's value there "
                f"is {max(fences):.3g}; it must be positive to cut the point off"
            )
    return None


def _loose_answer(samples: list[_Sample]) -> str | None:
    answered = [sample for sample in samples if sample.answer.cuts[0].feasible]
    if not answered:
        return "every sample point was infeasible, so no value was checked"
    for sample in answered:
        query, upper = sample.query, sample.answer.upper
        value = max(cut.value for cut in sample.answer.cuts if cut.feasible)
        if value > query.target or upper - value <= query.accuracy + _TOLERANCE * max(
            1, abs(value)
        ):
            continue
        if upper == math.inf:
            return f"no `upper` at x = {_shown(query.x)}, although no target was missed there"
        return (
            f"`value` and `upper` are {upper - value:.3g} apart at x = {_shown(query.x)}, "
            f"where the accuracy asked for was {query.accuracy:.3g}"
        )
    return None


def _shown(x: Vector) -> str:
    return "[" + ", ".join(f"{entry:.5g}" for entry in x[:6]) + (", ...]" if len(x) > 6 else "]")
