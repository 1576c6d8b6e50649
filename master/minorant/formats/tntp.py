"""The TNTP format of road networks and their trip tables."""

import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

import numpy as np

from minorant.formats.fields import Fields, warn
from minorant.formats.network import Column, Demand, Network, Row, columns, split_row, warn_of_links
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, numbered_lines, plain_name, stoppable
from minorant_oracles.stop import current_stop

_FIELDS = (
    *("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power"),
    *("speed", "toll", "link_type"),
)
_NEEDED_FIELDS = 7  # the others may be left out
_HARMLESS_FIELDS = ("speed", "link_type")
_HARMLESS_TAGS = ("<NUMBER OF ZONES>", "<END OF METADATA>", "<ORIGINAL HEADER>", "<LOCATION>")
_NOT_IN_TRIPS = {
    "<DEMAND MULTIPLIER>": "delete it, and give --demand-scale",
    "<TOLL FACTOR>": "move it to the network's file",
    "<DISTANCE FACTOR>": "move it to the network's file",
}
_ORIGIN = re.compile(r'^[ \t";,]*origin(?![a-z])', re.IGNORECASE | re.MULTILINE)
_TAG = re.compile(r'"?<([^>]*)>(.*)')
# Published totals were often summed before the entries were rounded, which explains this much.
_ROUNDED_TOTAL = 1e-4


@dataclass(frozen=True)
class _Sections:
    file: str
    tags: Fields[Row]
    heading: list[str]  # the words of the last comment before the data
    body: list[tuple[int, str]]

    def tag(self, name: str) -> Column | None:
        row = self.tags.get(f"<{name}>")
        if row is not None and len(row.words) != 1:
            raise InputError(f"expected one number after <{name}>", self.file, row.line)
        return None if row is None else columns([row], [f"<{name}>"], self.file)[0]

    def count(self, name: str) -> int | None:
        column = self.tag(name)
        return None if column is None else int(column.whole_numbers()[0])

    def factor(self, name: str) -> float:
        column = self.tag(name)
        return 0.0 if column is None else float(column.numbers()[0])


def is_tntp(text: str) -> bool:
    return re.search(r'^[ \t"]*<[a-z ]+>', text, re.IGNORECASE | re.MULTILINE) is not None


def read_network(text: str, file: str) -> Network:
    sections = _split(text, file, {"<DEMAND MULTIPLIER>": _NOT_IN_TRIPS["<DEMAND MULTIPLIER>"]})
    announced = sections.count("NUMBER OF LINKS")
    if announced is None:
        is_trips = any(content.lower().startswith("origin") for _, content in sections.body)
        cause = "this is a trip table; give the network's file, and this one with --trips"
        raise InputError(cause if is_trips else "<NUMBER OF LINKS> is missing", file)
    heading, body = sections.heading, sections.body
    if body and split_row(body[0][1])[0][0].isalpha():  # a heading without its `~`
        heading, body = split_row(body[0][1].lower()), body[1:]
    rows = _links(body, heading)
    _check_links(rows, announced, sections)
    named = len(heading) == len(rows[0].words) and set(heading) >= {*_FIELDS[:_NEEDED_FIELDS]}
    others = (f"number {place + 1}" for place in range(len(_FIELDS), len(rows[0].words)))
    names = heading if named else [*_FIELDS, *others][: len(rows[0].words)]
    if len(set(names)) < len(names):
        raise InputError("the heading names a column twice", file, rows[0].line - 1)
    by_name = {column.name: column for column in columns(rows, names, file)}
    fields = Fields(by_name, file, rows[0].line, "column", _HARMLESS_FIELDS)
    # Either field may be blank where the other closes the link.
    is_endless = np.isinf(fields["free_flow_time"].replacing([""], "0").times())
    capacity = fields["capacity"].replacing(fields["capacity"].among([""]) & is_endless, "0")
    capacities = capacity.capacities()
    is_shut = fields["free_flow_time"].among([""]) & (capacities == 0)
    time = fields["free_flow_time"].replacing(is_shut, "inf").times()
    b, power = (fields[name].replacing(np.isinf(time), "0").numbers() for name in ("b", "power"))
    # Where the time is constant, the capacity is only a placeholder.
    time[(capacities == 0) & (b > 0) & (power > 0)] = np.inf
    why = "closed by a capacity of 0 or an infinite free_flow_time"
    warn_of_links(np.isinf(time), why, file, fields["b"].lines)
    tolls = fields["toll"].replacing([""], "0").numbers(signed=True) if "toll" in fields else 0 * b
    network = Network(
        file,
        fields["b"].lines,
        tails=fields["init_node"].whole_numbers(),
        heads=fields["term_node"].whole_numbers(),
        capacity=capacities,
        time=time,
        b=b,
        power=power,
        length=fields["length"].replacing(np.isinf(time), "0").numbers(),
        toll=tolls,
        first_through_node=sections.count("FIRST THRU NODE") or 0,
        toll_weight=sections.factor("TOLL FACTOR"),
        distance_weight=sections.factor("DISTANCE FACTOR"),
    )
    nodes, found = sections.count("NUMBER OF NODES"), len(np.union1d(network.tails, network.heads))
    if nodes is not None and found > nodes:
        cause = f"<NUMBER OF NODES> is {nodes}, but the links join {found} nodes"
        raise InputError(cause, file, sections.tags["<NUMBER OF NODES>"].line)
    return network


def trips_beside(files: Files, network: str) -> str:
    """The trip table that is named like the network."""
    own = plain_name(network).name
    if not (parts := re.fullmatch(r"(.*)net(?:work)?([^.]*)(\..*)?", own)):
        cause = "cannot tell its trip table from its name"
        raise InputError(f"{cause}; name the trip table with --trips", network)
    before, after, extension = parts.groups("")
    wanted = f"{before}trips{after}{extension}"
    alike = rf"{re.escape(before)}(trips?|od|demand){re.escape(after)}(\.(tntp|txt|dat))*"
    names = {plain_name(other).name: other for other in files.beside(network)[::-1]}
    found = [wanted] if wanted in names else [name for name in names if re.fullmatch(alike, name)]
    if len(found) != 1:
        raise InputError(f"found no {wanted} beside it; name the trip table with --trips", network)
    return names[found[0]]


def read_trips(text: str, file: str) -> Demand:
    """A large table has millions of entries, so it is parsed an origin at a time."""
    head, *blocks = _ORIGIN.split(re.sub("~.*", "", text))
    sections = _split(head, file, _NOT_IN_TRIPS)
    for line, content in sections.body[:1]:
        cause = f"expected `Origin` and a zone's number, found {content[:40]!r}"
        raise InputError(cause, file, line)
    if not blocks:
        raise InputError("the trip table has no `Origin` line; is it cut short?", file)
    line, parts = 1 + head.count("\n"), []
    for block in blocks:
        current_stop().check()
        parts.append(_trips_of_origin(block, file, line))
        line += block.count("\n")
    demand = Demand(file, *map(np.concatenate, zip(*parts, strict=True)))
    _check_total(float(demand.amounts.sum()), sections)
    _warn_of_repeats(demand)
    return demand


def _trips_of_origin(block: str, file: str, line: int) -> tuple[np.ndarray, ...]:
    """The lines, origins, destinations and trips in what follows the word `Origin`."""
    spaced = block.replace(":", " : ").replace(";", " ").replace('"', " ")
    words, texts = spaced.split(), spaced.split("\n")
    if not texts[0].strip():
        raise InputError("expected a zone's number after `Origin`", file, line)
    counts = [text.count(":") for text in texts]
    if len(words) != 1 + 3 * sum(counts) or words[2::3].count(":") != sum(counts):
        for offset, text in enumerate(texts):
            found = text.split()[offset == 0 :]
            if len(found) != 3 * counts[offset] or set(found[1::3]) - {":"}:
                shown = block.split("\n")[offset].strip()[:40]
                cause = f"expected `destination : trips;`, found {shown!r}"
                raise InputError(cause, file, line + offset)
    lines = line + np.repeat(np.arange(len(counts)), counts)
    origin = Column("origin", words[:1], file, np.array([line])).whole_numbers()
    destinations = Column("destination", words[1::3], file, lines).whole_numbers()
    amounts = Column("number of trips", words[3::3], file, lines).numbers()
    return lines, origin.repeat(len(lines)), destinations, amounts


def _split(text: str, file: str, refused: dict[str, str]) -> _Sections:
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
            name, words = f"<{' '.join(tag[1].upper().split())}>", split_row(tag[2])
            if tags.setdefault(name, Row(line, words)).words != words:
                raise InputError(f"{name} was already given on line {tags[name].line}", file, line)
        elif content.replace(";", "").replace(",", "").replace('"', "").strip():
            body.append((line, content))
        elif comment and not body:
            heading = split_row(comment.lower())
    lines = {name: row.line for name, row in tags.items()}
    return _Sections(file, Fields(tags, file, lines, "tag", _HARMLESS_TAGS, refused), heading, body)


def _links(body: list[tuple[int, str]], heading: list[str]) -> list[Row]:
    """Rows that are short of fields get blank ones, if their separators show where."""
    rows = [Row(line, split_row(content)) for line, content in stoppable(body)]
    widths = Counter(len(row.words) for row in rows)
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    if set(heading) >= {*_FIELDS[:_NEEDED_FIELDS]}:
        width = max(width, len(heading))
    for place, (line, content) in enumerate(body):
        for separator in "\t,;" if len(rows[place].words) < width else "":
            text = re.sub(r"[\t,]? *;$", "", content)
            cells = [cell.strip(' \t"') for cell in text.split(separator)]
            if len(cells) >= width and not any(cells[width:]):
                rows[place] = Row(line, cells[:width])
    return rows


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
        raise InputError(cause, file, sections.tags["<NUMBER OF LINKS>"].line)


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
        warn(cause, sections.file, line)


def _warn_of_repeats(demand: Demand) -> None:
    order = np.lexsort((demand.destinations, demand.origins))
    same = (np.diff(demand.origins[order]) == 0) & (np.diff(demand.destinations[order]) == 0)
    if same.any():
        again = order[1:][same].min()
        pair = f"from {demand.origins[again]} to {demand.destinations[again]}"
        cause = f"trips {pair} are listed again; repeated entries are added up"
        warn(cause, demand.file, int(demand.lines[again]))
