"""The HiGHS wrapper: it stops with the run, keeps warm starts, and checks what HiGHS proposes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import highspy
import numpy as np
from highspy import HighsModelStatus
from numpy.typing import ArrayLike
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp import checks as lp_checks
from minorant_oracles.lp import highs_run
from minorant_oracles.lp.checks import TOLERANCE, Residuals
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import proves_infeasible, proves_unbounded, refined_bound
from minorant_oracles.stop import current_stop

Basis: TypeAlias = highspy.HighsBasis


class Outcome(Enum):
    OPTIMAL = "optimal"  # for a MIP: within the gaps that its options allow
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STOPPED = "stopped"  # by a limit, a cutoff or a callback; there may be a solution and a bound
    FAILED = "failed"


_PRIMAL_SIMPLEX = 4
_OUTCOMES = {
    HighsModelStatus.kOptimal: Outcome.OPTIMAL,
    HighsModelStatus.kInfeasible: Outcome.INFEASIBLE,
    HighsModelStatus.kUnbounded: Outcome.UNBOUNDED,
    HighsModelStatus.kTimeLimit: Outcome.STOPPED,
    HighsModelStatus.kIterationLimit: Outcome.STOPPED,
    HighsModelStatus.kSolutionLimit: Outcome.STOPPED,
    HighsModelStatus.kObjectiveBound: Outcome.STOPPED,
    HighsModelStatus.kObjectiveTarget: Outcome.STOPPED,
    HighsModelStatus.kInterrupt: Outcome.STOPPED,
    HighsModelStatus.kHighsInterrupt: Outcome.STOPPED,  # type: ignore[attr-defined]
}
_TIGHT: dict[str, Any] = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
}
# What is tried on the equilibrated program, in turn, while the check fails.
_RETRIES = (_TIGHT, {"presolve": "off", "simplex_strategy": _PRIMAL_SIMPLEX, "solver": "simplex"})
# A solution that no retry improves is still one if its rows hold to this share of their terms.
_ACCEPTABLE = 1e-6


@dataclass(frozen=True)
class Solution:
    """What a solve of `program` found, in the program's own units.

    `values` meet bounds and integrality exactly; a MIP that stopped or failed may have some.
    `ray` is the witness: row multipliers for an infeasible LP, a direction if unbounded.
    """

    outcome: Outcome
    program: LinearProgram
    values: Vector | None = None
    duals: Vector | None = None  # of an LP's rows, with HiGHS's sign
    ray: Vector | None = None
    mip_bound: float | None = None
    error: float = 0.0  # the worst residual, as a share of its own terms

    @cached_property
    def objective(self) -> float:
        if self.outcome is Outcome.UNBOUNDED:
            return -math.inf
        if self.values is None:
            return math.inf
        return float(self.program.cost @ self.values + self.program.offset)

    @cached_property
    def bound(self) -> float:
        """Below the optimum: by weak duality for an LP, by HiGHS's search for a MIP."""
        if self.mip_bound is not None:
            return min(self.mip_bound, self.objective)
        if self.outcome is Outcome.INFEASIBLE:
            return math.inf
        if self.duals is None:
            return -math.inf
        return refined_bound(self.program, self.duals, self.values)

    @cached_property
    def reduced_costs(self) -> Vector:
        return self.program.cost - self.program.matrix.T @ self.duals


class _Search(NamedTuple):
    start: Vector | None
    cutoff: float
    enough: Callable[[float, float], bool] | None


class Highs:
    """A program that can be changed and solved again. `options` are HiGHS's own.

    HiGHS starts on first use, and a pickle leaves it behind. With `check=False`, for callers that
    verify answers themselves, what HiGHS says is passed on as it is, and a ray may be missing.
    """

    def __init__(self, program: LinearProgram, *, check: bool = True, **options: Any) -> None:
        self.program, self.is_mip = program, bool(program.integer.any())
        self._check, self._options = check, options
        self._warm = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Highs, (self.program,), {"_check": self._check, "_options": self._options}

    @cached_property
    def _model(self) -> Any:
        return highs_run.load(self.program, self._options)

    @cached_property
    def _residuals(self) -> Residuals:
        return Residuals(self.program.matrix)

    def release(self) -> None:
        """Give HiGHS's memory back, and with it the warm start."""
        vars(self).pop("_model", None)
        self._warm = False

    def set_options(self, **options: Any) -> None:
        highs_run.set_options(self._model, options)
        self._options = self._options | options

    def set_costs(self, cost: ArrayLike, columns: ArrayLike | None = None) -> None:
        """Here and below, scalars are broadcast, and no positions means all."""
        self._set(self._model.changeColsCost, columns, cost=cost)

    def set_offset(self, offset: float) -> None:
        self._model.changeObjectiveOffset(offset)
        self.program = replace(self.program, offset=offset)

    def set_bounds(
        self, lower: ArrayLike, upper: ArrayLike, columns: ArrayLike | None = None
    ) -> None:
        self._set(self._model.changeColsBounds, columns, lower=lower, upper=upper)

    def set_row_bounds(
        self, lower: ArrayLike, upper: ArrayLike, rows: ArrayLike | None = None
    ) -> None:
        self._set(self._model.changeRowsBounds, rows, row_lower=lower, row_upper=upper)

    def set_entries(self, rows: Indices, columns: Indices, values: Vector) -> None:
        """Each place may be listed once."""
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._model.changeCoeff(*entry)
        matrix = self.program.matrix
        old, new = (
            sparse.csr_array((entries, (rows, columns)), shape=matrix.shape)
            for entries in (matrix[rows, columns], values)
        )
        self._reshape(replace(self.program, matrix=matrix - old + new))

    def add_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> None:
        new = LinearProgram.of(0, matrix, lower, upper, 0, 0)
        self._model.addRows(len(new.row_lower), new.row_lower, new.row_upper, *_packed(new.matrix))
        self._extend(new, sparse.vstack, "row_lower", "row_upper")

    def add_columns(
        self, cost: ArrayLike, matrix: Matrix, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        """Continuous columns; `matrix` has a row for each of the program's."""
        new = LinearProgram.of(cost, matrix, 0, 0, lower, upper)
        entries = _packed(new.matrix.tocsc())
        self._model.addCols(len(new.cost), new.cost, new.lower, new.upper, *entries)
        self._extend(new, sparse.hstack, "cost", "lower", "upper", "integer")

    def delete(self, *, rows: ArrayLike = (), columns: ArrayLike = ()) -> None:
        rows, columns = (np.unique(np.asarray(each, np.int32)) for each in (rows, columns))
        self._model.deleteRows(len(rows), rows)
        self._model.deleteCols(len(columns), columns)
        height, width = self.program.matrix.shape
        kept = np.delete(np.arange(height), rows), np.delete(np.arange(width), columns)
        self._reshape(replace(self.program.part(*kept), offset=self.program.offset))

    def basis(self) -> Basis:
        return self._model.getBasis()

    def set_basis(self, basis: Basis | None) -> None:
        """The next solve starts from `basis`, or from none."""
        self._warm = basis is not None
        self._model.clearSolver() if basis is None else self._model.setBasis(basis)

    def basic_variables(self) -> Indices:
        """Those of the latest basis; row i is numbered after the columns."""
        basic = self._model.getBasicVariables()[1].astype(np.int64)
        return np.where(basic < 0, len(self.program.cost) - 1 - basic, basic)

    def solve(
        self,
        *,
        start: Vector | None = None,
        cutoff: float = math.inf,
        enough: Callable[[float, float], bool] | None = None,
    ) -> Solution:
        """Solve until done, or until `current_stop()` is due. The arguments are for a MIP.

        `start` may hold NaN where a value is not known. If nothing is cheaper than `cutoff`, the
        outcome is INFEASIBLE with that bound. `enough(value, bound)` ends the search when true.
        """
        best = Solution(Outcome.FAILED, self.program, error=math.inf)
        for retries, found in enumerate(self._attempts(_Search(start, cutoff, enough))):
            if found.outcome is Outcome.STOPPED:
                return best if best.error <= _ACCEPTABLE else found
            best = found if found.error < best.error else best
            if best.error <= (_ACCEPTABLE if self.is_mip or retries else TOLERANCE):
                break
        if best.error <= _ACCEPTABLE or (self.is_mip and best.outcome is Outcome.FAILED):
            return best
        return Solution(Outcome.FAILED, self.program)

    def _attempts(self, search: _Search) -> Iterator[Solution]:
        # No check can catch a MIP's false bound, so one in awkward units is never solved in them.
        scaling = lp_checks.equilibrate(self.program) if self.is_mip and self._check else None
        if scaling and scaling.is_drastic:
            yield self._attempt_scaled(scaling, {}, search)
        else:
            yield self._attempt(search)
        scaling = scaling or lp_checks.equilibrate(self.program)
        for options in _RETRIES:
            yield self._attempt_scaled(scaling, options, search)

    def _attempt(self, search: _Search) -> Solution:
        program, (start, cutoff, enough) = self.program, search
        if current_stop().due:
            return Solution(Outcome.STOPPED, program)
        if not len(program.cost):  # HiGHS only says that the model is empty
            duals = 1.0 * (program.row_lower > 0) - (program.row_upper < 0)
            if duals.any():
                return Solution(Outcome.INFEASIBLE, program, ray=duals)
            return Solution(Outcome.OPTIMAL, program, np.zeros(0), duals)
        model = self._model
        if self.is_mip:
            model.clearSolver()
            model.setOptionValue("objective_bound", float(cutoff))
            if start is not None:
                known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
                model.setSolution(len(known), known, start[known])
        try:
            progress = highs_run.run(model, self.is_mip, self._warm, enough)
        except BaseException:
            self.release()  # HiGHS may still be using the model
            raise
        if (status := progress.status) is None:
            self.release()
            bound = min(progress.bound, cutoff)
            return self._judge(Solution(Outcome.STOPPED, program, progress.values, mip_bound=bound))
        if status == HighsModelStatus.kMemoryLimit:  # a second run would only run out again
            raise MemoryError("HiGHS ran out of memory")
        if status == HighsModelStatus.kUnboundedOrInfeasible:
            status = HighsModelStatus.kUnbounded  # the search for a witness tells them apart
        self._warm = True
        return self._judge(self._read(_OUTCOMES.get(status, Outcome.FAILED), cutoff))

    def _read(self, outcome: Outcome, cutoff: float) -> Solution:
        model, program = self._model, self.program
        if outcome is Outcome.UNBOUNDED:
            return self._prove_unbounded()
        if outcome is Outcome.INFEASIBLE:
            if self.is_mip:
                return Solution(outcome, program, mip_bound=cutoff)
            ray = np.array(model.getDualRay()[2]) if model.getDualRayExist()[1] else None
            return Solution(outcome, program, ray=ray)
        found = model.getSolution()
        if self.is_mip and outcome is not Outcome.FAILED:
            info = model.getInfo()
            feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
            values = np.array(found.col_value) if feasible or outcome is Outcome.OPTIMAL else None
            # HiGHS's bound ignores the nodes that the cutoff removed.
            return Solution(outcome, program, values, mip_bound=min(info.mip_dual_bound, cutoff))
        # HiGHS ends "unknown" where only its own absolute tolerances are missed.
        if outcome is Outcome.OPTIMAL or (
            outcome is Outcome.FAILED and self._check and found.value_valid and found.dual_valid
        ):
            values, duals = np.array(found.col_value), np.array(found.row_dual)
            if self._check:
                duals = lp_checks.complementary(program, np.array(found.row_value), duals)
            return Solution(Outcome.OPTIMAL, program, values, duals)
        return Solution(outcome, program)

    def _judge(self, proposal: Solution) -> Solution:
        """The proposal moved onto its bounds and integers, with its error."""
        program, outcome, values = self.program, proposal.outcome, proposal.values
        if outcome is Outcome.FAILED:
            return replace(proposal, error=math.inf)
        if outcome is Outcome.INFEASIBLE and self._check and not self.is_mip:
            return self._prove_infeasible(proposal.ray)
        if values is None or outcome is Outcome.UNBOUNDED or not self._check:
            return proposal
        values = np.clip(values, program.lower, program.upper)
        if self.is_mip:
            values = np.where(program.integer, np.round(values), values)
        error = self._residuals.primal(program, values)
        if self.is_mip and error > TOLERANCE:
            return self._complete(replace(proposal, values=values, error=error))
        if proposal.duals is not None:
            slip = self._residuals.dual(program, values, proposal.duals)
            # Poor duals only weaken a bound that is finite; whoever needs more can see the gap.
            if slip > _ACCEPTABLE and refined_bound(program, proposal.duals, values) > -math.inf:
                slip = _ACCEPTABLE
            error = max(error, slip)
        return Solution(outcome, program, values, proposal.duals, None, proposal.mip_bound, error)

    def _complete(self, rounded: Solution) -> Solution:
        """Rounding has broken a row, as beside a big M: solve for the continuous columns again."""
        program, values = self.program, rounded.values
        assert values is not None
        lower = np.where(program.integer, values, program.lower)
        upper = np.where(program.integer, values, program.upper)
        rest = Highs(replace(program.relaxed(), lower=lower, upper=upper)).solve()
        if rest.outcome is Outcome.STOPPED and rounded.error <= _ACCEPTABLE:
            return rounded
        error = 2.0  # worse than any point that is feasible
        if rest.values is not None:
            terms = np.abs(program.cost) @ (np.abs(values) + np.abs(rest.values))
            error = max(rest.error, (rest.objective - rounded.objective) / (terms or 1.0))
        missed = error > _ACCEPTABLE and rounded.outcome is Outcome.OPTIMAL
        outcome = Outcome.FAILED if missed else rounded.outcome
        return replace(rounded, outcome=outcome, values=rest.values, error=error)

    def _prove_infeasible(self, ray: Vector | None) -> Solution:
        program = self.program
        ray = np.zeros(len(program.row_lower)) if ray is None else ray
        if not proves_infeasible(program, ray):
            nearest = Highs(lp_checks.least_violation(program), check=False, **_TIGHT).solve()
            if nearest.outcome is Outcome.STOPPED:
                return Solution(Outcome.STOPPED, program)
            if (ray := nearest.duals) is None or not proves_infeasible(program, ray):
                return Solution(Outcome.FAILED, program, error=math.inf)
        return Solution(Outcome.INFEASIBLE, program, ray=ray)

    def _prove_unbounded(self) -> Solution:
        """The witness is a feasible point and a direction of descent."""
        program = self.program
        if not program.cost.any():  # so HiGHS said "unbounded or infeasible"
            return Solution(Outcome.INFEASIBLE, program)
        point = Highs(replace(program, cost=0 * program.cost), check=self._check).solve()
        if point.values is None:
            return Solution(point.outcome, program, ray=point.ray)
        ray = Highs(lp_checks.recession_cone(program)).solve().values
        if ray is None or not proves_unbounded(program, ray):
            return Solution(Outcome.STOPPED if current_stop().due else Outcome.FAILED, program)
        return Solution(Outcome.UNBOUNDED, program, point.values, ray=ray)

    def _attempt_scaled(
        self, scaling: lp_checks.Scaling, options: dict[str, Any], search: _Search
    ) -> Solution:
        (rows, columns, factor), (start, cutoff, enough) = scaling, search
        options = self._options | options
        for name in options.keys() & {"mip_abs_gap", "objective_target"}:
            options[name] *= factor
        scaled = Highs(scaling.apply(self.program), check=self._check, **options)
        if not self.is_mip and "simplex_strategy" not in options and self.basis().valid:
            scaled.set_basis(self.basis())
        found = scaled._attempt(
            _Search(
                None if start is None else start / columns,
                cutoff * factor,
                enough and (lambda value, bound: enough(value / factor, bound / factor)),
            )
        )
        if found.duals is not None and found.error <= _ACCEPTABLE and scaled.basis().valid:
            self.set_basis(scaled.basis())
        ray_unit = columns if found.outcome is Outcome.UNBOUNDED else rows
        return replace(
            found,
            program=self.program,
            values=None if found.values is None else found.values * columns,
            duals=None if found.duals is None else found.duals * rows / factor,
            ray=None if found.ray is None else found.ray * ray_unit,
            mip_bound=None if found.mip_bound is None else found.mip_bound / factor,
        )

    def _set(self, change: Callable[..., Any], where: ArrayLike | None, **given: Any) -> None:
        # Copies, since earlier solutions keep the program that they solved.
        arrays = {name: getattr(self.program, name).astype(float) for name in given}
        count = len(next(iter(arrays.values())))
        positions = np.asarray(np.arange(count) if where is None else where, dtype=np.int32)
        for name, values in given.items():
            arrays[name][positions] = values
        status = change(len(positions), positions, *(each[positions] for each in arrays.values()))
        if status == highspy.HighsStatus.kError:
            raise OracleError("HiGHS refused a change; look for numbers of 1e20 or more")
        self.program = replace(self.program, **arrays)

    def _extend(self, new: LinearProgram, stack: Callable[..., Matrix], *names: str) -> None:
        old = self.program
        arrays: Any = {name: np.append(getattr(old, name), getattr(new, name)) for name in names}
        matrix = stack((old.matrix, new.matrix), format="csr")
        self._reshape(replace(old, matrix=matrix, column_names=(), row_names=(), **arrays))

    def _reshape(self, program: LinearProgram) -> None:
        self.program = program
        vars(self).pop("_residuals", None)


def _packed(matrix: Matrix) -> tuple[Any, ...]:
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data


def build_model(
    cost: ArrayLike,
    matrix: Matrix,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    integer: ArrayLike = False,
    *,
    offset: float = 0.0,
    **options: Any,
) -> highspy.Highs:
    """A minimisation. Scalars are broadcast, `integer` is a mask, `options` are HiGHS's own."""
    model = highspy.Highs()
    for name, value in ({"output_flag": False, "threads": 1} | options).items():
        if model.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS has no option {name} that takes {value!r}")
    matrix = sparse.csc_array(matrix, dtype=float)
    matrix.sum_duplicates()
    rows, columns = matrix.shape
    floors, ceilings = (np.full(rows, values, dtype=float) for values in (row_lower, row_upper))
    costs, lows, highs = (np.full(columns, values, dtype=float) for values in (cost, lower, upper))
    starts, indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    statuses = [
        model.addRows(
            rows, floors, ceilings, 0, np.zeros(rows, np.int32), indices[:0], np.empty(0)
        ),
        model.addCols(columns, costs, lows, highs, matrix.nnz, starts, indices, matrix.data),
        model.changeObjectiveOffset(offset),
    ]
    # An LP is left without a list of integralities, which each run would look through.
    if len(whole := np.flatnonzero(np.full(columns, integer)).astype(np.int32)):
        statuses.append(
            model.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        )
    if highspy.HighsStatus.kError in statuses:
        raise OracleError("HiGHS refused a model; look for coefficients of 1e15 or more")
    return model


def load_program(program: LinearProgram, *, relax: bool = False, **options: Any) -> highspy.Highs:
    """A model of the program or, with `relax`, of its linear relaxation."""
    return build_model(
        program.cost,
        program.matrix,
        program.row_lower,
        program.row_upper,
        program.lower,
        program.upper,
        False if relax else program.integer,
        offset=program.offset,
        **options,
    )


def run_model(model: highspy.Highs, seconds: float | None = None) -> Outcome:
    """Solve, within `seconds` if given. A run that fails is repeated from scratch.

    Once a model has had a time limit, give one on each run; `math.inf` lifts it.
    """
    if seconds is not None:
        # An LP's limit is on a clock that runs on from one solve to the next; a MIP's is not.
        spent = 0.0 if math.isinf(seconds) or _is_mip(model) else model.getRunTime()
        model.setOptionValue("time_limit", spent + max(seconds, 0.0))
    model.run()
    if (status := model.getModelStatus()) in _OUTCOMES:
        return _OUTCOMES[status]
    if status == HighsModelStatus.kMemoryLimit:  # a second run would only run out again
        raise MemoryError("HiGHS ran out of memory")
    if status != HighsModelStatus.kUnboundedOrInfeasible:
        if status == HighsModelStatus.kNotset:
            # Other code has sized this thread's scheduler, and HiGHS refuses any other size.
            model.setOptionValue("threads", 0)
        model.clearSolver()
        model.run()
        status = model.getModelStatus()
    if status == HighsModelStatus.kUnknown:
        status = _run_primal(model)
    if status == HighsModelStatus.kUnboundedOrInfeasible:
        return _unbounded_or_infeasible(model)
    return _OUTCOMES.get(status, Outcome.FAILED)


def _run_primal(model: highspy.Highs) -> HighsModelStatus:
    """The primal simplex method settles some unbounded LPs that the dual one cannot."""
    _, usual = model.getOptionValue("simplex_strategy")
    model.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    model.clearSolver()
    model.run()
    model.setOptionValue("simplex_strategy", usual)
    return model.getModelStatus()


def _is_mip(model: highspy.Highs) -> bool:
    return any(kind != highspy.HighsVarType.kContinuous for kind in model.getLp().integrality_)


def _unbounded_or_infeasible(model: highspy.Highs) -> Outcome:
    """Tell the two apart by solving a copy that has no costs."""
    copy, program = highspy.Highs(), model.getLp()
    program.col_cost_ = np.zeros(program.num_col_)
    copy.passOptions(model.getOptions())
    copy.setOptionValue("objective_bound", math.inf)
    copy.passModel(program)
    copy.run()
    outcome = _OUTCOMES.get(copy.getModelStatus(), Outcome.FAILED)
    return Outcome.UNBOUNDED if outcome is Outcome.OPTIMAL else outcome
