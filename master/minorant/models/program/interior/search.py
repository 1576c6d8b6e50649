"""One LP, from its presolve to its proof."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from minorant.models.program.bounds import Bounds, is_within
from minorant.models.program.interior.blocks import as_shown, divide
from minorant.models.program.interior.exchange import BlocksLost
from minorant.models.program.interior.path import Measures, Path
from minorant.models.program.interior.proof import Proof
from minorant.models.program.interior.resources import Resources
from minorant.models.program.interior.saved import Saved, Snapshot
from minorant.models.program.interior.stalls import Watch
from minorant.models.program.interior.system import NewtonSystem
from minorant.models.program.presolve import Presolved
from minorant.models.program.structure import LINKING, Blocks, Structure
from minorant.result import Status
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import Stopped

_BETWEEN_SNAPSHOTS = 8  # iterations, which is the most that a lost worker costs
_MOST_LOSSES = 5  # with no snapshot in between
_PROOF_STEPS = 8  # a proof takes about as long as this many iterations
_WORTH_A_PROOF = 1e-2  # the gap of a stalled iterate


@dataclass(frozen=True)
class Ending:
    """The status is `OPTIMAL`, a limit, or `STALLED` with the cause in `trouble`.

    After a stall the last iterate, which may have run off along a witness, is in `last_values` and
    `ray`. The latter has only the rows with two entries or more, and may also come from presolve.
    """

    status: Status
    bounds: Bounds
    trouble: str = ""
    ray: Vector | None = None
    last_values: Vector | None = None


class Search:
    """The program may have no stored zeros. Its integrality is ignored.

    `show` gets the proved bounds and the estimated gap, and `on_ready` the search once its blocks
    are set up.
    """

    def __init__(
        self,
        program: LinearProgram,
        resources: Resources,
        gap: float,
        show: Callable[[Bounds, float | None], None],
        blocks: Blocks = None,
        saved: Saved | None = None,
    ) -> None:
        self._given, self._resources, self._gap, self._show = program, resources, gap, show
        self._blocks, self._saved = blocks, saved
        self.on_ready: Callable[[Search], None] = lambda search: None
        self.structure: Structure | None = None  # of the given program, for display
        self.work = 0.0  # the operations in one factorisation
        self._snapshot: Snapshot | None = None
        self._last_point: Vector | None = None
        self._iterations = saved.iterations if saved else 0
        self._iteration_seconds, self._losses = 0.0, 0

    def run(self) -> Ending:
        """Raises `Stopped` only if it has nothing to hand over."""
        resources, known = self._resources, self._saved.bounds if self._saved else Bounds()
        if self._is_closed(known):
            return Ending(Status.OPTIMAL, known)
        with resources.timing("presolve"):
            presolved = resources.promptly(self._presolve)
        if presolved.conflict is not None:
            ray = presolved.conflict
            return Ending(Status.STALLED, known, "presolve finds rows in conflict", ray)
        self._snapshot = self._saved.snapshot(presolved.program) if self._saved else None
        self._proof = Proof(self._given, presolved, known)
        try:
            if presolved.program.matrix.nnz:
                ending = self._follow_path(presolved)
            else:
                self.on_ready(self)
                self._proof.of_presolve()
                ending = Status.STALLED, "presolve leaves no matrix, and no proof"
        except Stopped:
            ending = resources.limit() or Status.INTERRUPTED, ""
        except MemoryError:
            ending = Status.STALLED, "the factors of the Newton system do not fit in memory"
        best = self._proof.best
        self._save()
        if best.contradict(self._given):
            return Ending(Status.STALLED, Bounds(), "the bounds contradict each other")
        if self._is_closed(best):
            return Ending(Status.OPTIMAL, best)
        if self._last_point is None:
            return Ending(ending[0], best, ending[1])
        values, duals = np.split(self._last_point, [len(presolved.columns)])
        ray = presolved.duals(duals, cost_weight=0.0)
        return Ending(ending[0], best, ending[1], ray, presolved.values(values))

    def _presolve(self) -> Presolved:
        if not isinstance(asked := self._blocks, Structure):
            return Presolved(self._given)
        return Presolved(self._given, (asked.column_block == LINKING, asked.row_block == LINKING))

    def _follow_path(self, presolved: Presolved) -> tuple[Status, str]:
        resources, program, asked = self._resources, presolved.program, self._blocks
        with resources.timing("finding blocks"):
            structure = resources.promptly(lambda: divide(presolved, asked, resources.workers))
            shown = asked if isinstance(asked, Structure) else None
            self.structure = shown or as_shown(self._given, presolved, structure)
        labels = np.append(structure.column_block, structure.row_block)
        self._system = NewtonSystem(program, labels, resources.executor(structure.count))
        # Below its own usual terms, or below 1 in the user's units, the gap is not relative.
        self._path = Path(self._system, min(1.0, 1 / presolved.objective_unit))
        while True:
            try:
                with resources.timing("setting up"):
                    self._set_up()
                # An iterate that runs away overflows, and `Watch` sees that.
                with resources.lingering(), np.errstate(all="ignore"):
                    return self._iterate()
            except BlocksLost as loss:
                self._losses += not loss.is_blameless
                if self._losses >= _MOST_LOSSES:
                    raise OracleError(f"a block {loss} five times in a row") from None
            finally:
                resources.waited += self._system.exchange.seconds
                self._system.exchange.seconds = 0.0

    def _set_up(self) -> None:
        system, path = self._system, self._path
        self._resources.promptly(system.build)
        if not self.work:
            self.work = max(system.work, 1.0)
            self.on_ready(self)
        path.forget_step()
        if self._snapshot:
            system.restore(self._snapshot.iterate)
            path.centre, path.price = self._snapshot.centre, self._snapshot.price
        else:
            self._resources.promptly(path.start)

    def _iterate(self) -> tuple[Status, str]:
        resources, path, watch = self._resources, self._path, Watch(self._gap)
        with resources.timing("iterating"):
            now = path.advance()
        while True:
            limit = resources.limit(reserve=_PROOF_STEPS * self._iteration_seconds)
            has_stalled = not limit and watch.has_stalled(now)
            self._keep(is_last=bool(limit))
            if watch.is_ripe(now) or limit or (has_stalled and now.gap < _WORTH_A_PROOF):
                self._prove(now, is_hurried=bool(limit))
                if limit or self._is_closed(self._proof.best):
                    return limit or Status.OPTIMAL, ""
                with resources.timing("proving"):
                    path.advance()  # for the factors
            if has_stalled:
                point = self._system.save().point
                self._last_point = point if np.isfinite(point).all() else None
                return Status.STALLED, "the interior-point method makes no more progress"
            began = time.perf_counter()
            with resources.timing("iterating"):
                path.plan_step()
                now = path.advance()
            self._iteration_seconds = time.perf_counter() - began
            resources.grace = _PROOF_STEPS * self._iteration_seconds
            self._iterations += 1
            resources.count_iteration(self._system.exchange.count)
            self._show(self._proof.best, now.gap if math.isfinite(now.gap) else None)

    def _prove(self, now: Measures, *, is_hurried: bool) -> None:
        # Far from the optimum nothing can be guessed to be zero, and no second try closes the gap.
        products = now.products if now.gap < _WORTH_A_PROOF else 0.0
        product = products / max(self._system.bound_count, 1)
        gap = self._gap if now.gap < self._gap else 0.0
        try:
            with self._resources.timing("proving"):
                self._proof.of_iterate(self._system, self._path.price, product, gap)
        except BlocksLost:
            if not is_hurried:
                raise

    def _keep(self, *, is_last: bool) -> None:
        """Takes a snapshot when one is due, saves it, and lets new workers take blocks."""
        saved, system, path = self._saved, self._system, self._path
        is_saved = saved is not None and (saved.is_due or (is_last and saved.is_wanted))
        is_turn = self._resources.is_remote and self._iterations % _BETWEEN_SNAPSHOTS == 0
        if not (is_saved or is_turn):
            return
        with self._resources.timing("saving"):
            before = self._snapshot
            self._snapshot = Snapshot(system.save(), path.centre, path.price)
            if before and not np.array_equal(before.iterate.slack, self._snapshot.iterate.slack):
                self._losses = 0
            if is_saved:
                self._save()
        if is_turn and not is_last and system.exchange.has_other_workers():
            raise BlocksLost("moves to another worker", is_blameless=True)

    def _save(self) -> None:
        if self._saved and self._saved.is_wanted:
            calls = self._saved.oracle_calls + self._resources.oracle_calls
            self._saved.save(self._snapshot, self._proof.best, self._iterations, calls)

    def _is_closed(self, bounds: Bounds) -> bool:
        return is_within(bounds.lower, bounds.upper, self._gap)
