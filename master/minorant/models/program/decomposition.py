"""Solves a program by Benders's decomposition, for values and duals of the whole."""

import logging
import math
from dataclasses import replace

import numpy as np

from minorant.host.blas import ONE_BLAS_THREAD
from minorant.master_problems.formulation import formulate
from minorant.master_problems.projection import polish
from minorant.models.program.benders import Benders, RootBenders
from minorant.models.program.bounds import Bounds, is_within
from minorant.models.program.fallback import solve_whole
from minorant.models.program.infeasibility import explain_infeasible
from minorant.models.program.split import Split
from minorant.models.program.start import sampled_start
from minorant.models.program.structure import LINKING, ProgramSolution, Structure
from minorant.problem import LinearRows, Problem
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.families.program.oracle import ElasticBlocks
from minorant_oracles.lp.checks import best_duals
from minorant_oracles.lp.feasibility import charged_objective, integer_bounds
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.worker.cores import usable_cores

# From this many entries a block, threads spend more time in HiGHS than waiting for the interpreter.
_THREADS_FROM = 8_000
# The relaxation of integer links ends at this gap, these rounds, or this share of a limit.
_ROOT_GAP, _ROOT_ROUNDS, _ROOT_SHARE = 1e-3, 200, 0.6
_SUSPECTS = 3  # blocks that are tested alone for infeasibility
_LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED)
_DUALS_GAP = 1e-8  # to the lower bound, beyond which it is not rounding

_log = logging.getLogger(__name__)


def solve_blocks(
    program: LinearProgram,
    structure: Structure,
    session: Session,
    start: Vector | None = None,
    *,
    known: ProgramSolution | None = None,
) -> ProgramSolution:
    """Every integer column must be linking. Where splitting fails, HiGHS takes the whole.

    `known` holds the bounds and the plan of an earlier route. The search starts from that plan,
    and no bound that it shows or returns is worse than those.
    """
    earlier = Bounds.of(known) if known else Bounds()
    if known and is_within(*earlier.stated(program), session.options.gap):
        return earlier.solution(program, Status.OPTIMAL, known.result.method)
    start = start if earlier.values is None else earlier.values
    with ONE_BLAS_THREAD:  # threads that spin on each long sum would slow the blocks
        return _solve(Split(program, structure), structure, session, start, earlier)


def _solve(
    split: Split, structure: Structure, session: Session, start: Vector | None, known: Bounds
) -> ProgramSolution:
    program, options = split.given, session.options
    if np.greater(*integer_bounds(split.family.program)).any():
        return solve_whole(
            program, session, "the limits on one column contradict each other", known
        )
    start = sampled_start(program, structure) if start is None else start
    limited = options.time_limit is not None or options.max_iterations is not None
    guide = Benders(split, options.gap, known, may_be_cut_short=limited)
    result, found = _search(split, guide, session, start)
    if not program.integer.any():
        found = _with_duals(split, guide, found, options.gap)

    status = session.stop_reason() or result.status
    if found.contradict(program):
        return solve_whole(program, session, "the blocks' bounds contradict each other")
    if is_within(found.lower, found.upper, options.gap):
        if found.duals is None and not program.integer.any() and not session.stop_reason():
            return solve_whole(
                program, session, "the cuts give no duals that prove the bound", found
            )
        if found.duals is None and not program.integer.any():
            _log.warning("there are no duals: the run was stopped before they were found")
        status = Status.OPTIMAL
    elif status not in _LIMITS:
        if infeasible := _infeasible_block(split, structure, guide):
            return infeasible
        return solve_whole(program, session, _why_open(result, guide), found)
    session.report(*found.stated(program))
    return found.solution(program, status, result.method)


def _search(
    split: Split, guide: Benders, session: Session, start: Vector | None
) -> tuple[Result, Bounds]:
    """How the last solve ended, and the best that is known after it."""
    family, gap, has_integers = split.family, session.options.gap, split.given.integer.any()
    # Centres wander far from a good start, where proximal steps need less than half the rounds.
    stays_near = start is not None and not has_integers
    prefer: dict[str, object] = {"method": "proximal" if stays_near else "accpm"}
    if family.program.matrix.nnz >= _THREADS_FROM * family.size:
        prefer["threads"] = min(usable_cores(), family.size)
    start = None if start is None else np.append(split.family_values(start)[family.links], 0.0)
    if has_integers:
        root = RootBenders(split, gap, guide.known, may_be_cut_short=False)
        relaxed = _solve_relaxation(family, start, root, session, prefer)
        if is_within(root.bounds.lower, root.bounds.upper, gap):
            return relaxed, root.bounds
        guide.follow(root)
        if relaxed.x is not None and guide.known.values is None:
            start = _rounded(family, relaxed.x)
    # Half the gap is left for what a repair costs.
    master = _master_problem(family, start)
    result = session.solve(master, guide=guide, prefer=prefer, gap=gap / 2, groups=None)
    if result.status is Status.STALLED:
        guide.repair_last_point()
    return result, guide.bounds


def _with_duals(split: Split, guide: Benders, found: Bounds, gap: float) -> Bounds:
    """`found` with duals, if those prove its lower bound or close the gap by themselves."""
    if not (proof := guide.duals()):
        return found
    program, bound, duals = split.given, proof[0], split.own_duals(proof[1])
    if not is_within(bound, found.lower, _DUALS_GAP):
        # Rounding in the cuts' slopes can spoil the master's proof, but not one on the program.
        own = best_duals(program, duals, found.values)
        bound, duals = own if own[0] > bound else (bound, duals)
    upper = found.upper
    if found.values is not None and found.values is not guide.known.values:
        upper = max(upper, charged_objective(program, found.values, duals))
    if is_within(bound, found.lower, _DUALS_GAP):
        return Bounds(max(found.lower, bound), upper, found.values, duals)
    if found.duals is None and bound >= guide.known.lower and is_within(bound, upper, gap):
        return Bounds(bound, upper, found.values, duals)
    return found


def _why_open(result: Result, guide: Benders) -> str:
    if guide.has_given_up:
        return "no penalty makes the blocks keep their rows"
    ending = f"the decomposition ended {result.status} without a proof"
    return f"{ending} ({result.message})" if result.message else ending


def _solve_relaxation(
    family: ElasticBlocks,
    start: Vector | None,
    root: RootBenders,
    session: Session,
    prefer: dict[str, object],
) -> Result:
    """Leaves cuts in `root` that cost no MIP."""
    return session.solve(
        _master_problem(family, start, relaxed=True),
        guide=root,
        stage="relaxation",
        prefer=prefer,
        gap=max(session.options.gap, _ROOT_GAP),
        groups=None,
        time_limit=_ROOT_SHARE * session.stop.seconds_left,
        max_iterations=math.ceil(min(_ROOT_ROUNDS, _ROOT_SHARE * session.iterations_left())),
    )


def _rounded(family: ElasticBlocks, links: Vector) -> Vector | None:
    """A point near `links` that is integer, and keeps the master's rows."""
    master = formulate(_master_problem(family, links))
    no_cuts = np.empty((0, master.dimension)), np.empty(0)
    return polish(master, *no_cuts, master.start, np.abs(links) + 1)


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


def _infeasible_block(split: Split, structure: Structure, guide: Benders) -> ProgramSolution | None:
    """Slack that no penalty removes usually means a block that no linking values can satisfy."""
    program = split.given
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
    return None
