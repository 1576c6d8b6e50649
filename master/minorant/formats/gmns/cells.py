"""The kinds of cell that several GMNS tables have."""

import re

import numpy as np

from minorant.formats.csv_table import CsvTable, Row, read_table, split_unit
from minorant.formats.network import LARGEST_NUMBER
from minorant_oracles.arrays import Mask, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files

_CARS = re.compile(r"\b(all|auto|cars?|c|sov|motor\w*)\b", re.IGNORECASE)


def id_in(row: Row, column: str) -> str:
    """A column with blanks comes out of pandas with decimal points."""
    return row.text(column).removesuffix(".0")


def values(table: CsvTable, column: str, default: float | None = None) -> Vector:
    """GMNS writes a missing value as a blank or as NaN."""
    if column not in table.columns:
        for key in (key for key in table.columns if split_unit(key)[0] == column):
            cause = f"units in a heading are not converted; rename {table.columns[key]!r} {column}"
            raise InputError(f"{cause}, in the units of GMNS", table.name, table.header_line)
    for row in table.rows if column in table.columns else ():
        if row.cells[column].lower() == "nan":
            row.cells[column] = ""
    return table.numbers(column, default, low=0.0, high=LARGEST_NUMBER)


class Uses:
    """Which entries of `allowed_uses` admit cars, by themselves or as a group of use_group.csv."""

    def __init__(self, files: Files, groups: str | None) -> None:
        self._car_groups: set[str] = set()
        if groups is not None:
            rows = read_table(files, groups, ("use_group", "uses"), harmless=["description"]).rows
            members = {row.text("use_group").lower(): row.text("uses", "") for row in rows}
            while found := [group for group, uses in members.items() if self._admit(uses)]:
                self._car_groups.update(found)  # a group may hold other groups
                members = {group: uses for group, uses in members.items() if group not in found}

    def bar_cars(self, table: CsvTable) -> Mask:
        cells = [row.text("allowed_uses", "all") for row in table.rows]
        barred = {uses: uses.lower() != "nan" and not self._admit(uses) for uses in set(cells)}
        return np.array([barred[uses] for uses in cells], dtype=bool)

    def _admit(self, uses: str) -> bool:
        listed = (use.strip() for use in re.split("[,;]", uses.lower()))
        return bool(_CARS.search(uses)) or not self._car_groups.isdisjoint(listed)
