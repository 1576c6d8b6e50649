"""What every library's model offers."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from minorant.result import Result
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.lp.mps.records import INFINITE
from minorant_oracles.lp.mps.writer import mps_text
from minorant_oracles.lp.program import LinearProgram


class Source(ABC):
    def __init__(self, program: LinearProgram) -> None:
        limits: dict[str, Any] = {}
        for side in ("lower", "upper", "row_lower", "row_upper"):
            given = getattr(program, side)
            limits[side] = np.where(np.abs(given) >= INFINITE, np.copysign(np.inf, given), given)
        self.program = program = replace(program, **limits)
        in_rows = abs(program.matrix) @ np.ones(len(program.cost))
        for numbers, low, high, names in (
            (program.cost, program.lower, program.upper, program.column_names),
            (in_rows, program.row_lower, program.row_upper, program.row_names),
        ):
            if not (usable := np.isfinite(numbers) & (low < np.inf) & (high > -np.inf)).all():
                raise InputError(f"{names[int(usable.argmin())]} holds NaN or a misplaced infinity")

    @abstractmethod
    def labels(self, index: Any) -> Indices:
        """Each column's position along a dimension or index; -1 if it has none."""

    @abstractmethod
    def _assign(self, result: Result, values: Vector | None, duals: Vector | None) -> None: ...

    def to_bytes(self) -> bytes:
        """An MPS file whose rows and columns are numbered."""
        return mps_text(self.program).encode()

    def write_back(self, result: Result) -> Result:
        """Put the solution where the library's own solve does.

        Returns the result under the model's names, which one from `to_bytes` lacks.
        """
        named, arrays = dict(result.solution), []
        for part, names in (
            ("values", self.program.column_names),
            ("duals", self.program.row_names),
        ):
            if part in named:
                named[part] = dict(zip(names, numbers := list(named[part].values()), strict=True))
            arrays.append(np.array(numbers, dtype=float) if part in named else None)
        self._assign(result, *arrays)
        return replace(result, solution=named)
