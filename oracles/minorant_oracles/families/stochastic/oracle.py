"""The recourse functions of a two-stage program, as a family of oracles."""

import logging
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.families.stochastic.scenarios import Pass, Scenarios
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.weak_duality import sum_error
from minorant_oracles.stop import current_stop

_log = logging.getLogger("minorant.stochastic")

# The pivoting code takes about 0.4 s to load and 5 s to compile, which a run or two with rounds of
# these lengths win back. A run with a shorter time limit than the third does not compile.
_WORTH_LOADING, _WORTH_COMPILING, _TIME_TO_SPARE = 0.04, 0.2, 30.0
# A smaller program takes it up once HiGHS has spent this long, by the same rough measure.
_WORTH_SWITCHING = 0.1
# The compiled code scans whole rows and columns at each pivot. Up to here it was measured to gain.
_MOST_PIVOTED_ROWS = 3000
# Scenarios are settled in waves, between which the target is looked at.
_FIRST_WAVE = 32
_WAVE_ENTRIES = 300_000  # a wave's variables in all, so that its arrays stay in the cache


def round_seconds(program: StochasticProgram) -> float:
    """A rough measure of the time that HiGHS takes for every scenario once, from warm bases."""
    return program.scenario_count * (50 + 0.25 * sum(program.second.matrix.shape)) * 1e-6


def _pivoting_is_compiled() -> bool:
    from minorant_oracles.lp.simplex.code_cache import is_compiled
    from minorant_oracles.lp.simplex.pivoting import repair

    return is_compiled(repair)


def pivoting_pays(program: StochasticProgram) -> bool:
    if round_seconds(program) < _WORTH_LOADING:
        return False
    if _pivoting_is_compiled():
        return True
    if round_seconds(program) < _WORTH_COMPILING or current_stop().seconds_left < _TIME_TO_SPARE:
        return False
    _log.info("compiling the code that repairs stored bases; later runs reuse it")
    return True


class RecourseFamily(OracleFamily):
    """Component s is scenario s's optimal second-stage cost, with integrality ignored.

    `share` lets scenarios use each other's duals and bases. `pivot` repairs stored bases by
    compiled code before HiGHS is called; by default, where the program is large enough to gain.
    A family also takes that up by itself, if the solve turns out to be long.
    """

    kind = "recourse"

    def __init__(
        self, program: StochasticProgram, *, share: bool = True, pivot: bool | None = None
    ) -> None:
        self.program, self._share = program, share
        could_pivot = 0 < len(program.second.row_lower) <= _MOST_PIVOTED_ROWS
        self.pivots = could_pivot and (pivoting_pays(program) if pivot is None else pivot)
        self._solves_until_pivoting = math.inf
        if could_pivot and not self.pivots:
            self._solves_until_pivoting = _WORTH_SWITCHING * self.size / round_seconds(program)
        self._settled_at = np.zeros(program.scenario_count, dtype=np.int64)
        self._passes = 0

    @property
    def size(self) -> int:
        return self.program.scenario_count

    def component_name(self, component: int) -> str:
        return f"scenario {self.program.scenario_name(component)}"

    def evaluate(self, batch: Batch) -> Findings:
        if self._solves_until_pivoting < 0:
            self._solves_until_pivoting, self.pivots = math.inf, _pivoting_is_compiled()
            if self.pivots:
                del self._scenarios
        found = self._scenarios.estimate(batch.x, batch.components, pooled=batch.slack < math.inf)
        # Other workers' scenarios rise much as these do. If not, the master asks again.
        slack = batch.slack * self.program.probabilities[batch.components].sum()
        for wave in self._waves(batch.components):
            if found.separations or current_stop().due or _rise(batch, found) > slack:
                break
            self._scenarios.settle(found, wave)
            self._settled_at[batch.components[wave]] = self._passes
        self._solves_until_pivoting -= found.solves
        return self._findings(batch, found)

    def solutions(self, x: Vector) -> Iterator[tuple[Indices, Vector, Matrix]]:
        """Some scenarios at a time, with their costs (inf if unsettled) and second stages."""
        for scenarios in self._waves(np.arange(self.size)):
            if current_stop().due:
                return
            found = self._scenarios.estimate(x, scenarios, pooled=False, final=True)
            found.primals = np.full((len(scenarios), len(self.program.second.cost)), np.nan)
            self._scenarios.settle(found, np.arange(len(scenarios)))
            yield scenarios, found.upper, found.primals

    def to_arrays(self) -> NamedArrays:
        return self.program.to_arrays() | {"hint.ways": np.array([self._share, self.pivots])}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        share, pivot = arrays["hint.ways"].tolist()
        return cls(StochasticProgram.from_arrays(arrays), share=share, pivot=pivot)

    def replica(self) -> Self:
        return type(self)(self.program, share=self._share, pivot=self.pivots)

    @cached_property
    def _scenarios(self) -> Scenarios:
        """Built on first use: the master's own copy of the family often solves nothing."""
        return Scenarios(self.program, share=self._share, pivot=self.pivots)

    def _waves(self, scenarios: Indices) -> Iterator[Indices]:
        """Positions in growing runs, beginning with the scenarios longest unsolved."""
        self._passes += 1
        order = np.argsort(self._settled_at[scenarios], kind="stable")
        most = max(_WAVE_ENTRIES // sum(self.program.second.matrix.shape), 1)
        begin, size = 0, max(_FIRST_WAVE, len(order) // 16)
        while begin < len(order):
            size = min(size, most)
            yield order[begin : begin + size]
            begin, size = begin + size, size + size // 2

    def _findings(self, batch: Batch, found: Pass) -> Findings:
        with np.errstate(invalid="ignore"):  # an unbounded scenario beside an unsolved one
            values, upper = batch.sum_by_group(found.lower), batch.sum_by_group(found.upper)
        upper[np.isnan(upper)] = math.inf
        owners = np.flatnonzero((values > batch.known) | np.isfinite(upper))
        weights = sparse.csr_array((batch.weights, np.arange(len(batch.weights)), batch.starts))
        # Each cut's height was a sum over x, and the heights have now been added up in turn.
        sizes = batch.sum_by_group(np.abs(found.lower) + np.abs(found.slopes) @ np.abs(batch.x))
        values -= sum_error(len(batch.x) + int(np.diff(batch.starts).max()), sizes)
        values, slopes = values[owners], (weights @ found.slopes)[owners]
        if not found.separations:
            return Findings(owners, values, slopes, upper, found.solves)
        positions, heights, normals = zip(*found.separations, strict=True)
        return Findings(
            owners=np.concatenate((owners, batch.starts.searchsorted(positions, "right") - 1)),
            values=np.concatenate((values, heights)),
            slopes=np.vstack((slopes, *normals)),
            upper=upper,
            solves=found.solves,
            feasibility=np.arange(len(owners) + len(heights)) >= len(owners),
        )


def _rise(batch: Batch, found: Pass) -> float:
    """By how much the cuts so far raise the master's lower estimate."""
    if batch.slack == math.inf:
        return 0.0
    return float(np.maximum(batch.sum_by_group(found.lower) - batch.known, 0.0).sum())
