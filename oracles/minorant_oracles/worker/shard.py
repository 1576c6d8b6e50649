"""What a worker holds, and the two messages of a round, whatever carries them."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.stop import Stopped, calls_user_code, current_stop


@dataclass(frozen=True)
class Request:
    """Some groups of one shard, to be evaluated at one point. See `Batch` for the fields."""

    id: int
    shard: int
    groups: Indices
    x: Vector  # only the variables that the shard's family sees
    accuracy: Vector
    known: Vector
    slack: float = math.inf
    seconds: float = math.inf  # what is left of the solve's time limit


@dataclass(frozen=True)
class Reply:
    """The findings for a request, or the message of the error that prevented them."""

    id: int
    findings: Findings | None
    seconds: float = 0.0
    error: str = ""


@dataclass(frozen=True)
class Shard:
    """A family and the grouping of its components: group k is `starts[k]:starts[k + 1]`."""

    family: OracleFamily
    components: Indices
    starts: Indices
    weights: Vector

    @property
    def group_count(self) -> int:
        return len(self.starts) - 1

    def replica(self) -> "Shard":
        return replace(self, family=self.family.replica())

    def members(self, group: int) -> Indices:
        return self.components[self.starts[group] : self.starts[group + 1]]

    def group_name(self, group: int) -> str:
        members = self.members(group)
        first, last = (self.family.component_name(int(members[k])) for k in (0, -1))
        return first if len(members) == 1 else f"one of {first} to {last}"

    def batch(self, request: Request) -> Batch:
        if self.group_count == len(self.components):
            chosen, starts = request.groups, np.arange(len(request.groups) + 1)
        else:
            first = self.starts[request.groups]
            sizes = self.starts[request.groups + 1] - first
            starts = np.concatenate(([0], np.cumsum(sizes)))
            chosen = np.repeat(first - starts[:-1], sizes) + np.arange(starts[-1])
        return Batch(
            x=request.x,
            components=self.components[chosen],
            starts=starts,
            weights=self.weights[chosen],
            accuracy=request.accuracy,
            known=request.known,
            slack=request.slack,
        )

    def answer(self, request: Request) -> Reply:
        return answer_batch(self.family, self.batch(request), request.seconds, request.id)

    def check(self, request: Request, findings: Findings) -> None:
        """Raise `OracleError` unless the findings are finite and fit the request."""
        cuts, groups = len(findings.owners), len(request.groups)
        sizes = findings.primal_sizes
        optional = (findings.feasibility, findings.primal)
        if (
            findings.slopes.shape != (cuts, len(request.x))
            or findings.values.shape != (cuts,)
            or findings.upper.shape != (groups,)
            or any(each is not None and len(each) != cuts for each in optional)
            or (sizes is not None and len(sizes) != np.diff(self.starts)[request.groups].sum())
            or (cuts and not 0 <= findings.owners.min() <= findings.owners.max() < groups)
        ):
            name = self.group_name(int(request.groups[0]))
            raise OracleError(f"the answer for {name} has the wrong shape")
        wrong = np.isnan(findings.upper)
        if math.isfinite(findings.values.sum() + findings.slopes.sum()) and not wrong.any():
            return
        wrong[findings.owners[~np.isfinite(findings.values + findings.slopes.sum(axis=1))]] = True
        if wrong.any():
            name = self.group_name(int(request.groups[wrong.argmax()]))
            raise OracleError(f"{name} returned NaN or infinity")


@calls_user_code
def answer_batch(family: OracleFamily, batch: Batch, seconds: float, number: int = 0) -> Reply:
    """Evaluate for at most `seconds`. A failure becomes a reply, so that the worker lives on."""
    began = time.perf_counter()
    try:
        with current_stop().within(seconds):
            findings = family.evaluate(batch)
    except Stopped:
        findings = Findings.nothing(batch.group_count, len(batch.x))
    except OracleError as error:
        return Reply(number, None, error=str(error))
    except Exception as error:
        name = type(family).__name__
        return Reply(number, None, error=f"{name} raised {type(error).__name__}: {error}")
    return Reply(number, findings, time.perf_counter() - began)
