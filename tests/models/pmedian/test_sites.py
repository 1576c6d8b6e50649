"""Candidate sites apart from customers, sites that must be open, and tables of distances."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from minorant.models.pmedian import instance, probing
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles
from tests.formats import mutations
from tests.models.pmedian import test_files
from tests.models.pmedian.test_solve import assert_true_bounds, solve
from tests.reference.pmedian import KINDS, dense_costs, random_points

POINTS = (
    "id,x,y,weight,candidate,fixed\nA,0,0,10,no,0\nB,2,0,1,no,0\nS,3,0,,yes,0\nT,20,0,2,yes,1\n"
)
GRAPH = "4 5 1\n1 2 1\n2 3 4\n2 4 5\n1 4 7\n2 1 3\n"
WIDE = "customer,weight,North,South\nA,2,1,7\nB,1,8,3\nC,3,4,5\n"
PAIRS = "origin,destination,distance\nA,N,1\nA,S,7\nB,N,8\nB,S,3\n"
TSPLIB = "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n4 0 0\n9 0 2\n"


def solve_text(text, others=None, **settings):
    texts = {"f": text} | (others or {})
    files = UploadedFiles({name: own.encode() for name, own in texts.items()})
    return test_files.solve("f", files, details=True, **settings)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_candidates_and_fixed_sites_agree_with_enumeration(kind, seed, monkeypatch):
    monkeypatch.setattr(instance, "_ROUNDS_TO_CROSSOVER", 3 if seed < 4 else 80)
    monkeypatch.setattr(instance, "_PATIENCE_BEFORE_PROOF", 0)
    monkeypatch.setattr(probing, "_WORTH_PROBING", 2)
    ranks, fixed_count = np.random.default_rng(seed).permutation(40), seed % 3
    roles = {"is_candidate": ranks < 18, "is_fixed": ranks < fixed_count}
    points = replace(random_points(kind, 40, seed), **roles)
    free, fixed = map(np.flatnonzero, points.roles())
    costs, choices = dense_costs(points), itertools.combinations(free, 4)
    optimum = min(costs[:, [*fixed, *choice]].min(axis=1).sum() for choice in choices)
    result = solve(points, 4 + fixed_count, exact=True, time_limit=60)
    assert result.status == "optimal"
    assert {*fixed} <= {*result.solution["medians"]} <= {*fixed, *free}
    assert_true_bounds(result, optimum)


@pytest.mark.parametrize(
    ("text", "count", "medians", "cost"),
    [
        (POINTS, 1, ["T"], 218),
        (POINTS, 2, ["S", "T"], 31),
        (POINTS.replace("yes,1", "yes,0"), 1, ["S"], 65),
        (GRAPH, None, [2], 12),
        (WIDE, 1, ["North"], 22),
        (",E,W\nE,0,2\nW,1,0\n", 1, ["E"], 1),
        (PAIRS, 1, ["N"], 9),
        (",a,b,c\na,0,1,5\nb,1,0,2\nc,5,2,0\n", 1, ["b"], 3),
        ("Town;1;2\n2;4;3\n1;1;9\n", 1, [1], 5),
        ("from,to,time\na,b,1\na,c,5\nb,c,2\n", 1, ["b"], 3),
        ("3\n0 1 5\n1 0 2\n5 2 0\n", 1, [2], 3),
        ("0,1,5\n1,0,2\n5,2,0\n", 1, [2], 3),
        ("Lat (deg),Lng,pop\n0,179.5,1\n0,-179.5,2\n", 1, [2], 111.19508),
    ],
)
def test_each_kind_of_file_gives_its_optimum(text, count, medians, cost):
    result = solve_text(text, medians=count)
    assert (result.solution["medians"], result.objective) == (medians, pytest.approx(cost))
    rows = result.tables["assignments"].rows
    assert sum(row[2] * row[3] for row in rows) == pytest.approx(cost)


def test_sites_may_have_a_file_of_their_own_and_all_come_out_as_geojson():
    sites = {"s": "name,lat,lon\nNear,0,1\nFar,0,200\n"}
    result = solve_text("lon,lat\n0,0\n2,0\n", sites, medians=1, sites="s")
    assert (result.solution["medians"], result.objective) == (["Near"], pytest.approx(222.39016))
    assert [row[:2] for row in result.tables["assignments"].rows] == [(1, "Near"), (2, "Near")]
    features = json.loads(result.documents["points.geojson"])["features"]
    assert [each["geometry"]["coordinates"][0] for each in features] == [1, -160, 0, 2]
    assert [each["properties"]["is_median"] for each in features] == [True, False, False, False]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (POINTS.replace("fixed", "Capacity"), "line 1: the column capacity is not supported"),
        (POINTS.replace("no,0", "no,1"), "from the number of fixed sites, 3,"),
        (POINTS.replace("no,0", "soon,0"), "line 2: candidate must be 1 or 0"),
        (GRAPH.replace("4 5 1", "5 5 1"), "no path joins node 5"),
        (GRAPH.replace("2 3 4\n", ""), "announces 5 edges, but the file has 4"),
        (PAIRS.replace("B,S,3\n", ""), "no row gives the distance from B to S"),
        (WIDE.replace("8,3", "8,"), "line 3: no value in the column 'south'"),
        (WIDE + "Total,6,13,15\n", "line 5: this row looks like a total"),
        ("id,x,height\n1,2,3\n", "the header has no column y"),
        ("1\n1 713\n2 1 120\n1 2 62 3\n2 80 25 14\n", "with capacities"),
    ],
)
def test_what_cannot_be_solved_is_named(text, words):
    with pytest.raises(InputError, match=words):
        solve_text(text, medians=1)


@pytest.mark.parametrize("text", [POINTS, GRAPH, WIDE, PAIRS, TSPLIB])
def test_every_number_counts_and_damage_is_read_or_refused(text):
    read = mutations.instance_of("f", medians=None if text is GRAPH else 1)
    replaced = {"1 2 1"} if text is GRAPH else set()  # a later line repeats this edge
    assert {line for line, _ in mutations.unnoticed_changes(read, {"f": text}, "f")} == replaced
    assert 0 < mutations.fuzz(read, {"f": text}, 150) < 150


def test_an_added_field_is_named():
    read, keyword = mutations.instance_of("f", medians=1), f"{mutations.STRANGER} : 7\n"
    texts = [*mutations.with_column(POINTS), *mutations.with_column(PAIRS), keyword + TSPLIB]
    mutations.assert_stranger_is_named(read, {"f": POINTS}, "f", texts)
