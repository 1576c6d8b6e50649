"""The weights of points are used under every heading that names them, or the file is refused."""

import pytest

from minorant_oracles.errors import InputError
from tests.formats.solving import solve_files

TOWNS = "name,{}\na,0,0,900\nb,10,0,1\nc,20,0,1\n"
PAIRS = "customer,site,{}\na,s,0,900\na,t,10,900\nb,s,30,1\nb,t,0,1\n"
MATRIX = "customer,s,t,{}\na,0,10,900\nb,30,0,1\n"
TSPLIB = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 10 0\n3 20 0\n"
DEMANDS = "DEMAND_SECTION\n3 1\n1 900\n2 1\n"


@pytest.mark.parametrize(
    "text",
    [
        TOWNS.format("x,y,Demand (t)"),
        TOWNS.format("X [ft],Y [ft],weight[kg/day]"),
        TOWNS.format("Easting (m),Northing (m),Population (2020)"),
        PAIRS.format("Distance (km),Demand (t)"),
        MATRIX.format("Demand (t)"),
        TSPLIB + DEMANDS + "EOF\n",
        "TYPE: CVRP\nCAPACITY: 9\n" + TSPLIB + DEMANDS,
    ],
)
def test_the_heavy_point_draws_the_median(text):
    assert solve_files({"towns": text}, medians=1).objective == 30


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOWNS.format("x,y,Annual demand"), "'Annual demand' may be the weight"),
        (TOWNS.format("x,y,demand_t"), "may be the weight"),
        (PAIRS.format("time,Tonnes a year"), "may be the weight"),
        (MATRIX.format("Total demand"), "may be the weight"),
        (TOWNS.format("x,y,Capacity (t)"), "no capacities"),
        (TOWNS.format("x (km),y (m),weight"), r"different units \(km, m\)"),
        (TOWNS.format("lon (rad),lat (rad),weight"), "decimal degrees"),
        (
            "from,to,time\na,b,1\nb,a,5\na,c,2\nb,c,3\nc,b,3\n",
            "no row gives the distance from c to a",
        ),
        (TSPLIB + "EOF\n" + DEMANDS, "line 8: 'DEMAND_SECTION' stands after the EOF"),
        (TSPLIB + DEMANDS.replace("3 1", "4 1"), "line 8: expected one of the file's nodes"),
        (TSPLIB + "COMMENT: more\n4 9 9\n", "line 8: this line is in no section"),
        ("CAPACITY: 9\n" + TSPLIB + DEMANDS, "no capacities"),
    ],
)
def test_what_would_need_a_guess_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        solve_files({"towns": text}, medians=1)
