"""A stored basis for each scenario, in the form that the compiled pivoting code takes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.families.stochastic.duality import EDGE, RESIDUAL, Duality
from minorant_oracles.families.stochastic.program import Kind
from minorant_oracles.families.stochastic.scaling import primal_tolerance, small_cost
from minorant_oracles.lp.feasibility import CAP
from minorant_oracles.lp.simplex.factor import AT_LOWER, AT_UPPER, BASIC, Lines, new_inverse
from minorant_oracles.lp.simplex.pivoting import GAVE_UP, Form, new_work, repair
from minorant_oracles.stop import current_stop

_DUAL_TOLERANCE = 1e-11  # of a small cost
# A call to the compiled code takes at most this many rows times variables, summed over its
# scenarios: under a second if each takes as many pivots as it has rows.
_SLICE_WORK = 200_000_000


@dataclass(frozen=True)
class Repairs:
    pivots: Indices  # negative where the attempt was given up
    objectives: Vector
    duals: Matrix  # only where pivots were made or the basis was borrowed
    primals: Matrix


class StoredBases:
    """`table` has a row for each scenario, then `spare` rows for the caller to copy to and from."""

    def __init__(self, duality: Duality, spare: int) -> None:
        self._duality, program = duality, duality.program
        self._values = np.require(program.values, float, ["C", "W"])  # or it compiles anew
        self._technology_sizes = abs(duality.technology)
        self._form = form = _standard_form(duality)
        rows, variables = len(form.rhs), len(form.cost)
        self._inverse = new_inverse(rows, variables, len(form.columns.values))
        self._work = new_work(rows, variables)
        self.table = np.zeros((program.scenario_count + spare, variables), dtype=np.uint8)
        # A basis that is optimal for a scenario is dual feasible for its kin: those with the same
        # costs and recourse matrix.
        telling = program.values[:, program.entries(Kind.COST, Kind.RECOURSE)]
        self._kin = np.unique(
            telling @ np.sin(1.0 + np.arange(telling.shape[1])), return_inverse=True
        )[1]
        self._lenders = np.full(program.scenario_count, -1)
        self._latest = -1

    @property
    def is_empty(self) -> bool:
        return self._latest < 0

    def store(self, scenario: int, basic: Indices, at_upper: Mask) -> None:
        """Take a basis over the columns and then the rows of the second stage."""
        columns = len(self._duality.program.second.cost)
        at_upper = np.concatenate((at_upper[:columns], ~at_upper[columns:]))  # a slack is negated
        self.table[scenario] = np.where(at_upper, AT_UPPER, AT_LOWER)
        self.table[scenario, basic] = BASIC
        self._latest = self._lenders[self._kin[scenario]] = scenario

    def repair(
        self, x: Vector, blur: Vector, scenarios: Indices, borrowed: Mask, *, primals: bool
    ) -> Repairs:
        """Make the bases optimal at x, first giving each `borrowed` scenario another's."""
        lenders = self._lenders[self._kin[scenarios[borrowed]]]
        self.table[scenarios[borrowed]] = self.table[np.where(lenders < 0, self._latest, lenders)]
        form, duality, count = self._form, self._duality, len(scenarios)
        rows, (entries, columns) = len(form.rhs), duality.random_technology
        form.base[len(form.base) - rows :] = form.rhs[:] = -(duality.technology @ x)
        form.rhs_terms[:] = self._technology_sizes @ np.abs(x)
        form.room[:] = self._technology_sizes @ blur
        form.factors[entries] = -x[columns]
        repairs = Repairs(
            np.full(count, GAVE_UP),
            np.zeros(count),
            np.empty((count, rows)),
            np.empty((count, len(form.cost) - rows if primals else 0)),
        )
        step, stop = max(_SLICE_WORK // (rows * len(form.cost)), 1), current_stop()
        for begin in range(0, count, step):
            if stop.due:
                break
            parts = (scenarios, borrowed, *vars(repairs).values())
            sliced: list[Any] = [part[begin : begin + step] for part in parts]
            call = partial(
                repair, form, self._inverse, self._work, self._values, self.table, *sliced
            )
            # The first call may have to compile, which cannot look at the stop.
            call() if repair.signatures else stop.run_abandonable(call)
        return repairs


def _standard_form(duality: Duality) -> Form:
    """`W y + t = -T x`, where the slack t is minus the row's activity."""
    program, core = duality.program, duality.core
    kinds, rows, columns = program.places.T
    m, n = core.matrix.shape
    in_matrix = program.entries(Kind.RECOURSE)
    fixed = sparse.coo_array(core.matrix)
    row_of = np.concatenate((rows[in_matrix], fixed.row, np.arange(m)))
    column_of = np.concatenate((columns[in_matrix], fixed.col, n + np.arange(m)))
    entries = np.concatenate((np.zeros(len(in_matrix)), fixed.data, np.ones(m)))
    by_column, by_row = np.lexsort((row_of, column_of)), np.lexsort((column_of, row_of))
    parts = (
        entries[by_column],
        entries[by_row],
        np.concatenate((core.cost, np.zeros(m))),
        np.concatenate((core.lower, -core.row_upper)),
        np.concatenate((core.upper, -core.row_lower)),
        np.zeros(m),
    )
    _, row_wise, cost, lower, upper, rhs = offsets = np.cumsum([0, *map(len, parts[:-1])])
    data = np.concatenate(parts)
    column_values, row_values, costs, floors, ceilings, right_side = np.split(data, offsets[1:])

    targets = np.zeros(len(kinds), dtype=np.int64)
    for kind, where in {
        Kind.ROW_LOWER: upper + n + rows,
        Kind.ROW_UPPER: lower + n + rows,
        Kind.LOWER: lower + columns,
        Kind.UPPER: upper + columns,
        Kind.COST: cost + columns,
        Kind.TECHNOLOGY: rhs + rows,
    }.items():
        targets[kinds == kind] = where[kinds == kind]
    targets[in_matrix] = np.argsort(by_column)[: len(in_matrix)]
    factors = np.where(kinds <= Kind.ROW_UPPER, -1.0, np.where(kinds == Kind.OFFSET, 0.0, 1.0))

    def lines(major: Indices, minor: Indices, count: int, values: Vector) -> Lines:
        starts = major.searchsorted(np.arange(count + 1))
        return Lines(starts.astype(np.uint32), minor.astype(np.uint32), values)

    return Form(
        lines(column_of[by_column], row_of[by_column], n + m, column_values),
        lines(row_of[by_row], column_of[by_row], m, row_values),
        cost=costs,
        lower=floors,
        upper=ceilings,
        rhs=right_side,
        data=data,
        base=data.copy(),
        targets=np.concatenate((targets, row_wise + np.argsort(by_row)[: len(in_matrix)])),
        sources=np.concatenate((np.arange(len(kinds)), in_matrix)),
        factors=np.concatenate((factors, np.ones(len(in_matrix)))),
        free=np.flatnonzero(np.isinf(floors) & np.isinf(ceilings)),
        fixed_matrix=not len(in_matrix),
        rhs_terms=np.zeros(m),
        room=np.zeros(m),
        residual=RESIDUAL,
        edge=EDGE,
        cap=CAP,
        dearest=duality.dearest,
        primal_tolerance=primal_tolerance(program),
        dual_tolerance=_DUAL_TOLERANCE * small_cost(program),
    )
