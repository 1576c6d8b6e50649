"""Splits an SMPS core into its stages and puts the stoch file's values in their places."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from minorant.formats.smps.distributions import Discrete
from minorant.formats.smps.entries import Entry
from minorant.formats.smps.periods import Stages
from minorant.formats.smps.stoch import Randomness
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram, Tree, place_values
from minorant_oracles.lp.mps.reader import MpsFile, row_bounds
from minorant_oracles.lp.mps.records import LARGEST_COEFFICIENT
from minorant_oracles.stop import current_stop

_Place = tuple[Kind, int, int]  # in the core's numbering, where every matrix entry is RECOURSE
_KINDS = {
    "LO": (Kind.LOWER,),
    "UP": (Kind.UPPER,),
    "FX": (Kind.LOWER, Kind.UPPER),
    "MATRIX": (Kind.RECOURSE,),
}
_NO_BOUND = {
    Kind.ROW_LOWER: -math.inf,
    Kind.ROW_UPPER: math.inf,
    Kind.LOWER: -math.inf,
    Kind.UPPER: math.inf,
}


def assemble(
    core: MpsFile,
    stages: Stages,
    randomness: Randomness,
    values: Matrix,
    probabilities: Vector,
    nodes: Indices,
    name: str,
) -> StochasticProgram:
    """`values` has a row for each scenario and a column for each of the random entries."""
    _check_stages(randomness, stages, name)
    if len(stages.periods) > 2:
        _check_known_in_time(randomness.entries, stages, values, probabilities, nodes, name)
    late_rows, late_columns = stages.rows > 0, stages.columns > 0
    settled: dict[_Place, float] = {}
    varying: dict[_Place, Vector] = {}
    for entry, place, series in _series(core, randomness.entries, values):
        current_stop().check()
        if place in settled or place in varying:
            raise InputError(f"{entry.label} has two distributions", name, entry.line)
        if not ((abs(series) < LARGEST_COEFFICIENT) | (series == _NO_BOUND.get(place[0]))).all():
            cause = f"{entry.label} takes a value of {LARGEST_COEFFICIENT:g} or more in size"
            raise InputError(cause, name, entry.line)
        if (series == series[0]).all():
            settled[place] = series[0]
        elif entry.what == "COST" and not late_columns[entry.column]:
            settled[place] = float(probabilities @ series)  # x is chosen before it is known
        else:
            varying[place] = series
    joint = place_values(core.program, _table(settled), np.array(list(settled.values())))
    early_rows, later_rows = (np.flatnonzero(late_rows == late) for late in (False, True))
    early, late = (np.flatnonzero(late_columns == late) for late in (False, True))

    kinds, rows, columns = _table(varying).T
    is_late = late_columns[columns]
    places = np.column_stack(
        (
            np.where((kinds == Kind.RECOURSE) & ~is_late, Kind.TECHNOLOGY, kinds),
            later_rows.searchsorted(rows),
            np.where(is_late, late.searchsorted(columns), early.searchsorted(columns)),
        )
    )
    offset = 0.0 if Kind.OFFSET in kinds else joint.offset
    tree = Tree(
        stages.rows[later_rows], stages.columns[late], nodes, list(stages.periods.positions)
    )
    return StochasticProgram(
        first=replace(joint.part(early_rows, early), offset=offset),
        second=joint.part(later_rows, late),
        technology=joint.matrix[later_rows][:, early],
        places=places,
        values=np.column_stack([values[:, :0], *varying.values()]),
        probabilities=probabilities,
        # Where all is revealed at once, the later stages are one.
        tree=tree if nodes[:, 1].max() + 1 < len(nodes) else None,
    )


def _table(places: dict[_Place, float] | dict[_Place, Vector]) -> Matrix:
    return np.array(list(places), dtype=np.int64).reshape(-1, 3)


def _series(
    core: MpsFile, entries: list[Entry], values: Matrix
) -> Iterator[tuple[Entry, _Place, Vector]]:
    """Each place of the minimisation that an entry reaches, and its value in every scenario."""
    sign = -1.0 if core.program.maximize else 1.0
    of_rows: dict[int, dict[str, Vector]] = {}
    entry_of_row: dict[int, Entry] = {}
    for entry, series in zip(entries, values.T, strict=True):
        if entry.what in ("RHS", "RANGES"):
            of_rows.setdefault(entry.row, {})[entry.what] = series
            entry_of_row[entry.row] = entry
        elif entry.what == "COST":
            yield entry, (Kind.COST, 0, entry.column), sign * series
        elif entry.what == "OFFSET":
            yield entry, (Kind.OFFSET, 0, 0), -sign * series
        else:
            for kind in _KINDS[entry.what]:
                yield entry, (kind, entry.row, entry.column), series
    for row, given in of_rows.items():
        rhs = given.get("RHS", core.rhs[row : row + 1])
        ranges = given.get("RANGES", core.ranges[row : row + 1])
        bounds = row_bounds(np.array(core.senses[row]), rhs, ranges)
        for kind, series in zip((Kind.ROW_LOWER, Kind.ROW_UPPER), bounds, strict=True):
            yield entry_of_row[row], (kind, row, 0), series


def _check_stages(randomness: Randomness, stages: Stages, name: str) -> None:
    """A stoch file may restate a number of the first stage, but not make it vary."""
    for source in randomness.sources:
        varies = np.ones(len(source.entries), dtype=bool)
        if isinstance(source, Discrete):
            varies = (source.outcomes != source.outcomes[0]).any(axis=0)
        for number, random in zip(source.entries, varies, strict=True):
            entry = randomness.entries[number]
            if entry.what in ("COST", "OFFSET"):
                continue
            stage = entry.stage(stages)
            if not stage and random:
                cause = f"{entry.label} belongs to the first period, which cannot be random"
                raise InputError(cause, name, entry.line)
            if entry.what == "MATRIX" and stages.columns[entry.column] > stage:
                cause = f"{entry.label} ties a row to a column of a later period"
                raise InputError(cause, name, entry.line)


def _check_known_in_time(
    entries: list[Entry],
    stages: Stages,
    values: Matrix,
    probabilities: Vector,
    nodes: Indices,
    name: str,
) -> None:
    """A node has one value for each number of its stage. A cost known later becomes its mean."""
    leaders = [np.unique(labels, return_index=True)[1][labels] for labels in nodes.T]
    for entry, series in zip(entries, values.T, strict=True):
        current_stop().check()
        if (stage := entry.stage(stages)) == 0 or (series == series[leaders[stage]]).all():
            continue
        if entry.what != "COST":
            cause = f"{entry.label} is used in period {stages.name(stage)}, but known only later"
            raise InputError(cause, name, entry.line)
        labels = nodes[:, stage]
        means = np.bincount(labels, probabilities * series) / np.bincount(labels, probabilities)
        series[:] = means[labels]
