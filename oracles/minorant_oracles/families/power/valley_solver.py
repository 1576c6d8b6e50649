"""A valley's best operation: an LP at given prices, or a QP near a given output."""

from functools import cached_property

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.power.squares import QuadraticBuilder, Solution, TangentSolver
from minorant_oracles.families.power.system import System
from minorant_oracles.families.power.valley_rows import add_valley
from minorant_oracles.lp.affine import Affine, stacked
from minorant_oracles.stop import current_stop

# A warm start carries an unfinished QP on in the next sweep, so no one solve needs many steps.
_OSQP_STEPS = 200


class ValleySolver:
    def __init__(self, system: System, valley: int) -> None:
        self._system, self._valley = system, valley
        self._program = QuadraticBuilder()
        columns = add_valley(self._program, system, system.valleys[valley])
        self._power = Affine.sum([own.power for own in columns.values()], system.tree.size)

    @cached_property
    def _lp(self) -> TangentSolver:
        return TangentSolver(self._program)

    def is_feasible(self) -> bool:
        return self._lp.solve().finished().x is not None

    def respond(self, energy: Vector) -> tuple[Vector, Solution]:
        """The output that minimises the future cost less `energy @ output`, and the solve."""
        self._lp.set_prices([(self._power, -energy)])
        solution = self._lp.solve().finished()
        if solution.x is None:
            raise OracleError(f"{self._system.valley_name(self._valley)} has no feasible operation")
        return self._power.value(solution.x), solution

    def nearby(self) -> "NearbyOperation":
        return NearbyOperation(self._program, self._power, self._system)


class NearbyOperation:
    """The valley with a separable quadratic in its output, solved inexactly by warm OSQP."""

    def __init__(self, program: QuadraticBuilder, power: Affine, system: System) -> None:
        import osqp

        self._arrays = arrays = program.reduced()[0]
        self._output = stacked([power], program.width)[0]
        self._unit = system.typical_price * system.tree.weight.mean()  # of the objective
        self._curvature = np.ones(len(power))
        # The output gets variables of its own, after the program's, to keep the Hessian diagonal.
        blocks = [
            [arrays.matrix, None],
            [sparse.eye_array(program.width), None],
            [self._output, -sparse.eye_array(len(power))],
        ]
        outputs, zero = program.width + np.arange(len(power)), np.zeros(len(power))
        self._osqp = osqp.OSQP()
        self._osqp.setup(
            sparse.csc_matrix((self._curvature, (outputs.astype(np.int32),) * 2)),
            np.append(arrays.cost / self._unit, zero),
            _with_short_indices(sparse.block_array(blocks)),
            np.concatenate([arrays.row_lower, arrays.lower, zero]),
            np.concatenate([arrays.row_upper, arrays.upper, zero]),
            verbose=False,
            eps_abs=1e-8,
            eps_rel=1e-8,
            max_iter=_OSQP_STEPS,
            # The valley is known to be feasible and bounded; a false certificate would void x.
            eps_prim_inf=1e-15,
            eps_dual_inf=1e-15,
        )

    def solve(self, gain: Vector, curvature: Vector) -> tuple[Vector, float, float]:
        """Minimise the cost plus `curvature @ p**2 / 2 - gain @ p`: p, the cost, the violation."""
        current_stop().check()
        if not np.array_equal(curvature, self._curvature):
            self._curvature = curvature
            self._osqp.update(Px=curvature / self._unit)
        self._osqp.update(q=np.append(self._arrays.cost, -gain) / self._unit)
        result = self._osqp.solve(raise_error=False)
        x = result.x[: len(self._arrays.cost)]
        cost = float(self._arrays.cost @ x + self._arrays.offset)
        return self._output @ x, cost, float(result.info.prim_res)


def _with_short_indices(matrix: sparse.sparray) -> sparse.csc_matrix:
    matrix = sparse.csc_matrix(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
