"""Tables as CSV files that are safe to open in a spreadsheet."""

import math
import re
from functools import lru_cache
from itertools import chain

from minorant.result import Table

# A spreadsheet runs a cell that begins with one of these as a formula, even after blanks.
_FORMULA_STARTS = ("=", "+", "-", "@")
# Unlike the csv module, this counts the separators at which other locales' spreadsheets split.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_name(table_name: str) -> str:
    return re.sub(r"[^\w-]", "_", table_name.removesuffix(".csv")) + ".csv"


def csv_bytes(table: Table) -> bytes:
    content = "".join(
        ",".join(map(_cell, row)) + "\r\n" for row in chain([table.columns], table.rows)
    )
    # Excel reads UTF-8 only after a byte-order mark, which other readers are better off without.
    return content.encode("ascii" if content.isascii() else "utf-8-sig", errors="replace")


def _cell(cell: str | float | None) -> str:
    if isinstance(cell, str):
        return _text(cell)
    # Adding 0 turns -0.0 into 0.0, and True into 1.
    return str(cell + 0) if cell is not None and math.isfinite(cell) else ""


@lru_cache(maxsize=1 << 14)  # long tables repeat their names
def _text(cell: str) -> str:
    if cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r", "\n")):
        cell = "'" + cell
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
