"""A plant that is a linear or mixed-integer program: a river, or a storage unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, NamedArrays, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.power.squares import QuadraticBuilder
from minorant_oracles.lp.affine import Affine, stacked
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram, pack_matrix, unpack_matrix
from minorant_oracles.stop import Stopped


@dataclass(frozen=True)
class LinearPlant:
    """Its ports, flattened, put out `constant + matrix @ x`."""

    name: str
    program: LinearProgram
    matrix: Matrix
    constant: Vector

    @classmethod
    def of(cls, name: str, builder: QuadraticBuilder, ports: Sequence[Affine]) -> Self:
        return cls(name, builder.reduced()[0], *stacked(ports, builder.width))

    @classmethod
    def joined(cls, plants: Sequence[Self]) -> Self:
        """All in one program, with their ports and their columns in order."""
        plants = [cls.of("", QuadraticBuilder(), []), *plants]
        programs = [plant.program for plant in plants]
        names = ("cost", "row_lower", "row_upper", "lower", "upper", "integer")
        vectors: Any = {
            name: np.concatenate([getattr(own, name) for own in programs]) for name in names
        }
        program = LinearProgram(
            matrix=sparse.block_diag([own.matrix for own in programs], format="csr"),
            offset=sum(own.offset for own in programs),
            **vectors,
        )
        matrix = sparse.block_diag([plant.matrix for plant in plants], format="csr")
        return cls("", program, matrix, np.concatenate([plant.constant for plant in plants]))

    @cached_property
    def _highs(self) -> Highs:
        return Highs(self.program, mip_rel_gap=1e-10)

    def outputs(self, x: Vector) -> Vector:
        return self.constant + self.matrix @ x

    def cost(self, x: Vector) -> float:
        return float(self.program.cost @ x + self.program.offset)

    def without_costs(self) -> Self:
        return replace(self, program=replace(self.program, cost=0 * self.program.cost, offset=0.0))

    def set_prices(self, solver: Highs, prices: Matrix) -> None:
        """Make a solver of this program minimise the cost less the revenue."""
        solver.set_costs(self.program.cost - self.matrix.T @ prices.ravel())
        solver.set_offset(self.program.offset - float(self.constant @ prices.ravel()))

    def respond(self, prices: Matrix) -> tuple[Vector | None, float]:
        """The operation of least cost less revenue, if there is any, and a bound on that sum."""
        self.set_prices(self._highs, prices)
        found = self._highs.solve()
        if found.outcome is Outcome.STOPPED:
            raise Stopped
        if found.outcome is Outcome.INFEASIBLE:
            return None, math.inf
        if found.outcome is not Outcome.OPTIMAL:
            raise OracleError(
                f"HiGHS found no sound operation of {self.name}; check its magnitudes"
            )
        return found.values, found.bound

    def to_arrays(self, prefix: str) -> NamedArrays:
        own = {prefix + "name": np.array(self.name), prefix + "constant": self.constant}
        return own | self.program.to_arrays(prefix) | pack_matrix(self.matrix, prefix + "ports")

    @classmethod
    def from_arrays(cls, arrays: NamedArrays, prefix: str) -> Self:
        program, ports = (
            LinearProgram.from_arrays(arrays, prefix),
            unpack_matrix(arrays, prefix + "ports"),
        )
        return cls(str(arrays[prefix + "name"]), program, ports, arrays[prefix + "constant"])
