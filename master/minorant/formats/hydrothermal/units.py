"""A study's thermal units: its own, and those it takes from pglib-uc files."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from minorant.formats.hydrothermal.schema import Study, UnitBase, UnitSection
from minorant.formats.json_document import parse_json
from minorant.formats.pglib import read_case
from minorant.formats.toml_file import Key, StudyFile
from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.equipment import Tree, Unit

# The dynamic program keeps one number for each node and each period of a minimum time or lag.
_MOST_STATES = 50_000_000

Path = tuple[Key, ...]


def read_units(file: StudyFile, study: Study, tree: Tree) -> Iterator[tuple[Unit, str, Path]]:
    """Each unit with its plant and its place in the file. None serves a reserve yet."""
    for k, section in enumerate(study.unit):
        path: Path = ("unit", k)
        unit = _own_unit(file, study, section, path)
        yield _finished(file, tree, unit, path), section.plant or unit.name, path
    for k, source in enumerate(study.pglib):
        path = ("pglib", k)
        if study.hours != 1:
            raise file.error("pglib-uc units are hourly, so the study needs hours = 1", *path)
        name = file.relative(source.file, *path, "file")
        listed = read_case(parse_json(file.files.text(name), name)).units
        for j, pattern in enumerate(source.units):
            if not any(fnmatchcase(other.name, pattern) for other in listed):
                raise file.error(f"no unit's name matches {pattern!r}", *path, "units", j)
        for other in listed:
            if any(fnmatchcase(other.name, pattern) for pattern in source.units):
                unit = _imported_unit(other, _shared_fields(file, study, source, path))
                yield _finished(file, tree, unit, path), source.plant or unit.name, path


def _shared_fields(file: StudyFile, study: Study, section: UnitBase, path: Path) -> dict[str, Any]:
    away = np.zeros(study.periods, dtype=bool)
    for k, (first, last) in enumerate(section.maintenance):
        if not 1 <= first <= last <= study.periods:
            cause = f"expected a first and a last period, in order, from 1 to {study.periods}"
            raise file.error(cause, *path, "maintenance", k)
        away[first - 1 : last] = True
    known = {"kind": section.kind, "emission": section.emission, "reserve": -1}
    return known | {"maintenance": np.flatnonzero(away)}


def _own_unit(file: StudyFile, study: Study, given: UnitSection, path: Path) -> Unit:
    def periods(hours: float) -> int:
        return math.ceil(hours / study.hours - 1e-9)

    if given.minimum > given.maximum:
        raise file.error(f"this is above the maximum, {given.maximum:g}", *path, "minimum")
    for key in ("start_limit", "stop_limit"):
        if (limit := getattr(given, key)) is not None and limit < given.minimum:
            raise file.error(f"this is below the minimum, {given.minimum:g}", *path, key)
    if given.initial_power and not given.initially_on:
        raise file.error("a unit with output needs initially_on = true", *path, "initial_power")
    limited = given.ramp_up or given.ramp_down or given.stop_limit is not None
    if given.initially_on and given.initial_power is None and limited:
        raise file.error("ramps and a stop limit need initial_power", *path, "initially_on")
    starts = given.start_cost if isinstance(given.start_cost, list) else [[0, given.start_cost]]
    if starts[0][0] != 0 or starts[0][1] < 0 or (np.diff([lag for lag, _ in starts]) <= 0).any():
        cause = "expected pairs of hours off and a cost from 0 up, with the hours rising from 0"
        raise file.error(cause, *path, "start_cost")
    by_lag = {min(periods(lag), _MOST_STATES): cost for lag, cost in starts}
    points, costs = _curve(file, given, path)
    hours_so_far = 1e6 if given.initial_hours is None else given.initial_hours
    return Unit(
        name=given.name,
        points=points,
        costs=costs,
        quadratic=given.quadratic_cost,
        start_lags=np.array(list(by_lag)),
        start_costs=np.array(list(by_lag.values()), dtype=float),
        min_up=max(1, periods(given.min_up)),
        min_down=max(1, periods(given.min_down)),
        ramp_up=(given.ramp_up or math.inf) * study.hours,
        ramp_down=(given.ramp_down or math.inf) * study.hours,
        start_limit=math.inf if given.start_limit is None else given.start_limit,
        stop_limit=math.inf if given.stop_limit is None else given.stop_limit,
        must_run=given.must_run,
        initially_on=given.initially_on,
        initial_periods=math.floor(hours_so_far / study.hours + 1e-9),
        initial_power=given.minimum if given.initial_power is None else given.initial_power,
        **_shared_fields(file, study, given, path),
    )


def _curve(file: StudyFile, given: UnitSection, path: Path) -> tuple[Vector, Vector]:
    points = np.unique([given.minimum, given.maximum])
    costs = np.zeros(len(points))
    if given.cost_curve is not None:
        points, costs = np.array(given.cost_curve, dtype=float).reshape(-1, 2).T
        ends = points[[0, -1]].tolist() if len(points) else []
        if ends != [given.minimum, given.maximum] or (np.diff(points) <= 0).any():
            cause = f"the outputs must rise from {given.minimum:g} to {given.maximum:g} MW"
            raise file.error(cause, *path, "cost_curve")
        slopes = np.diff(costs) / np.diff(points)
        for k in np.flatnonzero(np.diff(slopes) < -1e-9 * np.abs(slopes[1:])):
            cause = "the curve must be convex, but the cost of a further MW falls at this point"
            raise file.error(cause, *path, "cost_curve", int(k) + 1)
    return points, costs + given.fixed_cost + given.linear_cost * points


def _imported_unit(unit: Unit, shared: dict[str, Any]) -> Unit:
    lags, costs = np.append(0, unit.start_lags[1:]), unit.start_costs
    if unit.start_lags[0] > unit.min_down:
        # Sooner than the hottest category's lag, the library's model allows only the coldest.
        lags, costs = np.append(0, unit.start_lags), np.append(costs[-1], costs)
    return replace(unit, start_lags=lags, start_costs=costs, assumed_off=None, **shared)


def _finished(file: StudyFile, tree: Tree, unit: Unit, path: Path) -> Unit:
    """The unit checked, with its limits finite, and always on if being off can never pay."""
    low, high = unit.minimum, unit.maximum
    if (np.diff(unit.start_costs) < 0).any():
        cause = f"a start of {unit.name} must not cost less after a longer time off"
        raise file.error(cause, *path, "start_cost")
    if unit.initially_on and not low - 1e-9 * high <= unit.initial_power <= high * (1 + 1e-9):
        cause = f"{unit.name} is initially on at {unit.initial_power:g} MW"
        raise file.error(f"{cause}, outside {low:g} to {high:g} MW", *path, "initial_power")
    if tree.size * max(unit.min_up, unit.min_down, int(unit.start_lags[-1])) > _MOST_STATES:
        cause = f"the longest minimum time or lag of {unit.name}, in periods, times the nodes"
        raise file.error(f"{cause} is above the limit of {_MOST_STATES}", *path)
    idles_free = low == 0 and unit.costs[0] <= 0 and not unit.start_costs.any()
    held = unit.initial_periods < 1 and not unit.initially_on
    unruled = unit.min_up == unit.min_down == 1 and min(unit.start_limit, unit.stop_limit) >= high
    return replace(
        unit,
        ramp_up=float(min(unit.ramp_up, high)),
        ramp_down=float(min(unit.ramp_down, high)),
        start_limit=float(min(unit.start_limit, high)),
        stop_limit=float(min(unit.stop_limit, high)),
        initial_power=float(np.clip(unit.initial_power, low, high)) * unit.initially_on,
        must_run=unit.must_run or bool(idles_free and unruled and not held),
    )
