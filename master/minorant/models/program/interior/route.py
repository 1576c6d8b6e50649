"""The interior-point method as the route of a user's program, and what follows if it stalls."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from minorant.choices import INTERIOR_POINT
from minorant.models.program.bounds import Bounds, is_within
from minorant.models.program.fallback import solve_whole
from minorant.models.program.interior.resources import Resources
from minorant.models.program.interior.saved import Saved
from minorant.models.program.interior.search import Ending, Search
from minorant.models.program.interior.witness import find_witness
from minorant.models.program.report import describe
from minorant.models.program.rival import Rival
from minorant.models.program.structure import Blocks, ProgramSolution, Structure, one_block
from minorant.result import Seconds, Status
from minorant.session import Session
from minorant_oracles.lp.feasibility import integer_bounds
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import Stopped
from minorant_oracles.worker.cores import usable_cores

# With fewer entries, threads spend more time waiting for the interpreter than they save.
_THREADS_FROM = 100_000
# A factorisation of this many operations an entry is so dense that the simplex method may win.
_HEAVY_WORK = 2000
_TURN_SECONDS = 2e-9  # an operation: about half of what this method will need
_ROUNDING_GAP = 1e-9  # no other route would prove a smaller one
_SIDE_GAP = 1e-7  # for the programs that give a witness
_STAGE_SHARE = 0.25  # of a MIP's gap, for its relaxation and for a rounded plan
_WHOLE = 1e-6  # a value this near an integer is that integer

_log = logging.getLogger("minorant.program")


class InteriorRoute:
    """`structure` holds the blocks, once they are found. `why` completes the note on the route."""

    def __init__(
        self,
        program: LinearProgram,
        session: Session,
        blocks: Blocks,
        why: str,
        rival: Rival | None,
    ) -> None:
        self._program, self._session, self._blocks = program.without_stored_zeros(), session, blocks
        self._why, self._rival = why, rival
        free_cores = usable_cores() - bool(rival and rival.is_running)
        threads = max(1, free_cores) if program.matrix.nnz >= _THREADS_FROM else 1
        self._resources = Resources(session, threads)
        if rival:
            rival.on_proof(self._resources.given_up.set)
        self.structure = blocks if isinstance(blocks, Structure) else one_block(program)
        self._best = Bounds()  # of the user's program

    def solve(self) -> ProgramSolution:
        """For a MIP, the status is `duality_gap` if another route should go on from the bounds."""
        resources, before = self._resources, self._session.seconds
        try:
            found = self._solve()
        except Stopped:
            found = self._ended(self._session.stop_reason() or Status.INTERRUPTED)
        finally:
            self._session.count(seconds=Seconds(oracles=resources.waited))
        stages = {"reading": before, **resources.seconds}
        stages["the rest"] = max(0.0, self._session.seconds - sum(stages.values()))
        _log.info("seconds: %s", ", ".join(f"{name} {each:.2f}" for name, each in stages.items()))
        if self._rival and found.result.status is not Status.OPTIMAL:
            return self._rival.proof() or found
        return found

    def _solve(self) -> ProgramSolution:
        program, session, gap = self._program, self._session, self._session.options.gap
        saved = Saved(program, session)
        session.count_resumed(saved.iterations, saved.oracle_calls)
        has_integers = program.integer.any()
        show = self._show_relaxation if has_integers else self._show
        if saved.bounds.lower > -np.inf or saved.bounds.values is not None:
            show(saved.bounds, None)
        relaxed = program.relaxed()
        search = Search(
            relaxed,
            self._resources,
            _STAGE_SHARE * gap if has_integers else gap,
            show,
            self._blocks,
            saved,
        )
        search.on_ready = self._announce
        ending = search.run()
        show(ending.bounds, None)
        if ending.status is Status.STALLED and not self._is_within(_ROUNDING_GAP, ending.bounds):
            return self._hand_over(relaxed, ending)
        if has_integers and ending.status in (Status.OPTIMAL, Status.STALLED):
            self._round(ending.bounds)
            is_solved = self._is_within(gap, self._best)
            return self._ended(
                Status.OPTIMAL if is_solved else self._resources.limit() or Status.DUALITY_GAP
            )
        if ending.status is Status.STALLED:
            return self._ended(ending.status, "rounding errors keep the gap from closing further")
        return self._ended(ending.status)

    def _announce(self, search: Search) -> None:
        self.structure = search.structure or self.structure
        rival, why, blocks = self._rival, self._why, describe(self._program, self.structure)
        if rival and search.work > _HEAVY_WORK * self._program.matrix.nnz:
            rival.race(turn=_TURN_SECONDS * search.work)
        elif rival and self.structure.count == 1:
            rival.race()
        if rival and rival.is_running:
            why += "; the simplex method races it"
        _log.info("interior-point method on %s: %s", blocks, why)

    def _hand_over(self, relaxed: LinearProgram, ending: Ending) -> ProgramSolution:
        """A program without an optimum is the likeliest cause of a stall."""
        program, rival = self._program, self._rival
        if rival:
            rival.race()
        witness = find_witness(relaxed, ending, partial(self._side_solve, "witness", _SIDE_GAP))
        # A MIP whose relaxation is unbounded may have no integer point.
        if witness and not (witness.status is Status.UNBOUNDED and program.integer.any()):
            return ProgramSolution(replace(witness, method=INTERIOR_POINT))
        if limit := self._resources.limit():
            return self._ended(limit)
        if rival and rival.is_running:
            rival.wait(self._best, ending.trouble)
        if rival and rival.has_proof:  # which `solve` returns
            return self._ended(Status.STALLED)
        return solve_whole(program, self._session, ending.trouble, self._best)

    def _round(self, relaxation: Bounds) -> None:
        """Investments are rounded up, which is mostly feasible, and then to the nearest number."""
        program, values = self._program, relaxation.values
        assert values is not None
        least, most = integer_bounds(program)
        up, nearest = np.clip([np.ceil(values - _WHOLE), np.round(values)], least, most) + 0.0
        for rounded in (up, nearest) if (up != nearest)[program.integer].any() else (up,):
            is_solved = self._is_within(self._session.options.gap, self._best)
            if is_solved or self._resources.limit() or (least > most).any():
                return
            rest = program.with_integers_at(rounded)
            plan = self._side_solve(
                "rounding", _STAGE_SHARE * self._session.options.gap, rest
            ).bounds
            self._show(Bounds(upper=plan.upper, values=plan.values), None, "rounding")

    def _side_solve(self, stage: str, gap: float, program: LinearProgram) -> Ending:
        def show(own: Bounds, estimate: float | None) -> None:
            self._show(Bounds(), None, stage)

        return Search(program, self._resources, gap, show).run()

    def _show(self, found: Bounds, estimate: float | None, stage: str = INTERIOR_POINT) -> None:
        self._best = self._best.joined(found)
        self._session.report(*self._best.stated(self._program), stage, estimate=estimate)

    def _show_relaxation(self, found: Bounds, estimate: float | None) -> None:
        self._show(Bounds(found.lower), estimate, "relaxation")

    def _ended(self, status: Status, message: str = "") -> ProgramSolution:
        return self._best.solution(self._program, status, INTERIOR_POINT, message)

    @staticmethod
    def _is_within(gap: float, bounds: Bounds) -> bool:
        return is_within(bounds.lower, bounds.upper, gap)
