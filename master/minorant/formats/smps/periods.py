"""The time file of SMPS: which rows and columns of the core belong to the second stage."""

from dataclasses import dataclass

import numpy as np

from minorant_oracles.arrays import Indices, Mask
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files
from minorant_oracles.lp.mps.reader import MpsFile
from minorant_oracles.lp.mps.records import Names, Records, parse_either_layout

_HEADINGS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True)
class Stages:
    late_rows: Mask
    late_columns: Mask


def read_stages(files: Files, name: str, core: MpsFile) -> Stages:
    return parse_either_layout(files.text(name), name, _HEADINGS, lambda r: _parse(r, core))


def _parse(records: Records, core: MpsFile) -> Stages:
    added = len(core.switched)
    columns = Names(core.program.column_names[: len(core.program.cost) - added])
    listed = {"ROWS": core.listed_rows, "COLUMNS": columns}
    stage = {section: np.full(len(names), -1) for section, names in listed.items()}
    periods, starts = Names(), []
    for section, *_ in records.sections():
        if section == "PERIODS":
            for words in records.data():
                if len(words) not in (1, 3):
                    raise records.error("expected a period's first column, first row and name")
                if periods.add(words[-1]) > 1:
                    raise records.error("a third period: only two-stage programs are supported")
                if len(words) == 3:
                    column = _find(records, columns, words[0], "column")
                    starts.append((_find(records, core.listed_rows, words[1], "row"), column))
        elif section in listed:
            for words in records.data():
                if len(words) != 2 or (period := periods.find(words[1])) is None:
                    raise records.error("expected a name, then a period listed under PERIODS")
                position = _find(records, listed[section], words[0], section[:-1].lower())
                if stage[section][position] == 1 - period:
                    raise records.error(f"{words[0]} is given two periods")
                stage[section][position] = period
    if len(periods) != 2 or len(starts) not in (0, 2):
        raise InputError("PERIODS must list exactly two periods", records.name)
    if starts:
        _fill_in_order(records, core, stage, starts)
    stage["ROWS"][core.row_of < 0] = 0
    for section, names in listed.items():
        if len(missing := np.flatnonzero(stage[section] < 0)):
            what = f"{section[:-1].lower()} {list(names.positions)[missing[0]]}"
            raise InputError(f"{what} of the core is given no period", records.name)
    late_columns = stage["COLUMNS"] == 1
    if late_columns.all() or not late_columns.any():
        raise InputError("each of the two periods needs at least one column", records.name)
    late_switches = late_columns[core.switched]
    late_rows = np.concatenate((stage["ROWS"][core.row_of >= 0] == 1, late_switches, late_switches))
    stages = Stages(late_rows, np.concatenate((late_columns, late_switches)))
    _check_staircase(records, core, stages)
    return stages


def _find(records: Records, names: Names, name: str, what: str) -> int:
    if (position := names.find(name)) is None:
        raise records.error(f"the core has no {what} {name[:40]}")
    return position


def _fill_in_order(
    records: Records, core: MpsFile, stage: dict[str, Indices], starts: list[tuple[int, int]]
) -> None:
    """The implicit form: a period runs from its first row and column up to the next period's."""
    (first_row, first_column), (row, column) = starts
    if column <= first_column or (row < first_row != core.objective):
        cause = "the second period must begin after the first, in the core's order"
        raise InputError(cause, records.name)
    for section, start in (("ROWS", row), ("COLUMNS", column)):
        unset = stage[section] < 0
        stage[section][unset] = (np.arange(len(unset)) >= start)[unset]


def _check_staircase(records: Records, core: MpsFile, stages: Stages) -> None:
    rows, columns = core.program.matrix.nonzero()
    if len(wrong := np.flatnonzero(~stages.late_rows[rows] & stages.late_columns[columns])):
        row = core.program.row_names[rows[wrong[0]]]
        column = core.program.column_names[columns[wrong[0]]]
        cause = f"row {row} is in the first period but uses column {column} of the second"
        raise InputError(cause, records.name)
