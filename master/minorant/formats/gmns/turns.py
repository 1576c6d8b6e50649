"""Turns and zones as arcs, so that shortest paths need to know of neither.

At a junction each link gets an end node of its own, and an arc joins two ends for each listed turn.
The junction's own node then only starts and ends trips.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from minorant.formats.csv_table import CsvTable, read_table
from minorant.formats.gmns.cells import Uses, id_in, values
from minorant.formats.gmns.nodes import Nodes
from minorant.formats.network import NO_LIMIT, Demand, Network
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, stoppable

_HARMLESS = (
    *("mvmt_id", "name", "type", "ctrl_type", "mvmt_code", "mvmt_txt_id", "geometry", "notes"),
    *("start_ib_lane", "end_ib_lane", "start_ob_lane", "end_ob_lane", "lanes", "osm_node_id"),
)
_COVERED = 0.9  # the share of links that have a listed turn, in a table of the whole network


class Turn(NamedTuple):
    inbound: int  # positions among the network's arcs
    outbound: int
    minutes: float
    capacity: float


def read_movements(files: Files, name: str) -> CsvTable:
    return read_table(files, name, ("node_id", "ib_link_id", "ob_link_id"), harmless=_HARMLESS)


def turns_of(movements: CsvTable, links: Network, nodes: Nodes, uses: Uses) -> list[Turn]:
    """The turns that cars may take. Paths do not pass through a centroid, whatever is listed."""
    entering, leaving = defaultdict(list), defaultdict(list)
    for arc, link in enumerate(links.link_ids):
        entering[link.removesuffix(".0"), int(links.heads[arc])].append(arc)
        leaving[link.removesuffix(".0"), int(links.tails[arc])].append(arc)
    minutes = values(movements, "penalty", 0.0) / 60
    capacities, is_barred = values(movements, "capacity", np.nan), uses.bar_cars(movements)
    capacities = np.nan_to_num(capacities, nan=NO_LIMIT)
    turns, listed = list[Turn](), set[tuple[int, int]]()
    for k, row in stoppable(enumerate(movements.rows)):
        node, ends = nodes.node(row, "node_id"), []
        for column, arcs, verb in (("ib", entering, "enters"), ("ob", leaving, "leaves")):
            link = id_in(row, f"{column}_link_id")
            if (link, node) not in arcs:
                raise row.error(f"no link {link[:40]} {verb} node {nodes.names[node][:40]}")
            ends.append(arcs[link, node])
        listed.update(pairs := list(product(ends[0], ends[1])))
        if node in nodes.junctions and capacities[k] and not is_barred[k]:
            turns += (Turn(a, b, minutes[k], capacities[k]) for a, b in pairs)
    _check_unlisted(listed, links, nodes, movements.name)
    return turns


def _check_unlisted(listed: set[tuple[int, int]], links: Network, nodes: Nodes, file: str) -> None:
    """A turn that is not listed is closed. That is certain only if the table covers the network.

    A short table may instead give just the turns that have a penalty.
    """
    exits, tails, heads = defaultdict(list), links.tails.tolist(), links.heads.tolist()
    is_open = np.flatnonzero(np.isfinite(links.time)).tolist()
    for arc in is_open:
        exits[tails[arc]].append(arc)
    onward = [
        (inbound, outbound)
        for inbound in is_open
        for outbound in exits[heads[inbound]]
        if heads[outbound] != tails[inbound] and heads[inbound] not in nodes.centroids
    ]
    approaches = {inbound for inbound, _ in onward}
    if len(approaches & {inbound for inbound, _ in listed}) >= _COVERED * len(approaches):
        return
    for turn in onward:
        if heads[turn[0]] in nodes.junctions and turn not in listed:
            first, second = (links.link_ids[arc][:40] for arc in turn)
            cause = f"the turn from link {first} to link {second} is not listed"
            advice = "add it, with a capacity of 0 if it is closed"
            raise InputError(f"{cause}, and the table covers only some links; {advice}", file)


def connected(links: Network, nodes: Nodes, turns: list[Turn], demand: Demand) -> Network:
    """The links, followed by arcs for the turns and between the zones and their nodes."""
    # A zone cannot reach its links through a centroid, so its centroids are opened up too.
    opened = nodes.junctions | nodes.centroids.intersection(node for _, node in nodes.members)
    tails, heads, names = links.tails.copy(), links.heads.copy(), list(nodes.names)
    exits, entries = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    for ends, own_ends in ((tails, exits), (heads, entries)):
        for arc in np.flatnonzero(np.isin(ends, list(opened))):
            own_ends[node := int(ends[arc])].append(len(names))
            ends[arc] = len(names)
            names.append(names[node])

    with_trips = opened.intersection(np.append(demand.origins, demand.destinations).tolist())
    served = nodes.members + [(node, node) for node in sorted(with_trips)]
    free = [(zone, end) for zone, at in served for end in (exits[at] if at in opened else [at])]
    free += [(end, zone) for zone, at in served for end in (entries[at] if at in opened else [at])]
    arcs = [(tail, head, 0.0, NO_LIMIT) for tail, head in free]
    arcs += [(heads[a], tails[b], minutes, capacity) for a, b, minutes, capacity in turns]
    added_tails, added_heads, time, capacity = np.reshape(arcs, (-1, 4)).T
    after = (0, len(arcs))
    return replace(
        links,
        lines=np.pad(links.lines, after),
        tails=np.append(tails, added_tails.astype(np.int64)),
        heads=np.append(heads, added_heads.astype(np.int64)),
        capacity=np.append(links.capacity, capacity),
        time=np.append(links.time, time),
        b=np.pad(links.b, after),
        power=np.pad(links.power, after, constant_values=1),
        length=np.pad(links.length, after),
        toll=np.pad(links.toll, after),
        node_names=dict(enumerate(names)),
    )
