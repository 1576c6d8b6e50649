"""A program's solution in its user's names and sense, with tables, a picture and a HiGHS file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from minorant.models.program.structure import LINKING, ProgramSolution, Structure, one_block
from minorant.named_values import NamedValues
from minorant.result import Figure, Result, Status, Table
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.lp.mps.bounds import shape_as_written
from minorant_oracles.lp.program import LinearProgram

_PIXELS = 200  # a side of the matrix's picture


def in_users_sense(result: Result) -> Result:
    """The result of a maximisation, from that of its negative."""

    def negated(value: float | None) -> float | None:
        return None if value is None else 0.0 - value

    return replace(
        result,
        objective=negated(result.objective),
        lower_bound=negated(result.upper_bound),
        upper_bound=negated(result.lower_bound),
        heuristic_bound=negated(result.heuristic_bound),
    )


def describe(program: LinearProgram, structure: Structure) -> str:
    linking = structure.column_block == LINKING
    columns = int(np.count_nonzero(linking & (program.lower != program.upper)))
    rows = int(np.count_nonzero(abs(program.matrix[structure.row_block == LINKING]) @ ~linking))
    largest = np.bincount(structure.column_block[~linking]).max(initial=0)
    if structure.count <= 1 and not (columns or rows):
        return f"1 block of {_counted(len(linking), 'column')}"
    return (
        f"{_counted(structure.count, 'block')} of up to {_counted(largest, 'column')}, "
        f"with {_counted(columns, 'linking column')} and {_counted(rows, 'linking row')}"
    )


def user_result(
    program: LinearProgram, structure: Structure | None, solution: ProgramSolution, details: bool
) -> Result:
    result, values, duals = solution.result, solution.values, solution.duals
    if program.maximize:
        result, duals = in_users_sense(result), None if duals is None else 0.0 - duals
    if program.integer.any():
        duals = None
    parts: dict[str, Any] = {}
    for part, names, numbers in (
        ("values", program.column_names, values),
        ("duals", program.row_names, duals),
    ):
        if numbers is not None:
            parts[part] = NamedValues(names, numbers)
    parts["blocks"] = max(structure.count, 1) if structure else 1
    if structure:
        parts["structure"] = describe(program, structure)
    result = replace(result, x=values, primal=None, solution=parts)
    if not details:
        return result
    structure = structure or one_block(program)
    result = replace(result, figures=[_matrix_figure(program, structure)])
    if values is None:
        return result
    reduced = None
    if duals is not None:
        reduced = program.cost * (-1 if program.maximize else 1) - program.matrix.T @ duals
    columns = (program.column_names, values, reduced)
    rows = (program.row_names, program.matrix @ values, duals)
    tables = {
        "columns": _table(("column", "value", "reduced_cost"), *columns, structure.column_block),
        "rows": _table(("row", "activity", "dual"), *rows, structure.row_block),
    }
    solution_file = _highs_file(result, shape_as_written(program), columns, rows)
    return replace(result, tables=tables, documents={"solution.sol": solution_file})


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _table(
    headings: Sequence[str],
    names: Sequence[str],
    values: Vector,
    duals: Vector | None,
    blocks: Indices,
) -> Table:
    prices = [None] * len(names) if duals is None else duals.tolist()
    numbers = ["linking" if block == LINKING else block + 1 for block in blocks.tolist()]
    return Table(
        (*headings, "block"), list(zip(names, values.tolist(), prices, numbers, strict=True))
    )


def _highs_file(
    result: Result, shape: tuple[int, int], *sides: tuple[Sequence[str], Vector, Vector | None]
) -> str:
    """HiGHS's raw solution format, which its `readSolution` takes.

    HiGHS knows only the rows and columns of the user's file, which `shape` counts.
    """
    status = "Optimal" if result.status is Status.OPTIMAL else "Unknown"
    lines = ["Model status", status]
    for title, part in (("Primal", 1), ("Dual", 2)):
        lines += [
            "",
            f"# {title} solution values",
            "None" if sides[0][part] is None else "Feasible",
        ]
        lines += [f"Objective {result.objective!r}"] * (title == "Primal")
        for kind, side, count in zip(("Columns", "Rows"), sides, shape[::-1], strict=True):
            if (numbers := side[part]) is not None:
                lines.append(f"# {kind} {count}")
                lines += _named_lines(side[0], np.asarray(numbers)[:count])
    return "\n".join([*lines, "", "# Basis", "HiGHS_basis_file v2", "None", ""])


def _named_lines(names: Sequence[str], numbers: Vector) -> Iterator[str]:
    """A line for each number, in batches. HiGHS takes no blank in a name."""
    from minorant.digits import batches, exact_digits  # only for a run with details

    for batch in batches(len(numbers)):
        words = [name.replace(" ", "_") for name in names[batch]]
        yield "\n".join(map(" ".join, zip(words, exact_digits(numbers[batch]), strict=True)))


def _matrix_figure(program: LinearProgram, structure: Structure) -> Figure:
    """The nonzeros, with blocks down the diagonal and what links them last."""
    entries, places = program.matrix.tocoo(), []
    for labels, at in ((structure.column_block, entries.col), (structure.row_block, entries.row)):
        order = np.argsort(np.where(labels == LINKING, structure.count, labels), kind="stable")
        pixel_of = np.empty_like(order)
        pixel_of[order] = np.arange(len(labels)) * _PIXELS // max(len(labels), 1)
        places.append(pixel_of[at])
    pixels = places[0] * _PIXELS + places[1]
    in_row, in_column = structure.row_block[entries.row], structure.column_block[entries.col]
    kinds = {
        "blocks": (in_row != LINKING) & (in_column != LINKING),
        "linking columns": in_column == LINKING,
        "linking rows": (in_row == LINKING) & (in_column != LINKING),
    }
    series = {}
    for label, chosen in kinds.items():
        if chosen.any():
            across, down = np.divmod(np.flatnonzero(np.bincount(pixels[chosen])), _PIXELS)
            series[label] = (across * 100 / _PIXELS).tolist(), (100 - down * 100 / _PIXELS).tolist()
    return Figure("map", "The matrix, reordered by block", "columns, %", "rows, %", series)
