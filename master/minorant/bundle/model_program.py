"""The cutting-plane model as one LP, which stays warm while cuts come and go."""

import itertools
import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from minorant.master_problems.central_path import near_minimum
from minorant.master_problems.implied import implied_bounds, with_pinned_columns
from minorant.master_problems.master import Step, normalised
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.lp.highs import Highs, Outcome, Solution
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.proved import solve_proved
from minorant_oracles.lp.weak_duality import dual_bound, refine_duals

if TYPE_CHECKING:
    from minorant.bundle.search import Search

# HiGHS's tolerance is absolute, and it cannot meet less than this share of the largest cut.
_PRECISION = 1e-12
# A weak bound in one round does little harm, so mending it gets these seconds or this share.
_PATIENCE, _TIME_SHARE = 3.0, 0.02
# From this many variables, a round's new cuts cost more pivots than a whole central path costs.
_INTERIOR_FROM = 60
_MOST_PROOFS = 4  # that are tried along the path
_MOST_WEAK_PROOFS = 3  # rounds in a row, before the simplex method has to catch up

_Box = tuple[Vector, Vector]


class ModelProgram:
    """Its columns are x and each group's value; its rows are the problem's, then the cuts.

    Integrality is left out.
    """

    def __init__(self) -> None:
        self._solver: Highs | None = None
        self._weak_proofs = 0
        self.owners: Indices = np.empty(0, dtype=np.int64)  # each row's group, or -1
        self.inner: Vector | None = None  # a point well inside the bounds and rows
        self._began = time.monotonic()
        self._ids: Indices = np.empty(0, dtype=np.int64)  # of the cuts, in the order of the rows

    def solve(self, search: "Search", box: _Box | None = None, gap: float = 0.0) -> Step | None:
        """The model's minimum, with a true bound unless `box` restricts it. It may lose `gap`."""
        formulation, bundle, solver = search.formulation, search.bundle, self._updated(search)
        n, rows = formulation.dimension, len(formulation.rows)
        solver.set_bounds(*box or (formulation.lower, formulation.upper), np.arange(n))
        enclosure = self.enclosure(search)
        is_wide = n >= _INTERIOR_FROM and search.lower > -math.inf
        proof = self._by_path(search, enclosure, gap, bool(box)) if is_wide else None
        found, bound = proof or self._by_simplex(search, enclosure, gap)
        if found.values is None or found.outcome is Outcome.UNBOUNDED:
            return None
        duals = np.zeros(rows + len(bundle)) if found.duals is None else found.duals
        multipliers = normalised(duals[rows:], self.owners[rows:])[self._rows_of(bundle.ids)]
        bound = -math.inf if box else bound
        return Step(found.values[:n], multipliers, -duals[:rows], bound=bound)

    def enclosure(self, search: "Search") -> _Box:
        """An optimal point is in every level set, whose rows close most open sides."""
        near = self.level_set(search.upper)
        return implied_bounds(near.matrix, near.row_lower, near.row_upper, near.lower, near.upper)

    def _by_simplex(self, search: "Search", enclosure: _Box, gap: float) -> tuple[Solution, float]:
        assert self._solver is not None
        largest = np.abs(search.bundle.intercepts).max(initial=0.0)
        tolerance = float(np.clip(_PRECISION * largest, 1e-7, 1e-4))
        self._solver.set_options(primal_feasibility_tolerance=tolerance)
        patience = max(_PATIENCE, _TIME_SHARE * (time.monotonic() - self._began))
        return solve_proved(self._solver, enclosure, gap, patience)

    def _by_path(
        self, search: "Search", enclosure: _Box, gap: float, is_boxed: bool
    ) -> tuple[Solution, float] | None:
        """None if the duals keep failing to prove a bound within `gap`."""
        assert self._solver is not None
        program, bundle, rows = self._solver.program, search.bundle, len(search.formulation.rows)
        if (x := self.inner) is None or not gap:
            return None
        program = with_pinned_columns(program) if is_boxed else program
        x = np.clip(x, program.lower[: len(x)], program.upper[: len(x)])
        height = max(search.model(x) - search.lower, gap)
        values = bundle.model(x)[: bundle.groups] + height / bundle.groups
        enclosed = replace(program, lower=enclosure[0], upper=enclosure[1])
        path = near_minimum(program, self.owners, np.append(x, values), 2 * height, gap / 2)
        proofs = []
        for values, duals in itertools.islice(path, _MOST_PROOFS):
            duals[rows:] = normalised(duals[rows:], self.owners[rows:])
            if is_boxed:  # then no proof is wanted
                return Solution(Outcome.OPTIMAL, program, values, duals), -math.inf
            if (bound := dual_bound(enclosed, duals, values)) == -math.inf:
                duals = refine_duals(enclosed, duals, basic=False)
                bound = dual_bound(enclosed, duals, values)
            proofs.append((Solution(Outcome.OPTIMAL, program, values, duals), bound))
            if proofs[-1][0].objective - bound <= gap:
                self._weak_proofs = 0
                return proofs[-1]
        self._weak_proofs += 1
        is_patient = self._weak_proofs <= _MOST_WEAK_PROOFS
        return max(proofs, key=lambda proof: proof[1]) if proofs and is_patient else None

    def _rows_of(self, ids: Indices) -> Indices:
        order = np.argsort(self._ids)
        return order[np.searchsorted(self._ids[order], ids)]

    def level_set(self, level: float) -> LinearProgram:
        """The program as last solved, with a last row that keeps its objective at most `level`."""
        assert self._solver is not None
        model = self._solver.program
        return replace(
            model,
            matrix=sparse.vstack((model.matrix, sparse.csr_array(model.cost[None])), format="csr"),
            row_lower=np.append(model.row_lower, -math.inf),
            row_upper=np.append(model.row_upper, level - model.offset),
        )

    def _updated(self, search: "Search") -> Highs:
        formulation, bundle, rows = search.formulation, search.bundle, search.formulation.rows
        if self._solver is None:
            more = (0, bundle.groups)
            program = LinearProgram.of(
                np.pad(formulation.cost, more, constant_values=1.0),
                sparse.hstack((rows.matrix, sparse.csr_array((len(rows), bundle.groups)))),
                rows.lower,
                rows.upper,
                np.pad(formulation.lower, more, constant_values=-math.inf),
                np.pad(formulation.upper, more, constant_values=math.inf),
                offset=formulation.offset,
            )
            self._solver = Highs(program, check=False, small_matrix_value=1e-12)
        if (gone := ~np.isin(self._ids, bundle.ids)).any():
            self._solver.delete(rows=len(rows) + np.flatnonzero(gone))
            self._ids = self._ids[~gone]  # now, since HiGHS may refuse the new cuts
        if len(new := np.flatnonzero(~np.isin(bundle.ids, self._ids))):
            owned = np.flatnonzero(bundle.in_objective[new])
            places = (owned, bundle.owners[new][owned])
            values = sparse.csr_array((np.ones(len(owned)), places), (len(new), bundle.groups))
            matrix = sparse.hstack((-sparse.csr_array(bundle.slopes[new]), values))
            self._solver.add_rows(matrix, bundle.intercepts[new], math.inf)
        self._ids = np.append(self._ids, bundle.ids[new])
        self.owners = np.full(len(rows) + len(bundle), -1)
        self.owners[len(rows) + self._rows_of(bundle.ids)] = bundle.group_of
        return self._solver
