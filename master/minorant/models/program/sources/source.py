"""What every library's model offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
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
    program: LinearProgram  # set by `read`

    def read(self, maximize: bool = False) -> None:
        """Take the model as it is now. `maximize` overrides its sense.

        A time limit may leave this running on its thread, and `write_back` is then still called.
        """
        program = self._read()
        limits: dict[str, Any] = {}
        for side in ("lower", "upper", "row_lower", "row_upper"):
            given = getattr(program, side)
            limits[side] = np.where(np.abs(given) >= INFINITE, np.copysign(np.inf, given), given)
        program = replace(
            program,
            column_names=_distinct(program.column_names),
            row_names=_distinct(program.row_names),
            **limits,
        )
        in_rows = abs(program.matrix) @ np.ones(len(program.cost))
        for numbers, low, high, names in (
            (program.cost, program.lower, program.upper, program.column_names),
            (in_rows, program.row_lower, program.row_upper, program.row_names),
        ):
            if not (usable := np.isfinite(numbers) & (low < np.inf) & (high > -np.inf)).all():
                raise InputError(f"{names[int(usable.argmin())]} holds NaN or a misplaced infinity")
        if not np.isfinite(program.offset):
            raise InputError(f"the objective's constant is {program.offset}")
        self.program = program.maximizing() if maximize else program

    @abstractmethod
    def _read(self) -> LinearProgram: ...

    @abstractmethod
    def labels(self, index: Any) -> Indices:
        """Each column's position along a dimension or index; -1 if it has none."""

    @abstractmethod
    def _assign(self, result: Result, values: Vector | None, duals: Vector | None) -> None:
        """Remove what an earlier solve left in the model, and store what is given."""

    def to_bytes(self) -> bytes:
        """An MPS file whose rows and columns are numbered."""
        return mps_text(self.program).encode()

    def write_back(self, result: Result) -> Result:
        """Put the solution where the library's own solve does.

        Returns the result under the model's names, which one from `to_bytes` lacks.
        """
        named, arrays = dict(result.solution), list[Vector | None]()
        for part in ("values", "duals"):
            if part not in named:
                arrays.append(None)
                continue
            names = self.program.column_names if part == "values" else self.program.row_names
            numbers = list(named[part].values())
            named[part] = dict(zip(names, numbers, strict=True))
            arrays.append(np.array(numbers, dtype=float))
        self._assign(result, *arrays)
        return replace(result, solution=named)


def _distinct(names: Sequence[str]) -> Sequence[str]:
    """A solution is kept by name, so a repeated name gets a number, as in `x[a] #2`."""
    taken = set(names)
    if len(taken) == len(names):
        return names
    distinct, last_number = [], dict[str, int]()
    for name in names:
        if name not in last_number:
            last_number[name] = 1
            distinct.append(name)
            continue
        numbered = name
        while numbered in taken:
            last_number[name] += 1
            numbered = f"{name} #{last_number[name]}"
        taken.add(numbered)
        distinct.append(numbered)
    return distinct
