"""The TNTP format of road networks and their trip tables."""

import logging
import re
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import PurePath

import numpy as np

from minorant.formats.network import Column, Demand, Network, Row, columns, split_row
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, numbered_lines, stoppable

_log = logging.getLogger("minorant.flow")

_FIELDS = (
    *("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power"),
    *("speed", "toll"),
)
_NEEDED_FIELDS = 7  # speed and toll may be left out
_TAG = re.compile(r'"?<([^>]*)>(.*)')
# Published totals were often summed before the entries were rounded, which explains this much.
_ROUNDED_TOTAL = 1e-4


@dataclass(frozen=True)
class _Sections:
    file: str
    tags: dict[str, Row]
    heading: list[str]  # the words of the last comment before the data
    body: list[tuple[int, str]]

    def tag(self, name: str) -> Column | None:
        row = self.tags.get(name)
        if row is not None and len(row.words) != 1:
            raise InputError(f"expected one number after <{name}>", self.file, row.line)
        return None if row is None else columns([row], [f"<{name}>"], self.file)[0]

    def count(self, name: str) -> int | None:
        column = self.tag(name)
        return None if column is None else int(column.whole_numbers()[0])


def is_tntp(text: str) -> bool:
    return re.search(r'^[ \t"]*<[a-z ]+>', text, re.IGNORECASE | re.MULTILINE) is not None


def read_network(text: str, file: str) -> Network:
    sections = _split(text, file)
    announced = sections.count("NUMBER OF LINKS")
    if announced is None:
        is_trips = any(content.lower().startswith("origin") for _, content in sections.body)
        cause = "this is a trip table; give the network's file, and this one with --trips"
        raise InputError(cause if is_trips else "<NUMBER OF LINKS> is missing", file)
    rows = [Row(line, split_row(content)) for line, content in stoppable(sections.body)]
    heading = sections.heading
    if rows and rows[0].words[0][0].isalpha():  # a heading without its `~`
        heading = [word.lower() for word in rows.pop(0).words]
    _check_links(rows, announced, sections)
    named = len(heading) == len(rows[0].words) and set(heading) >= {*_FIELDS[:_NEEDED_FIELDS]}
    names = heading if named else _FIELDS[: len(rows[0].words)]
    fields = {column.name: column for column in columns(rows, names, file)}
    network = Network(
        file,
        fields["b"].lines,
        tails=fields["init_node"].whole_numbers(),
        heads=fields["term_node"].whole_numbers(),
        capacity=fields["capacity"].capacities(),
        time=fields["free_flow_time"].numbers(),
        b=fields["b"].numbers(),
        power=fields["power"].numbers(),
        length=fields["length"].numbers(),
        toll=fields["toll"].numbers(signed=True) if "toll" in fields else np.zeros(len(rows)),
        first_through_node=sections.count("FIRST THRU NODE") or 0,
    )
    nodes, found = sections.count("NUMBER OF NODES"), len(np.union1d(network.tails, network.heads))
    if nodes is not None and found > nodes:
        cause = f"<NUMBER OF NODES> is {nodes}, but the links join {found} nodes"
        raise InputError(cause, file, sections.tags["NUMBER OF NODES"].line)
    return network


def trips_beside(files: Files, network: str) -> str:
    """The trip table that is named like the network."""
    own = PurePath(network).name.lower()
    before, net, after = own.rpartition("net")
    wanted = before + "trips" + after
    for other in files.beside(network) if net else ():
        if PurePath(other).name.lower().removesuffix(".gz") == wanted.removesuffix(".gz"):
            return other
    missing = f"found no {wanted} beside it" if net else "cannot tell its trip table from its name"
    raise InputError(f"{missing}; name the trip table with --trips", network)


def read_trips(text: str, file: str) -> Demand:
    sections = _split(text, file)
    headings: list[Row] = []
    words: list[str] = []
    entries = []  # for each line: its number, its origin's heading, and how many trips it lists
    for line, content in stoppable(sections.body):
        found = content.replace(":", " : ").replace(";", " ").replace('"', " ").split()
        if found[0].lower() == "origin" and len(found) > 1:
            headings.append(Row(line, [found[1]]))
            del found[:2]
        count = len(found) // 3
        if not headings or len(found) % 3 or found[1::3] != [":"] * count:
            expected = "`destination : trips;`" if headings else "`Origin` and a zone's number"
            raise InputError(f"expected {expected}, found {content[:40]!r}", file, line)
        words += found
        entries.append((line, len(headings) - 1, count))
    if not headings:
        raise InputError("the trip table has no `Origin` line; is it cut short?", file)
    numbers, owners, counts = np.array(entries).T
    lines = np.repeat(numbers, counts)
    ends = (columns(headings, ["origin"], file)[0], Column("destination", words[::3], file, lines))
    origins, destinations = (column.whole_numbers() for column in ends)
    amounts = Column("number of trips", words[2::3], file, lines).numbers()
    _check_total(float(amounts.sum()), sections)
    demand = Demand(file, lines, origins[np.repeat(owners, counts)], destinations, amounts)
    _warn_of_repeats(demand)
    return demand


def _split(text: str, file: str) -> _Sections:
    tags: dict[str, Row] = {}
    heading: list[str] = []
    body: list[tuple[int, str]] = []
    for line, raw in numbered_lines(text):
        content, _, comment = raw.partition("~")
        content = content.strip()
        if tag := _TAG.match(content):
            if not tags and len(body) == 1:
                body.clear()  # a title
            if body:
                raise InputError("metadata must come before the data", file, line)
            tags[" ".join(tag[1].upper().split())] = Row(line, split_row(tag[2]))
        elif content.replace(";", "").replace(",", "").replace('"', "").strip():
            body.append((line, content))
        elif comment and not body:
            heading = split_row(comment.lower())
    return _Sections(file, tags, heading, body)


def _check_links(rows: list[Row], announced: int, sections: _Sections) -> None:
    file = sections.file
    for row in rows:
        if len(row.words) < _NEEDED_FIELDS:
            cause = f"a link needs `{' '.join(_FIELDS[:_NEEDED_FIELDS])}`"
            raise InputError(f"{cause}; found {len(row.words)} fields", file, row.line)
        if len(row.words) != len(rows[0].words):
            cause = f"found {len(row.words)} fields, but the first link has {len(rows[0].words)}"
            raise InputError(cause, file, row.line)
    if len(rows) != announced or not rows:
        cause = f"<NUMBER OF LINKS> is {announced}, but the file has {len(rows) or 'no'} links"
        cause += "; is it cut short?" if len(rows) < announced else ""
        raise InputError(cause, file, sections.tags["NUMBER OF LINKS"].line)


def _check_total(found: float, sections: _Sections) -> None:
    """The total is all that tells a trip table from one that is cut short."""
    if (column := sections.tag("TOTAL OD FLOW")) is None:
        return
    total, line = float(column.numbers()[0]), int(column.lines[0])
    try:
        last_digit = 10.0 ** min(0, int(Decimal(column.words[0]).as_tuple().exponent))
    except InvalidOperation:
        last_digit = 0.0
    cause = f"<TOTAL OD FLOW> is {total:.10g}, but the trips sum to {found:.10g}"
    if total - found > last_digit / 2 + _ROUNDED_TOTAL * total:
        advice = "if the file is not cut short, correct or delete this line"
        raise InputError(f"{cause}; {advice}", sections.file, line)
    if abs(total - found) > last_digit / 2 + 1e-9 * total:
        _log.warning("%s, line %d: %s", sections.file, line, cause)


def _warn_of_repeats(demand: Demand) -> None:
    order = np.lexsort((demand.destinations, demand.origins))
    same = (np.diff(demand.origins[order]) == 0) & (np.diff(demand.destinations[order]) == 0)
    if same.any():
        again = order[1:][same].min()
        _log.warning(
            "%s, line %d: trips from %d to %d are listed again; repeated entries are added up",
            *(demand.file, demand.lines[again], demand.origins[again], demand.destinations[again]),
        )
