import contextlib
import itertools
import random

import numpy as np
import pytest

from minorant.formats.point_table import read_point_table
from minorant.formats.tsplib import read_tsplib
from minorant_oracles.errors import InputError
from minorant_oracles.families.pmedian.kernels import pairs_within
from minorant_oracles.families.pmedian.space import arrange
from minorant_oracles.files import LocalFiles, UploadedFiles

PLANAR = """NAME : three
TYPE : TSP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
7 0 0
8 30 10
20 1.5 2
EOF
"""
TABLE = "id,x,y,weight\n7,0,0,1\n8,30,10,2.5\n20,1.5,2,0\n"
MATRIX = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])


def explicit(layout, entries):
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    return f"{head}EDGE_WEIGHT_SECTION\n{entries}\n"


def read(reader, text):
    return reader(UploadedFiles({"f": text.encode()}), "f")


def distances(points):
    """[customer, median], as the product computes them."""
    space, order = arrange(points)
    everyone, matrix = np.arange(space.size), np.empty((space.size, space.size))
    sites, customers, found = pairs_within(space, np.full(space.size, np.inf), everyone)
    matrix[order[customers], order[sites]] = found
    return matrix


@pytest.mark.parametrize(
    ("kind", "expected"), [("EUC_2D", [0, 32, 3]), ("CEIL_2D", [0, 32, 3]), ("ATT", [0, 10, 1])]
)
def test_planar_distances_are_rounded_as_the_format_says(kind, expected):
    points = read(read_tsplib, PLANAR.replace("EUC_2D", kind))
    assert (points.labels, list(distances(points)[0])) == ([7, 8, 20], expected)
    near = read(read_tsplib, PLANAR.replace("EUC_2D", kind).replace("1.5 2", "0 0.2"))
    assert distances(near)[0, 2] == (kind != "EUC_2D")


@pytest.mark.parametrize(("name", "length"), [("ulysses16", 6859), ("gr17", 2085)])
def test_distances_give_the_published_shortest_tour(data, name, length):
    matrix = distances(read_tsplib(LocalFiles(), str(data / "tsplib" / f"{name}.tsp")))
    n = len(matrix) - 1
    subsets = np.arange(1 << n)
    paths = np.full((1 << n, n), np.inf)  # from the last point, through a subset, to a member
    paths[1 << np.arange(n), np.arange(n)] = matrix[n, :n]
    for size, end in itertools.product(range(1, n), range(n)):
        before = subsets[(np.bitwise_count(subsets) == size) & (subsets >> end & 1 == 0)]
        paths[before | 1 << end, end] = (paths[before] + matrix[:n, end]).min(axis=1)
    assert (paths[-1] + matrix[:n, n]).min() == length


@pytest.mark.parametrize(
    ("layout", "entries"),
    [
        ("FULL_MATRIX", "9999 1 2 3 1 9999 4 5\n2 4 9999 6 3 5 6 9999"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_every_matrix_layout(layout, entries):
    assert (distances(read(read_tsplib, explicit(layout, entries))) == MATRIX).all()


@pytest.mark.parametrize(
    "text",
    [
        PLANAR.lower(),
        PLANAR.replace("EOF\n", ""),
        "Three points\n" + PLANAR.replace("\n", " \r\n\r\n").replace(" : ", ":"),
        PLANAR.replace(" : ", " ").replace("1.5 2", "\t1.5D0\t2"),
        PLANAR.replace("EOF", "TOUR_SECTION\n7\n8\n20\n-1\nEOF"),
    ],
)
def test_tsplib_as_people_type_it(text):
    assert read(read_tsplib, text).coordinates.tolist() == [[0, 0], [30, 10], [1.5, 2]]


def test_tables_of_points():
    points = read(read_point_table, TABLE)
    assert (points.labels, list(points.weights)) == ([7, 8, 20], [1, 2.5, 0])
    assert distances(points)[0, 2] == 2.5
    assert read(read_point_table, "name,x,y\n,0,0\n,1,1\n").labels == [1, 2]
    assert read(read_point_table, "0;0\n1,5;2\n").labels == [1, 2]
    assert read(read_point_table, "id,x,y\n007,0,0\n7,1,1\n").labels == ["007", "7"]
    globe = read(read_point_table, "Name,Lat,Lon,Population\nA,0,179.5,3\nB,0,-179.5,4\nC,90,0,5")
    assert list(globe.weights) == [3, 4, 5]
    assert distances(globe)[0] == pytest.approx([0, 111.195, 10007.56], rel=1e-5)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_tsplib, PLANAR[: PLANAR.index("20")], "line 5: DIMENSION is 3, but .* 2 nodes"),
        (read_tsplib, PLANAR[: PLANAR.index(" 2\nEOF")], "line 8: expected a node number and 2"),
        (read_tsplib, PLANAR.replace(": 3", ": 2"), "DIMENSION is 2, but .* 3 nodes"),
        (read_tsplib, PLANAR.replace(": 3", ": 9e9"), "line 3: DIMENSION must be"),
        (read_tsplib, PLANAR.replace("20 ", "7 "), "line 8: node 7 was already given on line 6"),
        (read_tsplib, PLANAR.replace("30", "nan"), "line 7: expected a finite number"),
        (read_tsplib, PLANAR.replace("30", "1e200"), "line 7: numbers must be within"),
        (read_tsplib, PLANAR.replace("EUC_2D", "XRAY1"), "line 4: EDGE_WEIGHT_TYPE must be"),
        (read_tsplib, explicit("UPPER_ROW", "1 2 3 4 5"), "has 6 entries, but this section has 5"),
        (read_tsplib, explicit("UPPER_ROW", "1 2 3 4 5 -6"), "line 5: .* negative"),
        (read_point_table, TABLE.replace("2.5", "-1"), "line 3: weight must be from 0"),
        (read_point_table, TABLE.replace("20", "7"), "line 4: the id '7' was already given"),
        (read_point_table, "x,y\n", "no points"),
        (read_point_table, TABLE + "Total,31.5,12,3.5\n", "line 5: this row looks like a total"),
        (read_point_table, "1,2,3\n4,5,6\n", "line 1: the header has no column x, y"),
        (read_point_table, "lat,lon\n120,40\n", "line 2: lat must be from -90 to 90"),
        (read_point_table, "x,lat\n1,2\n", "not one of each"),
    ],
)
def test_bad_input_is_named(reader, text, message):
    with pytest.raises(InputError, match=message):
        read(reader, text)


@pytest.mark.parametrize(
    ("reader", "sample"),
    [
        (read_tsplib, PLANAR),
        (read_tsplib, PLANAR.replace("EUC_2D", "GEO")),
        (read_tsplib, explicit("UPPER_ROW", "1 2 3\n4 5 6")),
        (read_point_table, TABLE),
    ],
)
def test_any_mutation_parses_or_is_refused(reader, sample):
    rng, parsed = random.Random(2), 0
    for _ in range(500):
        text = list(sample)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text[at : at + rng.randint(0, 3)] = rng.choice([*' \n:,-.e09"_', "e99", "\u2003"])
        with contextlib.suppress(InputError):
            assert np.isfinite(distances(read(reader, "".join(text)))).all()
            parsed += 1
    assert 0 < parsed < 500
