"""Small problems whose optima are known without minorant, and oracles that tests can steer."""

import itertools
import os
import time
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from minorant_oracles import Answer
from minorant_oracles.contract import Query
from tests.isolation import ROOT

TEAMS = ROOT / "examples" / "teams"

CENTRE, CURVATURE, FLOOR = np.array([1.0, -2.0, 3.0]), np.array([1.0, 4.0, 9.0]), 5.0


def bowl(query):
    """Least at CENTRE, where it is FLOOR; that takes some dozens of rounds to prove."""
    offset = query.x - CENTRE
    return Answer(FLOOR + CURVATURE @ offset**2, 2 * CURVATURE * offset)


def steered(query):
    """`bowl` in a process of its own. It notes each call, and waits while its GATE file exists."""
    with Path("calls").open("a") as calls:
        print(os.getpid(), *query.x, file=calls)
    time.sleep(float(os.environ.get("PAUSE", "0")))
    while Path(os.environ.get("GATE", "gate")).exists():
        time.sleep(0.02)
    return bowl(query)


def write_job(folder, *oracles, dimension=3, more=""):
    file = folder / f"job-{len(list(folder.glob('job-*')))}.toml"
    listed = ", ".join(entry if entry[0] == "{" else f'"{entry}"' for entry in oracles)
    file.write_text(
        f"dimension = {dimension}\nlower = -10\nupper = 10\noracles = [{listed}]\n{more}"
    )
    return file


def assert_optimum(result, optimum):
    assert result.status == "optimal", result.message
    slack = 1e-8 * max(1, abs(optimum))
    assert result.lower_bound - slack <= optimum <= result.upper_bound + slack


def teams_optimum(valley, coal, ozone):
    def value(oracle, x):
        return oracle(Query(x)).value

    return minimize(
        lambda x: value(valley, x) + value(coal, x),
        np.full(3, 6.0),
        bounds=[(0, 10)] * 3,
        constraints={"type": "ineq", "fun": lambda x: -value(ozone, x)},
        tol=1e-12,
    ).fun


_DEMANDS = {"BREAD": range(10, 60, 5), "CAKE": range(3, 43, 4)}
_CORE = """\
NAME BAKERY
ROWS
 N COST
 L OVEN
 G BREAD
 G CAKE
COLUMNS
 BAKEB COST 1 OVEN 1
 BAKEB BREAD 1
 BAKEC COST 2 OVEN 1
 BAKEC CAKE 1
 BUYB COST 3 BREAD 1
 BUYC COST 7 CAKE 1
RHS
 RHS OVEN 1000 BREAD 1
 RHS CAKE 1
ENDATA
"""


def write_bakery(folder):
    """Two newsvendors in three SMPS files, with 100 scenarios."""
    (folder / "bakery.cor").write_text(_CORE)
    (folder / "bakery.tim").write_text(
        "TIME BAKERY\nPERIODS\n BAKEB OVEN NIGHT\n BUYB BREAD DAY\nENDATA\n"
    )
    lines = [f" RHS {row} {value} DAY 0.1" for row, values in _DEMANDS.items() for value in values]
    (folder / "bakery.sto").write_text(
        "\n".join(["STOCH BAKERY", "INDEP DISCRETE", *lines, "ENDATA\n"])
    )
    return folder / "bakery.cor"


BAKERY_OPTIMUM = min(
    bread
    + 2 * cake
    + 3 * np.maximum(np.array(_DEMANDS["BREAD"]) - bread, 0).mean()
    + 7 * np.maximum(np.array(_DEMANDS["CAKE"]) - cake, 0).mean()
    for bread, cake in itertools.product(*_DEMANDS.values())
)
