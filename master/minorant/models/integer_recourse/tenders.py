"""Branching on the tenders, where the second stage is small enough to be tabulated.

A node's bound is an LP: the first stage, and for each part a mixture of cells. Cells enter by
column generation, are halved where the LP leans on them, and go once their reduced cost rules
them out. The scenarios are summed before they are convexified, so the bound is nearly exact.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from minorant.master_problems.implied import implied_bounds
from minorant.master_problems.simplex import solve_tightly
from minorant.models.integer_recourse.cells import Cells, with_cells
from minorant.models.integer_recourse.incumbent import Incumbent
from minorant.models.integer_recourse.tree import branch_and_bound, halves
from minorant.models.integer_recourse.value_function import ValueFunction, value_functions
from minorant.result import Result, Status
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.integer_recourse.scenarios import MIP_OPTIONS
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.checks import TOLERANCE
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import dual_bound, refine_duals, row_violations, sum_error
from minorant_oracles.stop import current_stop

# Cells are halved while their own coarseness explains more than this share of a node's gap.
_COARSE = 0.05
_ENTERING, _WORKING = 15, 40  # cells of a part: new in a round, and kept in the LP
_MOST_HALVED = 20_000  # at once, which takes well under a second
_MOST_CELLS = 3_000_000  # in one node; past this the scenario decomposition takes over
_FRACTIONAL, _ROUNDING_NODES = 1e-9, 100


@dataclass(frozen=True)
class _Node:
    first: LinearProgram
    covers: list[Cells]


class _GivenUp(Exception):
    pass


def search_tenders(
    program: StochasticProgram, session: Session, incumbent: Incumbent
) -> Result | None:
    """None where this search does not apply, or leaves the rest to the other stages."""
    if session.options.method != "auto" or (functions := value_functions(program)) is None:
        return None
    offsets = program.values[:, program.entries(Kind.OFFSET)]
    constant = program.probabilities @ offsets[:, 0] if offsets.size else program.second.offset
    first = program.first
    first = replace(
        first,
        offset=first.offset + float(constant),
        lower=np.where(first.integer, np.ceil(first.lower), first.lower),
        upper=np.where(first.integer, np.floor(first.upper), first.upper),
    )
    search = _Search(first, functions, session, incumbent)
    root = _Node(first, [Cells.whole(function) for function in functions])
    try:
        status = branch_and_bound(root, search.explore, incumbent, session, "tenders")
    except (_GivenUp, OracleError):
        return None
    is_open = status is Status.CONVERGED and not incumbent.is_settled
    return None if is_open else Result(status, method="tenders")


@dataclass(frozen=True)
class _Relaxed:
    bound: float
    x: Vector
    mixtures: list[tuple[Cells, Vector]]  # each part's cells in use, and their shares
    excesses: list[Vector]  # by how much each cell would raise the bound


class _Search:
    def __init__(
        self,
        first: LinearProgram,
        functions: list[ValueFunction],
        session: Session,
        incumbent: Incumbent,
    ) -> None:
        self._first, self._functions = first, functions
        self._session, self._incumbent = session, incumbent
        self._nodes = 0

    def explore(self, node: _Node, bound: float) -> tuple[float, list[_Node]]:
        """No bound passes the cutoff, since the cells that have gone are known only to reach it."""
        self._session.count(iterations=1)
        self._nodes += 1
        incumbent, first = self._incumbent, node.first
        box = implied_bounds(
            first.matrix, first.row_lower, first.row_upper, first.lower, first.upper
        )
        covers = [cover.reached_from(*box) for cover in node.covers]
        while relaxed := _relax(node.first, covers, incumbent.cutoff):
            bound = max(bound, relaxed.bound)
            self._offer(relaxed.x)
            if (gap := incumbent.cutoff - bound) <= 0:
                break
            blurs = [_blur(*mixture) for mixture in relaxed.mixtures]
            covers, excesses = _pruned(covers, relaxed, incumbent.cutoff)
            if sum(blurs) <= _COARSE * min(gap, abs(bound)):
                if self._nodes.bit_count() == 1:
                    self._round(relaxed.x)
                if children := _children(_Node(node.first, covers), relaxed, sum(blurs)):
                    return bound, children
                if not any(blurs):  # the LP is exact, and only rounding keeps the gap open
                    return bound, []
            for part, blur in enumerate(blurs):
                if blur >= max(blurs) / 4:
                    limit = float(np.sort(excesses[part])[:_MOST_HALVED][-1])
                    near = excesses[part] <= min(blur / 2, gap / 2, limit) + TOLERANCE * abs(bound)
                    covers[part] = covers[part].halved(near)
            if sum(map(len, covers)) > _MOST_CELLS:
                raise _GivenUp
        return incumbent.cutoff, []

    def _offer(self, x: Vector) -> None:
        first = self._first
        x = np.clip(np.where(first.integer, x.round(), x), first.lower, first.upper) + 0.0
        if (row_violations(first, x) <= TOLERANCE).all():
            recourse = sum(float(each.at(each.ranks(x)[None])[0]) for each in self._functions)
            self._incumbent.accept(x, float(first.cost @ x) + first.offset + recourse)

    def _round(self, x: Vector) -> None:
        """Offer the cheapest first stage with integers that reaches the tenders of x."""
        solver = Highs(self._first, mip_max_nodes=_ROUNDING_NODES, **MIP_OPTIONS)
        for function in self._functions:
            amounts = function.amounts(np.maximum(function.ranks(x), 0)[None])[0]
            solver.add_rows(function.tenders, amounts, math.inf)
        if (values := solver.solve().values) is not None:
            self._offer(values)


def _blur(cells: Cells, shares: Vector) -> float:
    """How much of a mixture's gain comes from its cells' own size."""
    return float(shares @ (cells.function.at(cells.low) - cells.least))


def _relax(first: LinearProgram, covers: list[Cells], cutoff: float) -> _Relaxed | None:
    """Column generation, which adds to the covers' working cells. None if there is no solution."""
    while all(map(len, covers)):
        program = with_cells(first, covers)
        is_whole = all(cover.working.all() for cover in covers)
        solution = solve_tightly(program)
        if solution.duals is None and not is_whole:
            for cover in covers:
                cover.working[:] = True
            continue
        if solution.duals is None:
            solution = Highs(program).solve()
            current_stop().check()
            if solution.outcome is Outcome.INFEASIBLE:
                return None
        if (values := solution.values) is None or solution.duals is None:
            raise _GivenUp
        duals = solution.duals
        if (bound := dual_bound(program, duals, values)) == -math.inf:
            bound = dual_bound(program, duals := refine_duals(program, duals, values), values)
        if bound == -math.inf:
            raise _GivenUp
        row, column = len(first.row_lower), len(first.cost)
        mixtures, excesses, entered = [], [], False
        for cover in covers:
            width, used = cover.low.shape[1], np.flatnonzero(cover.working)
            prices, level = np.maximum(duals[row : row + width], 0.0), duals[row + width]
            shares = values[column : column + len(used)]
            row, column = row + width + 1, column + len(used)
            mixtures.append((cover[used[shares > 0]], shares[shares > 0]))
            reduced = cover.least + cover.amounts @ prices - level
            size = abs(level) + float(np.abs(cover.least[used]).max())
            lowest = min(0.0, float(reduced.min()))
            bound += lowest - sum_error(len(cover.function.starts) + width, size)
            excesses.append(reduced - lowest)
            wanted = np.flatnonzero((reduced < -TOLERANCE * size) & ~cover.working)
            cover.working[wanted[np.argsort(reduced[wanted])[:_ENTERING]]] = True
            entered |= len(wanted) > 0
        if not entered or bound >= cutoff:
            return _Relaxed(bound, values[: len(first.cost)], mixtures, excesses)
    return None


def _pruned(
    covers: list[Cells], relaxed: _Relaxed, cutoff: float
) -> tuple[list[Cells], list[Vector]]:
    """Without the cells that cannot beat the cutoff, and with only the best of them working."""
    kept, excesses = [], []
    for cover, excess in zip(covers, relaxed.excesses, strict=True):
        alive = relaxed.bound + excess < cutoff
        kept.append(cover[alive])
        excesses.append(excess[alive])
        kept[-1].working[:] = False
        kept[-1].working[np.argsort(excess[alive])[:_WORKING]] = True
    return kept, excesses


def _children(node: _Node, relaxed: _Relaxed, blur: float) -> list[_Node]:
    """By a fractional column, or else by the tender on which a mixture gains most."""
    first, x = node.first, np.clip(relaxed.x, node.first.lower, node.first.upper)
    fractions = np.where(first.integer, np.abs(x - x.round()), 0.0)
    if fractions.max() > _FRACTIONAL:
        column = int(fractions.argmax())
        return [_Node(own, node.covers) for own in halves(first, column, x[column])]
    gains = [
        cells.function.at(cells.function.ranks(x)[None])[0] - shares @ cells.least
        if len(shares) > 1
        else -math.inf
        for cells, shares in relaxed.mixtures
    ]
    part = int(np.argmax(gains))
    cells = relaxed.mixtures[part][0]
    if gains[part] < 3 * blur:
        return []
    tender = int((cells.low.max(axis=0) - cells.high.min(axis=0)).argmax())
    rank = (cells.low[:, tender].max() - 1 + cells.high[:, tender].min()) // 2
    return [
        _Node(first, [side if k == part else cover for k, cover in enumerate(node.covers)])
        for side in node.covers[part].parted(tender, int(rank))
    ]
