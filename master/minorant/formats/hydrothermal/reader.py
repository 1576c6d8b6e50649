"""From a study file, and the files that it names, to a `System`."""

import math
from dataclasses import replace

import numpy as np

from minorant.formats.hydrothermal.hydro import read_future_cost, read_reservoir
from minorant.formats.hydrothermal.network import with_network
from minorant.formats.hydrothermal.schema import Column, Method, Study
from minorant.formats.hydrothermal.tree import SeriesReader, read_tree
from minorant.formats.hydrothermal.units import Path, read_units
from minorant.formats.toml_file import StudyFile
from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.system import System
from minorant_oracles.files import Files

# Plants times nodes. Each cut keeps two numbers for each, and a run keeps some hundred cuts.
MAX_SIZE = 1_000_000
MAX_DUPLICATES = 20_000  # units times nodes: the dimension of that dual


def read_study(files: Files, name: str) -> tuple[System, Method]:
    file = StudyFile(files, name, "hydrothermal")
    study = file.parse(Study)
    series = SeriesReader(file, tree := read_tree(file, study))
    if study.demand is not None:
        demand = series.read(study.demand, "demand")
    elif study.tree is not None:
        demand = series.read(Column(file=study.tree, column="demand"), "tree")
    elif study.bus:
        demand = np.zeros(tree.size)
    else:
        raise file.error("the key demand is missing")

    _check_size(file, len(study.unit) + len(study.reservoir), tree.size)
    found = list(read_units(file, study, tree))
    _check_size(file, len(found) + len(study.reservoir), tree.size)
    named: list[tuple[str, Path]] = [(unit.name, path) for unit, _, path in found]
    named += [(given.name, ("reservoir", k)) for k, given in enumerate(study.reservoir)]
    if not named:
        raise file.error("a study needs at least one [[unit]], [[pglib]] or [[reservoir]]")
    taken: set[str] = set()
    for own_name, path in named:
        if own_name in taken:
            raise file.error(f"another unit or reservoir is named {own_name!r}", *path, "name")
        taken.add(own_name)
    _check_method(file, study.method, len(found), tree.size)

    reserves = _read_reserves(series, study, {plant for _, plant, _ in found})
    reservoirs = [
        read_reservoir(series, study, k, reserves.pop(given.name, np.zeros(tree.size)))
        for k, given in enumerate(study.reservoir)
    ]
    row_of = {plant: row for row, plant in enumerate(reserves)}
    system = System(
        tree=tree,
        demand=demand,
        units=[replace(unit, reserve=row_of.get(plant, -1)) for unit, plant, _ in found],
        reservoirs=reservoirs,
        future_costs=[read_future_cost(file, study, k) for k in range(len(study.future_cost))],
        reserve_names=list(reserves),
        reserves=list(reserves.values()),
        deficit_cost=math.inf if study.deficit_cost is None else study.deficit_cost,
        emission_cap=math.inf if study.emission_cap is None else study.emission_cap,
    )
    if study.bus:
        return with_network(system, series, study, [path for _, path in named]), study.method
    for table, k in (path for _, path in named):
        if getattr(study, str(table))[k].bus:
            raise file.error("the study has no buses", table, k, "bus")
    if study.line:
        raise file.error("the study has no buses", "line")
    return system, study.method


def _read_reserves(series: SeriesReader, study: Study, plants: set[str]) -> dict[str, Vector]:
    reserves: dict[str, Vector] = {}
    hydro = {given.name for given in study.reservoir}
    for k, given in enumerate(study.reserve):
        if given.plant in reserves:
            raise series.file.error("this plant has a reserve already", "reserve", k, "plant")
        if (given.plant in plants) == (given.plant in hydro):
            how = "both a thermal plant and a" if given.plant in hydro else "no thermal plant or"
            cause = f"{given.plant!r} names {how} reservoir"
            raise series.file.error(cause, "reserve", k, "plant")
        reserves[given.plant] = series.read(given.requirement, "reserve", k, "requirement")
    return reserves


def _check_size(file: StudyFile, plants: int, nodes: int) -> None:
    if plants * nodes > MAX_SIZE:
        cause = f"{plants} units and reservoirs times {nodes} nodes is above the limit"
        raise file.error(f"{cause} of {MAX_SIZE}", "periods")


def _check_method(file: StudyFile, method: Method, units: int, nodes: int) -> None:
    if method.split != "joint" and method.lagrangian == "classical":
        raise file.error("this applies to the sharp and proximal Lagrangians", "method", "split")
    if method.decomposition == "duplication" and not 0 < units * nodes <= MAX_DUPLICATES:
        cause = f"duplication takes from 1 to {MAX_DUPLICATES} units times nodes"
        raise file.error(f"{cause}; this study has {units * nodes}", "method", "decomposition")
