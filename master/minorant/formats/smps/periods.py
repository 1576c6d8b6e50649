"""The time file of SMPS: the stage that each row and column of the core belongs to."""

from dataclasses import dataclass

import numpy as np

from minorant_oracles.arrays import Indices
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files
from minorant_oracles.lp.mps.names import Names
from minorant_oracles.lp.mps.reader import MpsFile
from minorant_oracles.lp.mps.records import Records, parse_either_layout

MAX_STAGES = 200  # a subtree is solved by recursion, one level a stage

_HEADINGS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True)
class Stages:
    """Stages are numbered from 0, in the order of `periods`."""

    periods: Names
    rows: Indices
    columns: Indices

    def name(self, stage: int) -> str:
        return list(self.periods.positions)[stage]


def read_stages(files: Files, name: str, core: MpsFile) -> Stages:
    return parse_either_layout(files, name, _HEADINGS, lambda r: _parse(r, core))


def _parse(records: Records, core: MpsFile) -> Stages:
    added = len(core.switched)
    columns = Names(core.program.column_names[: len(core.program.cost) - added])
    listed = {"ROWS": core.listed_rows, "COLUMNS": columns}
    stage = {section: np.full(len(names), -1) for section, names in listed.items()}
    periods, starts = Names(), []
    for section, *_ in records.sections():
        if section == "PERIODS":
            for words in records.data():
                if len(words) > 2:  # the implicit form
                    column = _find(records, columns, words[0], "column")
                    starts.append((_find(records, core.listed_rows, words[1], "row"), column))
                name, count = " ".join(words[2:] or words), len(periods)
                if periods.add(name) < count:
                    raise records.error(f"period {name[:40]} is listed twice")
                if len(starts) not in (0, len(periods)):
                    raise unexpected(records, words, "a period's first column, first row and name")
                if len(periods) > MAX_STAGES:
                    raise records.error(f"more than {MAX_STAGES} periods are not supported")
        elif section in listed:
            for words in records.data():
                if (period := periods.find(" ".join(words[1:]))) is None:
                    raise unexpected(records, words, "a name, then a period listed under PERIODS")
                position = _find(records, listed[section], words[0], section[:-1].lower())
                if stage[section][position] not in (-1, period):
                    raise records.error(f"{words[0]} is given two periods")
                stage[section][position] = period
    if len(periods) < 2:
        raise InputError("PERIODS must list at least two periods", records.name)
    if starts:
        _fill_in_order(records, core, stage, starts)
    stage["ROWS"][core.row_of < 0] = 0
    for section, names in listed.items():
        if len(missing := np.flatnonzero(stage[section] < 0)):
            what = f"{section[:-1].lower()} {list(names.positions)[missing[0]]}"
            raise InputError(f"{what} of the core is given no period", records.name)
    if len(np.unique(stage["COLUMNS"])) < len(periods):
        raise InputError("each period needs at least one column", records.name)
    switches = stage["COLUMNS"][core.switched]
    rows = np.concatenate((stage["ROWS"][core.row_of >= 0], switches, switches))
    stages = Stages(periods, rows, np.concatenate((stage["COLUMNS"], switches)))
    _check_staircase(records, core, stages)
    return stages


def unexpected(records: Records, words: list[str], wanted: str) -> InputError:
    return records.error(f"expected {wanted}; found {' '.join(words)[:60]!r}")


def _find(records: Records, names: Names, name: str, what: str) -> int:
    if (position := names.find(name)) is None:
        raise records.error(f"the core has no {what} {name[:40]}")
    return position


def _fill_in_order(
    records: Records, core: MpsFile, stage: dict[str, Indices], starts: list[tuple[int, int]]
) -> None:
    """The implicit form: a period runs from its first row and column up to the next period's."""
    rows, columns = np.array(starts).T
    rows[0] = 0 if rows[0] == core.objective else rows[0]
    if (np.diff(columns) <= 0).any() or (np.diff(rows) < 0).any():
        cause = "each period must begin after the one before, in the core's order"
        raise InputError(cause, records.name)
    for section, firsts in (("ROWS", rows), ("COLUMNS", columns)):
        unset = np.flatnonzero(stage[section] < 0)
        stage[section][unset] = firsts[1:].searchsorted(unset, "right")


def _check_staircase(records: Records, core: MpsFile, stages: Stages) -> None:
    rows, columns = core.program.matrix.nonzero()
    if len(wrong := np.flatnonzero(stages.rows[rows] < stages.columns[columns])):
        row, column = rows[wrong[0]], columns[wrong[0]]
        cause = (
            f"row {core.program.row_names[row]} is in period {stages.name(stages.rows[row])} "
            f"but uses column {core.program.column_names[column]} "
            f"of the later {stages.name(stages.columns[column])}"
        )
        raise InputError(cause, records.name)
