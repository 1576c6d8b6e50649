"""A study's buses and lines, from its own tables or from CSV files."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from pydantic import ValidationError

from minorant.formats.csv_table import read_table
from minorant.formats.hydrothermal.schema import BusSection, LineSection, Method, Study
from minorant.formats.hydrothermal.tree import SeriesReader
from minorant.formats.toml_file import Key, StudyFile
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.power.equipment import MAX_PERIODS, Offer
from minorant_oracles.families.power.system import Network, System

_Section = TypeVar("_Section", BusSection, LineSection)
_Fault = Callable[[str], InputError]
_SHARES = 2e-3  # by which the buses' shares may miss 1
_TEXTS, _FLAGS = ("name", "source", "target"), ("outage", "dc")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def with_network(
    system: System, series: SeriesReader, study: Study, places: list[tuple[Key, ...]]
) -> System:
    """The system at its buses. `places` says where each unit and then reservoir is stated."""
    file, zero = series.file, np.zeros(system.tree.size)
    if system.tree.size > MAX_PERIODS or study.method != Method():
        cause = f"buses go with at most {MAX_PERIODS} periods or nodes, and with no [method]"
        raise file.error(cause, "bus")
    buses, numbers = _sections(file, study.bus, BusSection, "bus"), dict[str, int]()
    for k, (bus, fault) in enumerate(buses):
        if numbers.setdefault(bus.name, k) != k:
            raise fault(f"another bus is named {bus.name!r}")
    shares = np.array([bus.share for bus, _ in buses])
    if abs(shares.sum() - (study.demand is not None or system.demand.any())) > _SHARES:
        cause = "shares need the study's demand, and that demand needs shares that add up to 1"
        raise file.error(f"{cause}; found {shares.sum():g}", "bus")
    load = np.outer(shares / (shares.sum() or 1.0), system.demand)
    load += [
        series.read(bus.demand, "bus", k, "demand", least=-math.inf)
        for k, (bus, _) in enumerate(buses)
    ]

    def number(name: str | None, fault: _Fault) -> int:
        if name not in numbers:
            raise fault(
                "the key bus is missing" if name is None else f"there is no bus named {name!r}"
            )
        return numbers[name]

    at = [
        number(getattr(study, str(table))[k].bus, partial(_fault, file, (table, k)))
        for table, k in places
    ]
    offers = []
    lines, ends, limits, taken = dict[str, LineSection](), [], [], set[str]()
    for k, (line, fault) in enumerate(_sections(file, study.line, LineSection, "line")):
        name, own = (
            line.name or f"{line.source}-{line.target}",
            (number(line.source, fault), number(line.target, fault)),
        )
        normal = _limit(series, line, k, "limit", zero + math.inf)
        if name in taken or own[0] == own[1]:
            raise fault("a line needs two different buses, and a name of its own if it has a twin")
        taken.add(name)
        if not line.dc and line.reactance:
            lines[name] = line
            ends.append(own)
            limits.append(
                [
                    normal,
                    _limit(series, line, k, "emergency_limit", normal),
                    zero + (line.penalty or math.inf),
                ]
            )
        elif (
            line.dc and line.model_fields_set <= {*_TEXTS, "dc", "limit"} and line.limit is not None
        ):
            offers.append(Offer(name, "link", own[1], -normal, normal, zero, own[0]))
        else:
            raise fault("an AC line needs a reactance other than 0; a DC link a limit, and no more")
    normal, emergency, penalty = np.reshape(limits, (-1, 3, len(zero))).transpose(1, 0, 2)
    network = Network(
        buses=list(numbers),
        load=load,
        lines=list(lines),
        ends=np.array(ends, dtype=np.int64).reshape(-1, 2),
        susceptance=np.array([1 / line.reactance for line in lines.values()]),
        normal=normal,
        emergency=emergency,
        penalty=penalty,
        outages=np.flatnonzero([line.outage for line in lines.values()]),
    )
    count = len(system.units)
    return replace(
        system,
        demand=load.sum(axis=0),
        units=[replace(unit, bus=bus) for unit, bus in zip(system.units, at, strict=False)],
        reservoirs=[
            replace(r, bus=bus) for r, bus in zip(system.reservoirs, at[count:], strict=True)
        ],
        network=network,
        offers=tuple(offers),
    ).with_deficit_offers(list(numbers), load)


def _limit(series: SeriesReader, line: LineSection, k: int, key: str, default: Vector) -> Vector:
    return default if (given := getattr(line, key)) is None else series.read(given, "line", k, key)


def _fault(file: StudyFile, path: tuple[Key, ...], cause: str) -> InputError:
    return file.error(cause, *path)


def _sections(
    file: StudyFile, given: list[_Section] | str, kind: type[_Section], key: str
) -> list[tuple[_Section, _Fault]]:
    """Each with the way to blame it. A CSV file has a column for each key, and no series."""
    if not isinstance(given, str):
        return [(own, partial(_fault, file, (key, k))) for k, own in enumerate(given)]
    required = [name for name, field in kind.model_fields.items() if field.is_required()]
    table, found = (
        read_table(file.files, file.relative(given, key), required),
        list[tuple[_Section, _Fault]](),
    )
    for row in table.rows:
        cells: dict[str, object] = {}
        for name in kind.model_fields:
            if text := row.text(name, ""):
                flag = _TRUTHS.get(text.lower(), text)
                cells[name] = (
                    text if name in _TEXTS else flag if name in _FLAGS else row.number(name)
                )
        try:
            found.append((kind.model_validate(cells), row.error))
        except ValidationError as invalid:
            fault = invalid.errors()[0]
            raise row.error(f"{fault['loc'][0]}: {fault['msg'].lower()}") from None
    return found
