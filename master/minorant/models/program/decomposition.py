"""Solves a program by Benders's decomposition, for values and duals of the whole."""

import logging
import math
from dataclasses import replace

import numpy as np

from minorant.host.blas import ONE_BLAS_THREAD
from minorant.master_problems.formulation import formulate
from minorant.master_problems.projection import polish
from minorant.models.program.benders import Benders, RootBenders, is_within
from minorant.models.program.budgets import with_budgets
from minorant.models.program.direct import solve_direct
from minorant.models.program.infeasibility import explain_infeasible
from minorant.models.program.singletons import Singletons
from minorant.models.program.start import sampled_start
from minorant.models.program.structure import LINKING, ProgramSolution, Structure
from minorant.problem import LinearRows, Problem
from minorant.result import Result, Status, finite
from minorant.session import Session
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.program.oracle import ElasticBlocks
from minorant_oracles.lp.checks import Scaling, equilibrate
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.worker.cores import usable_cores

# Small blocks are merged down to this number, since each costs a call and a cut a round.
_MANY_BLOCKS, _SMALL_ENTRIES = 200, 30_000
# From this many entries a block, threads spend more time in HiGHS than waiting for the interpreter.
_THREADS_FROM = 8_000
# The relaxation of integer links ends at this gap, these rounds, or this share of a limit.
_ROOT_GAP, _ROOT_ROUNDS, _ROOT_SHARE = 1e-3, 200, 0.6
# Rows and columns this many powers of two apart are still in the same units.
_ALIKE = 8
_PLAIN_SIZES = (1.0, 2.0**14)  # of a usual value, at which HiGHS's absolute tolerances do well
_SUSPECTS = 3  # blocks that are tested alone for infeasibility
_LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED)
_DUALS_GAP = 1e-8  # to the lower bound, beyond which it is not rounding

_log = logging.getLogger(__name__)


def solve_blocks(
    program: LinearProgram, structure: Structure, session: Session, start: Vector | None = None
) -> ProgramSolution:
    """Every integer column must be linking. Where splitting fails, HiGHS takes the whole."""
    with ONE_BLAS_THREAD:  # threads that spin on each long sum would slow the blocks
        return _solve(program, structure, session, start)


def _solve(
    program: LinearProgram, structure: Structure, session: Session, start: Vector | None = None
) -> ProgramSolution:
    split = _Split(program, structure)
    family, options = split.family, session.options
    if (family.program.lower > family.program.upper).any():
        return solve_direct(program, session)
    start = sampled_start(program, structure) if start is None else start
    limited = options.time_limit is not None or options.max_iterations is not None
    guide = Benders(family, options.gap, may_be_cut_short=limited)
    # Centres wander far from a good start, where proximal steps need less than half the rounds.
    stays_near = start is not None and not program.integer.any()
    prefer: dict[str, object] = {"method": "proximal" if stays_near else "accpm"}
    if family.program.matrix.nnz >= _THREADS_FROM * family.size:
        prefer["threads"] = min(usable_cores(), family.size)
    start = None if start is None else np.append(split.links_at(start), 0.0)
    if program.integer.any():
        start = _solve_relaxation(family, start, guide, session, prefer)
    master = _master_problem(family, start)
    # Half the gap is left for what a repair costs.
    result = session.solve(master, guide=guide, prefer=prefer, gap=options.gap / 2, groups=None)

    lower, duals = guide.search.lower, None
    if not program.integer.any() and (proof := guide.duals()):
        lower, duals = max(lower, proof[0]), split.own_duals(proof[1])
        if not is_within(proof[0], lower, _DUALS_GAP):
            _log.warning("the duals prove a bound that is weaker by %.3g", lower - proof[0])
    lower, upper = min(lower, guide.upper), guide.upper
    values = None if guide.values is None else split.own_values(guide.values)
    values = None if values is None else np.clip(values, program.lower, program.upper)
    if is_within(lower, upper, options.gap):
        status = Status.OPTIMAL
        if duals is None and not program.integer.any():
            _log.warning("there are no duals: the last master was stopped, or proved no bound")
    elif (status := session.stop_reason() or result.status) not in _LIMITS:
        whole = _without_split(program, structure, split, guide, session)
        if (status := whole.result.status) not in _LIMITS:
            return whole
        if whole.result.lower_bound is not None and whole.result.lower_bound > lower:
            lower, duals = whole.result.lower_bound, whole.duals
        if whole.result.upper_bound is not None and whole.result.upper_bound < upper:
            upper, values = whole.result.upper_bound, whole.values
    session.report(lower, upper)
    ended = Result(status, finite(upper), finite(lower), finite(upper), method=result.method)
    return ProgramSolution(ended, values, duals)


def _solve_relaxation(
    family: ElasticBlocks,
    start: Vector | None,
    guide: Benders,
    session: Session,
    prefer: dict[str, object],
) -> Vector | None:
    """Gives the guide cuts that cost no MIP, and returns its solution, rounded."""
    gap = max(session.options.gap, _ROOT_GAP)
    root = RootBenders(family, gap, may_be_cut_short=False)
    relaxed = session.solve(
        _master_problem(family, start, relaxed=True),
        guide=root,
        stage="relaxation",
        prefer=prefer,
        gap=gap,
        groups=None,
        time_limit=_ROOT_SHARE * session.stop.seconds_left,
        max_iterations=math.ceil(min(_ROOT_ROUNDS, _ROOT_SHARE * session.iterations_left())),
    )
    guide.follow(root)
    if relaxed.x is None:
        return start
    master = formulate(_master_problem(family, relaxed.x))
    no_cuts = np.empty((0, master.dimension)), np.empty(0)
    return polish(master, *no_cuts, master.start, np.abs(relaxed.x) + 1)


class _Split:
    """The program in units that one penalty suits, with bounds for singletons, and budgets."""

    def __init__(self, program: LinearProgram, structure: Structure) -> None:
        matrix = program.matrix.copy()
        matrix.eliminate_zeros()
        self.singletons = Singletons(replace(program, matrix=matrix, column_names=()))
        folded = self.singletons.program
        self._scaling = _units(folded)
        column_block = _merged(structure.column_block, folded.matrix.nnz)
        budgeted, blocks = with_budgets(self._scaling.apply(folded), column_block)
        self.family = ElasticBlocks(budgeted, blocks.row_block, blocks.column_block)

    def links_at(self, values: Vector) -> Vector:
        """The linking columns at the program's values, with budgets that just cover them."""
        own, matrix = values / self._scaling.columns, self.family.program.matrix
        return np.append(own, matrix[len(self._scaling.rows) :, : len(own)] @ own)[
            self.family.links
        ]

    def own_values(self, values: Vector) -> Vector:
        return values[: len(self._scaling.columns)] * self._scaling.columns

    def own_duals(self, duals: Vector) -> Vector:
        return self.singletons.all_duals(duals[: len(self._scaling.rows)] * self._scaling.rows)


def _units(program: LinearProgram) -> Scaling:
    """One penalty serves all rows, and a modeller's own units usually suit it best."""
    scaling, (height, width) = equilibrate(program)._replace(objective=1.0), program.matrix.shape
    own = Scaling(np.ones(height), np.ones(width), 1.0)
    if not scaling.is_drastic:
        return own
    unit = np.sort(scaling.columns)[width // 2]
    relative = Scaling(scaling.rows * unit, scaling.columns / unit, 1.0)
    tails = np.quantile(np.log2(np.append(relative.rows, relative.columns)), [0.01, 0.99])
    if relative.is_drastic or np.ptp(tails) > _ALIKE or program.integer.any():
        return scaling
    unit /= np.clip(unit, *_PLAIN_SIZES)
    return Scaling(own.rows / unit, own.columns * unit, 1.0)


def _merged(column_block: Indices, entries: int) -> Indices:
    count = int(column_block.max()) + 1
    together = max(1, count // max(_MANY_BLOCKS, entries // _SMALL_ENTRIES))
    return np.where(column_block == LINKING, LINKING, column_block // together)


def _master_problem(
    family: ElasticBlocks, start: Vector | None, *, relaxed: bool = False
) -> Problem:
    """In the linking columns, and one more that holds the penalty's place."""
    master = family.program.part(np.flatnonzero(family.row_block == LINKING), family.links)
    matrix = master.matrix.copy()
    matrix.resize(len(master.row_lower), len(family.links) + 1)
    return Problem(
        len(family.links) + 1,
        [family],
        np.append(master.lower, 0.0),
        np.append(master.upper, 0.0),
        cost=np.append(master.cost, 0.0),
        offset=family.program.offset,
        rows=LinearRows(matrix, master.row_lower, master.row_upper),
        integer=() if relaxed else np.flatnonzero(master.integer),
        start=start,
        groups=np.arange(family.size),
    )


def _without_split(
    program: LinearProgram, structure: Structure, split: _Split, guide: Benders, session: Session
) -> ProgramSolution:
    """Slack that no penalty removes usually means a block that no linking values can satisfy."""
    single = np.flatnonzero(np.diff(program.matrix.indptr) == 1)
    for number in guide.broken_blocks()[:_SUSPECTS]:
        own = split.family.row_block[: len(split.singletons.kept)] == number
        rows = np.union1d(split.singletons.kept[own], single)
        alone = program.part(rows, np.arange(len(program.cost))).relaxed()
        found = Highs(replace(alone, cost=0 * alone.cost)).solve()
        if found.outcome is Outcome.INFEASIBLE and found.ray is not None:
            ray = np.zeros(len(program.row_lower))
            ray[rows] = found.ray
            message = explain_infeasible(program, ray, structure)
            return ProgramSolution(Result(Status.INFEASIBLE, message=message))
    return solve_direct(program, session)
