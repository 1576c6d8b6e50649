"""Tables as CSV files that are safe to open in a spreadsheet."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from types import NoneType
from typing import Any

import numpy as np

from minorant.digits import batches, exact_digits
from minorant.result import Table

# A spreadsheet runs a cell that begins with one of these as a formula, even after blanks.
_FORMULA_STARTS = ("=", "+", "-", "@")
# Unlike the csv module, this counts the separators at which other locales' spreadsheets split.
_QUOTED = '",;\t\r\n'
_NEEDS_QUOTES = re.compile(f"[{_QUOTED}]")


def csv_name(table_name: str) -> str:
    return re.sub(r"[^\w-]", "_", table_name.removesuffix(".csv")) + ".csv"


def csv_bytes(table: Table) -> bytes:
    parts = [",".join(map(_cell, table.columns)) + "\r\n"]
    for batch in batches(len(table.rows)):
        columns = map(_column, zip_longest(*table.rows[batch]))
        parts.append("\r\n".join(map(",".join, zip(*columns, strict=True))) + "\r\n")
    content = "".join(parts)
    # Excel reads UTF-8 only after a byte-order mark, which other readers are better off without.
    return content.encode("ascii" if content.isascii() else "utf-8-sig", errors="replace")


def _column(cells: Sequence[Any]) -> Iterable[str]:
    """Cells of one kind are written together, which is several times faster."""
    kinds = set(map(type, cells))
    if kinds == {float}:
        return exact_digits(np.array(cells) + 0.0, lambda _: "")
    if kinds == {str} and _are_harmless(cells):
        return cells
    if kinds <= {int, str, NoneType}:  # such as the numbers of blocks, which repeat
        return map({cell: _cell(cell) for cell in set(cells)}.__getitem__, cells)
    return map(_cell, cells)


def _are_harmless(cells: Sequence[str]) -> bool:
    """Whether `_text` is sure to leave them all as they are."""
    together = "".join(cells)
    begin_well = all(first.isalnum() for first in {cell[:1] for cell in cells})
    return begin_well and not any(mark in together for mark in _QUOTED)


def _cell(cell: str | float | None) -> str:
    if isinstance(cell, str):
        return _text(cell)
    # Adding 0 turns -0.0 into 0.0, and True into 1.
    return str(cell + 0) if cell is not None and math.isfinite(cell) else ""


def _text(cell: str) -> str:
    if cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r", "\n")):
        cell = "'" + cell
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
