"""Integer blocks under linking rows: the Lagrangian bound, and a solution near its primal point.

The bound is that of Dantzig-Wolfe decomposition (Geoffrion, 1974). The gap that remains is real.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant.coordinator.guide import Guide
from minorant.models.program.bounds import Bounds
from minorant.models.program.detection import complete
from minorant.models.program.fallback import solve_whole
from minorant.models.program.infeasibility import explain_infeasible
from minorant.models.program.recovery import recover
from minorant.models.program.structure import LINKING, ProgramSolution, Structure
from minorant.problem import Problem, Term
from minorant.result import Result, Status, finite, relative_gap
from minorant.session import Session
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.blocks.priced import PricedBlock
from minorant_oracles.lp.feasibility import integer_bounds
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram

# Recovery needs some of the time that is left, or a limited run would have no solution.
_DUAL_SHARE = 0.75


class _DualBounds(Guide):
    def __init__(self, known: float) -> None:
        self._known = known

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return max(lower, self._known), math.inf


def solve_priced(program: LinearProgram, structure: Structure, session: Session) -> ProgramSolution:
    relaxed = Highs(program.relaxed()).solve()
    if relaxed.outcome is Outcome.INFEASIBLE:
        message = explain_infeasible(program, relaxed.ray, structure)
        return ProgramSolution(Result(Status.INFEASIBLE, message=message))
    if relaxed.values is None or relaxed.duals is None:
        return solve_whole(program, session, "the linear relaxation gives no prices to start from")
    if np.greater(*integer_bounds(program)).any():
        return ProgramSolution(Result(Status.INFEASIBLE, message=explain_infeasible(program, None)))
    structure = _without_linking_columns(program, structure)
    problem, members = _dual(program, structure, relaxed.duals)
    share = _DUAL_SHARE * session.stop.seconds_left
    dual = session.solve(
        problem, guide=_DualBounds(relaxed.bound), stage="prices", time_limit=share
    )
    proved = dual.lower_bound if dual.status is not Status.FAILED else None
    lower, mixture = max(relaxed.bound, -math.inf if proved is None else proved), relaxed.values
    if dual.primal and all(part is not None for part in dual.primal):
        mixture = np.empty(len(program.cost))
        mixture[np.concatenate(members)] = np.concatenate(dual.primal)  # type: ignore[arg-type]
    found = recover(program, mixture, lower, session)
    if found.outcome is Outcome.INFEASIBLE:
        return ProgramSolution(Result(Status.INFEASIBLE, message=explain_infeasible(program, None)))
    best = Bounds(max(lower, found.bound), found.upper_bound, found.values)
    if best.contradict(program):
        return solve_whole(program, session, "a solution costs less than the blocks' bound")
    lower, upper = best.stated(program)
    session.report(lower, upper, "recovery")
    gap = relative_gap(finite(lower), finite(upper))
    status, message = Status.DUALITY_GAP, "integer blocks leave a gap that prices cannot close"
    if gap is not None and gap <= session.options.gap:
        status, message = Status.OPTIMAL, ""
    elif reason := session.stop_reason():
        status, message = reason, ""
    elif found.values is None:
        status, message = Status.FAILED, "HiGHS gave no solution that satisfies the rows"
    elif dual.status not in (Status.OPTIMAL, Status.CONVERGED):
        if dual.status not in (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED):
            return solve_whole(
                program, session, f"the prices were not found ({dual.message})", best
            )
        status, message = dual.status, dual.message
    return best.solution(program, status, dual.method, message)


def _without_linking_columns(program: LinearProgram, structure: Structure) -> Structure:
    """Each joins the block with most of its entries, and its rows in other blocks then link."""
    entries, labels = program.matrix.tocoo(), structure.column_block.copy()
    inside = structure.row_block[entries.row] != LINKING
    places = (entries.col[inside], structure.row_block[entries.row[inside]])
    votes = sparse.csr_array((np.ones(inside.sum()), places), (len(labels), structure.count))
    labels = np.where(labels == LINKING, np.ravel(votes.argmax(axis=1)), labels)
    return complete(program, labels)


def _dual(
    program: LinearProgram, structure: Structure, start: Vector
) -> tuple[Problem, list[Indices]]:
    """The dual, with a price for each equation or finite side; and each block's columns."""
    linking, equal = structure.row_block == LINKING, program.row_lower == program.row_upper
    floors = np.flatnonzero(linking & np.isfinite(program.row_lower))
    ceilings = np.flatnonzero(linking & np.isfinite(program.row_upper) & ~equal)
    rows, signs = np.append(floors, ceilings), np.repeat([1.0, -1.0], [len(floors), len(ceilings)])
    sides = signs * np.append(program.row_lower[floors], program.row_upper[ceilings])
    # A last price, fixed at 0, keeps a problem for blocks that nothing links.
    priced = sparse.csc_array(sparse.diags_array(-signs) @ program.matrix[rows])
    priced.resize(len(rows) + 1, len(program.cost))
    members = [np.flatnonzero(structure.column_block == k) for k in range(structure.count)]
    terms, nameless = [], replace(program, column_names=(), row_names=())
    for k, columns in enumerate(members):
        block = nameless.part(np.flatnonzero(structure.row_block == k), columns)
        felt = np.union1d(priced[:, columns].indices, len(rows))
        oracle = PricedBlock(block, priced[:, columns].tocsr()[felt])
        terms.append(Term(oracle, variables=felt, name=f"block {k + 1}"))
    lower = np.append(np.where(equal[rows], -math.inf, 0.0), 0.0)
    problem = Problem(
        len(lower),
        terms,
        lower,
        np.append(np.full(len(rows), math.inf), 0.0),
        cost=np.append(sides, 0.0),
        offset=program.offset,
        maximize=True,
        start=np.maximum(np.append(signs * start[rows], 0.0), lower),
    )
    return problem, members
