"""A study's reservoirs and the future cost of their water."""

import math

import numpy as np

from minorant.formats.csv_table import column_key, read_table
from minorant.formats.hydrothermal.schema import LARGEST, FutureCostSection, Study
from minorant.formats.hydrothermal.tree import SeriesReader
from minorant.formats.toml_file import Key, StudyFile
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.power.equipment import FutureCost, Reservoir


def read_reservoir(series: SeriesReader, study: Study, k: int, reserve: Vector) -> Reservoir:
    file, given, path = series.file, study.reservoir[k], ("reservoir", k)
    for key in ("minimum", "initial", "final_minimum"):
        if getattr(given, key) > given.maximum:
            raise file.error(f"this is above the maximum, {given.maximum:g}", *path, key)
    if given.initial < given.minimum:
        raise file.error(f"this is below the minimum, {given.minimum:g}", *path, "initial")
    for key in ("travel_hours", "released_before"):
        if given.downstream is None and getattr(given, key):
            raise file.error("this needs a downstream reservoir", *path, key)
    if given.planes and not given.production:
        raise file.error("planes limit a production curve, and there is none", *path, "planes")
    least = series.read(given.min_outflow, *path, "min_outflow")
    most = np.full(len(least), math.inf)
    if given.max_outflow is not None:
        most = series.read(given.max_outflow, *path, "max_outflow")
    for node in np.flatnonzero(least > most):
        cause = f"this is below min_outflow in {series.tree.place(node)}"
        raise file.error(cause, *path, "max_outflow")
    flows, powers = _production(file, given.production, *path, "production")
    evaporation = series.read(given.evaporation, *path, "evaporation", most=1 / study.hours)
    return Reservoir(
        name=given.name,
        downstream=_downstream(file, study, k),
        delay=round(given.travel_hours / study.hours, 9),
        released_before=given.released_before,
        minimum=given.minimum,
        maximum=given.maximum,
        initial=given.initial,
        final_minimum=given.final_minimum,
        inflow=series.read(given.inflow, *path, "inflow", least=-math.inf),
        evaporation=evaporation * study.hours,
        min_outflow=least,
        max_outflow=most,
        flows=flows,
        powers=powers,
        planes=np.array([[p.constant, p.flow, p.spill, p.volume] for p in given.planes]),
        capacity=powers[-1] - reserve,
    )


def read_future_cost(file: StudyFile, study: Study, k: int) -> FutureCost:
    given, path = study.future_cost[k], ("future_cost", k)
    members = [
        _position(file, study, name, *path, "reservoirs", j)
        for j, name in enumerate(given.reservoirs)
    ]
    if len(set(map(column_key, given.reservoirs))) < len(members):
        raise file.error("a reservoir is listed twice", *path, "reservoirs")
    if isinstance(given.cuts, str):
        cuts = _cuts_in_file(file, given, file.relative(given.cuts, *path, "cuts"))
    else:
        for j, cut in enumerate(given.cuts):
            if len(cut) != len(members) + 1:
                cause = f"expected a constant and {len(members)} slopes, found {len(cut)} numbers"
                raise file.error(cause, *path, "cuts", j)
        cuts = np.array(given.cuts, dtype=float)
    return FutureCost(members, cuts[:, 0], cuts[:, 1:])


def _cuts_in_file(file: StudyFile, given: FutureCostSection, name: str) -> Matrix:
    keys = ["constant", *map(column_key, given.reservoirs)]
    table = read_table(file.files, name, keys)
    # Remarks are harmless, but leaving out a column of slopes would change the cuts.
    if extra := [key for key in table.columns if key not in keys and table.is_numeric(key)]:
        cause = f"the column {table.columns[extra[0]]!r} is not among this future cost's reservoirs"
        raise InputError(cause, name, table.header_line)
    if not table.rows:
        raise InputError("a future cost needs at least one cut", name, table.header_line)
    cuts = np.array([table.numbers(key) for key in keys]).T
    for k in np.flatnonzero(np.abs(cuts).max(axis=1) > LARGEST):
        raise table.rows[k].error(f"a number is beyond the limit of {LARGEST:g}")
    return cuts


def _production(file: StudyFile, pairs: list[list[float]], *path: Key) -> tuple[Vector, Vector]:
    implied = [] if pairs[:1] == [[0, 0]] else [[0.0, 0.0]]
    flows, powers = np.array(implied + pairs, dtype=float).T
    if (np.diff(flows) <= 0).any() or (np.diff(powers) < 0).any():
        raise file.error("expected pairs of a flow and a power, both rising from 0", *path)
    gains = np.diff(powers) / np.diff(flows)
    for k in np.flatnonzero(np.diff(gains) > 1e-9 * gains[1:]):
        cause = "the curve must be concave, but the power of a further m³/s rises at this point"
        raise file.error(cause, *path, int(k) + 1 - len(implied))
    return flows, powers


def _downstream(file: StudyFile, study: Study, source: int) -> int:
    course = [source]
    while (name := study.reservoir[course[-1]].downstream) is not None:
        path = ("reservoir", course[-1], "downstream")
        if (below := _position(file, study, name, *path)) in course:
            raise file.error("the river flows in a circle", *path)
        course.append(below)
    return course[1] if len(course) > 1 else -1


def _position(file: StudyFile, study: Study, name: str, *path: Key) -> int:
    for k, reservoir in enumerate(study.reservoir):
        if reservoir.name == name:
            return k
    raise file.error(f"there is no reservoir named {name!r}", *path)
