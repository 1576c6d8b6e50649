"""Chooses how a program is solved: in one piece, from the interior, or by decomposition."""

import logging
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from minorant.choices import DIRECT, INTERIOR_POINT
from minorant.models.program.bounds import Bounds
from minorant.models.program.direct import solve_direct
from minorant.models.program.fallback import solve_whole
from minorant.models.program.report import describe, user_result
from minorant.models.program.rival import Rival
from minorant.models.program.structure import (
    LINKING,
    Blocks,
    ProgramSolution,
    Structure,
    has_investments,
)
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_oracles.lp.program import LinearProgram

# HiGHS solves a smaller LP, or MIP, in about the time that the other methods take to start.
_FEWEST_ENTRIES, _FEWEST_COLUMNS = 25_000, 15_000
# A column of this many entries, such as a capacity, slows the simplex method and not the other.
_DENSE_COLUMN = 100

_log = logging.getLogger("minorant.program")

_Solved: TypeAlias = tuple[ProgramSolution, Structure | None]


@dataclass(frozen=True)
class UserProgram:
    program: LinearProgram
    blocks: Blocks = None
    details: bool = False

    def solve(self, session: Session) -> Result:
        session.maximize = self.program.maximize
        solution, structure = self._by_request(session) or self._by_model(session)
        structure = None if solution.result.method == DIRECT else structure
        result = user_result(self.program, structure, solution, self.details)
        session.count_rest_as_master()
        return result

    def _by_request(self, session: Session) -> _Solved | None:
        """None unless the options or a checkpoint say which route to take."""
        method = session.options.method
        if method == DIRECT:
            if self.blocks is not None:
                raise InputError("the method direct takes no blocks; leave one of them out")
            return self._direct(session, "that was asked for")
        saved = session.saved_names()
        holds_iterate = "proved" in saved
        if method == INTERIOR_POINT and saved and not holds_iterate:
            raise InputError(
                "the checkpoint holds cuts, which the interior-point method cannot go on from; "
                "leave out the method, or name another folder"
            )
        if method == INTERIOR_POINT:
            return self._interior(session, "it was asked for")
        if method == "auto" and holds_iterate:
            return self._interior(session, "the checkpoint is of this method")
        if holds_iterate:
            from minorant.models.program.interior.saved import saved_solution

            known = saved_solution(self.program, session)
            return self._decomposed(session, "it was asked for", known=known)
        if saved:
            # The cuts fit only the blocks that were found then. Release 0.2.0 saved no such name.
            is_old = "unconfirmed" not in saved
            return self._decomposed(session, "the checkpoint holds cuts", few_dense=is_old)
        return None if method == "auto" else self._decomposed(session, "it was asked for")

    def _by_model(self, session: Session) -> _Solved:
        program, is_asked = self.program, self.blocks is not None
        if program.integer.any():
            is_large = len(program.cost) >= _FEWEST_COLUMNS
            if is_large and has_investments(program):
                return self._interior(session, "the relaxation of a few integers comes first")
            if is_asked:
                return self._decomposed(session, "blocks were asked for")
            why = "many columns are integer" if is_large else "the model is small"
            return self._direct(session, why)
        if is_asked:
            return self._interior(session, "blocks were asked for")
        # The service's pool is reached over a network, and a job may have to wait for it.
        is_far = session.has_own_workers and not session.options.workers
        if program.matrix.nnz < _FEWEST_ENTRIES or (is_far and len(program.cost) < _FEWEST_COLUMNS):
            return self._direct(session, "the model is small")
        entries = np.bincount(program.matrix.indices, minlength=len(program.cost))
        with Rival(program, session) as rival:
            if entries[program.lower < program.upper].max(initial=0) >= _DENSE_COLUMN:
                return self._interior(session, "the model is large and has dense columns", rival)
            _log.info("HiGHS's simplex method goes first: the model has no dense columns")
            if proof := rival.go_first():
                return proof, None
            return self._interior(session, "the model is large", rival)

    def _direct(self, session: Session, why: str) -> _Solved:
        _log.info("HiGHS in one piece: %s", why)
        return solve_direct(self.program, session), None

    def _interior(self, session: Session, why: str, rival: Rival | None = None) -> _Solved:
        from minorant.models.program.interior.route import InteriorRoute

        route = InteriorRoute(self.program, session, self.blocks, why, rival)
        found = route.solve()
        if found.result.status is not Status.DUALITY_GAP:
            return found, route.structure
        from minorant.models.program.detection import suits_benders

        structure = self._structure(session)
        if not suits_benders(self.program, structure, is_asked=self.blocks is not None):
            why = "the integers leave a gap, and the blocks do not suit Benders decomposition"
            return solve_whole(self.program, session, why, Bounds.of(found)), None
        session.options = replace(session.options, method="auto")
        return self._benders(session, structure, "the integers leave a gap", found)

    def _decomposed(
        self,
        session: Session,
        why: str,
        *,
        known: ProgramSolution | None = None,
        few_dense: bool = False,
    ) -> _Solved:
        program, structure = self.program, self._structure(session, few_dense=few_dense)
        if not structure.count:
            return solve_whole(program, session, "every column would link the blocks"), None
        if not program.integer[structure.column_block != LINKING].any():
            return self._benders(session, structure, why, known)
        from minorant.models.program.lagrangian import solve_priced

        _log.info("Lagrangian relaxation on %s: %s", describe(program, structure), why)
        return solve_priced(program, structure, session), structure

    def _benders(
        self, session: Session, structure: Structure, why: str, known: ProgramSolution | None
    ) -> _Solved:
        from minorant.models.program.decomposition import solve_blocks

        _log.info("Benders decomposition on %s: %s", describe(self.program, structure), why)
        return solve_blocks(self.program, structure, session, known=known), structure

    def _structure(self, session: Session, *, few_dense: bool = False) -> Structure:
        from minorant.models.program.detection import find_structure

        if isinstance(blocks := self.blocks, Structure):
            return blocks
        return session.stop.run_abandonable(
            lambda: find_structure(self.program, blocks, few_dense=few_dense)
        )
