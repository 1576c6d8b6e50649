"""Turns and zones of GMNS networks, against shortest paths over pairs of links."""

import math

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from minorant_oracles.errors import InputError
from tests.formats.solving import solve_files

LINKS = "link_id,from_node_id,to_node_id,vdf_fftt,capacity\n"
MOVEMENTS = "node_id,ib_link_id,ob_link_id,penalty,capacity\n"
# From 1 to 3: by 2 in 2 minutes, by 2 and 4 in 4, or straight in 10.
FORK = {
    "link.csv": LINKS + "a,1,2,1,99\nb,2,3,1,99\nc,1,3,10,99\nd,2,4,1,99\ne,4,3,2,99\n",
    "demand.csv": "o_zone_id,d_zone_id,volume\n1,3,10\n",
}


def cost(tables):
    result = solve_files(tables, cost="linear")
    assert result.status == "optimal"
    return pytest.approx(result.objective, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_random_turns(seed):
    rng = np.random.default_rng(seed)
    ring = [(k, (k + step) % 7) for k in range(7) for step in (1, 2, 6)]
    times, turns, rows = rng.integers(1, 9, len(ring)), np.full((21, 21), math.inf), ""
    for a, (_, node) in enumerate(ring):
        for b in range(3 * node, 3 * node + 3):
            if b % 3 == 0 or rng.random() < 0.5:  # one can always go on round the ring
                seconds = rng.choice([0, 30, 600])
                turns[a, b], rows = seconds / 60 + times[b], f"{rows}{node},{a},{b},{seconds},\n"
    paths = times[:, None] + shortest_path(csgraph_from_dense(turns, math.inf))
    tails, heads = np.array(ring).T
    trips = [(0, 4, 2), (3, 2, 1), (5, 1, 3)]
    links = (f"{k},{tail},{head},{times[k]},999\n" for k, (tail, head) in enumerate(ring))
    tables = {
        "link.csv": LINKS + "".join(links),
        "movement.csv": MOVEMENTS + rows,
        "demand.csv": "o_zone_id,d_zone_id,volume\n"
        + "".join(f"{o},{d},{n}\n" for o, d, n in trips),
    }
    assert cost(tables) == sum(n * paths[tails == o][:, heads == d].min() for o, d, n in trips)


@pytest.mark.parametrize(
    ("turn", "expected"), [("60,", 30), ("3600,", 40), (",0", 40), (",4", 4 * 2 + 6 * 4)]
)
def test_a_turn_has_a_penalty_and_a_capacity(turn, expected):
    assert cost(FORK | {"movement.csv": f"{MOVEMENTS}2,a,b,{turn}\n2,a,d,,\n"}) == expected


def test_a_zone_with_two_centroids_uses_the_better_and_no_path_crosses_either(caplog):
    nodes = "node_id,zone_id,node_type\n1,1,centroid\n2,1,centroid\n3,3,\n4,,\n"
    assert cost(FORK | {"node.csv": nodes}) == 10
    by_node = {"node.csv": nodes, "demand.csv": "o_node_id,d_node_id,volume\n1,3,10\n"}
    assert cost(FORK | by_node) == 100
    assert cost(FORK | {"node.csv": nodes, "demand.csv": "orig_taz,dest_taz,total\n2,3,10\n"}) == 10
    assert "no zone 2, so its trips use the centroid" in caplog.text


def test_a_turn_pocket_changes_nothing():
    assert cost(FORK | {"segment.csv": "link_id,lanes,capacity\na,2,60\nb,,\n"}) == 20


def test_cars_may_use_a_link_through_a_group_of_uses():
    links = LINKS.replace("capacity", "capacity,allowed_uses") + "a,1,3,1,99,road\nb,1,3,5,99,\n"
    groups = 'use_group,uses\nroad,"bus, private"\nprivate,"car,bike"\n'
    assert cost(FORK | {"link.csv": links}) == 50
    assert cost(FORK | {"link.csv": links, "use_group.csv": groups}) == 10


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"movement.csv": MOVEMENTS + "2,a,b,60,\n"}, "from link a to link d is not listed"),
        ({"movement.csv": MOVEMENTS + "2,c,b,60,\n"}, "line 2: no link c enters node 2"),
        ({"link.csv": FORK["link.csv"].replace("capacity", "Capacity (vph)")}, "not converted"),
        ({"link.csv": "from_node_id,to_node_id,length,free_speed\n1,3,900,50\n"}, "over an hour"),
        ({"config.csv": "long_length\nm\n"}, "both long_length and speed"),
        ({"demands.txt": FORK["demand.csv"]}, "demand.csv is a demand table too"),
        ({"segment.csv": "link_id,capacity\nb,99\na,5\n"}, "line 3: this segment has less capa"),
        ({"segment.csv": "link_id,lanes\na,0\n"}, "less capacity"),
        ({"segment.csv": "link_id,toll\na,2\n"}, "another toll"),
        ({"segment.csv": "link_id,allowed_uses\na,bus\n"}, "fewer allowed_uses"),
    ],
)
def test_what_would_need_a_guess_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        solve_files(FORK | tables)
