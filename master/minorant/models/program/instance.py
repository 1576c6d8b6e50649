"""Chooses how a program is solved: in one piece, by Benders decomposition, or by prices."""

import logging
from dataclasses import dataclass
from typing import TypeAlias

from minorant.models.program.detection import find_structure, worthwhile_structure
from minorant.models.program.direct import DIRECT, solve_direct
from minorant.models.program.report import describe, user_result
from minorant.models.program.structure import LINKING, ProgramSolution, Structure
from minorant.result import Result
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_oracles.lp.program import LinearProgram

Blocks: TypeAlias = Structure | int | None

_log = logging.getLogger("minorant.program")


@dataclass(frozen=True)
class UserProgram:
    program: LinearProgram
    blocks: Blocks = None
    details: bool = False

    def solve(self, session: Session) -> Result:
        program, session.maximize = self.program, self.program.maximize
        if session.options.method == DIRECT:
            if self.blocks is not None:
                raise InputError("the method direct takes no blocks; leave one of them out")
            return user_result(program, None, solve_direct(program, session), self.details)
        asked = self.blocks is not None or session.options.method != "auto"
        structure = session.stop.run_abandonable(lambda: self._structure(asked))
        if structure is not None and structure.count:
            _log.info("%s", describe(program, structure))
            solution = _solve_split(program, structure, session)
        else:
            if asked:
                _log.warning("every column would link the blocks, so nothing is split")
            solution = solve_direct(program, session)
        structure = None if solution.result.method == DIRECT else structure
        return user_result(program, structure, solution, self.details)

    def _structure(self, asked: bool) -> Structure | None:
        if isinstance(self.blocks, Structure):
            return self.blocks
        if asked:
            return find_structure(self.program, self.blocks)
        return worthwhile_structure(self.program)


def _solve_split(program: LinearProgram, structure: Structure, session: Session) -> ProgramSolution:
    if program.integer[structure.column_block != LINKING].any():
        from minorant.models.program.lagrangian import solve_priced

        return solve_priced(program, structure, session)
    from minorant.models.program.decomposition import solve_blocks

    return solve_blocks(program, structure, session)
