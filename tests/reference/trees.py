"""Random multistage programs, their SMPS text, and their form with one copy for each scenario.

The reference ties the copies by nonanticipativity rows, so it shares nothing with the product's
form of one copy for each node.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tests.reference.sketches import solve_with_scipy


@dataclass
class RandomTree:
    """`paths` maps each scenario's branches to its probability and its changes, stage by stage."""

    numbers: dict
    senses: str
    row_stages: np.ndarray
    column_stages: np.ndarray
    paths: dict
    outcomes: list | None  # each stage's (probability, changes), if the stages are independent
    integer: np.ndarray

    def tables(self, path):
        numbers = {name: table.copy() for name, table in self.numbers.items()}
        for changes in self.paths[path][1]:
            for (name, index), value in changes.items():
                numbers[name][index] = value
        return numbers

    def limits(self, numbers):
        senses, rhs = np.array(list(self.senses)), numbers["rhs"]
        return np.c_[
            np.where(senses == "L", -math.inf, rhs), np.where(senses == "G", math.inf, rhs)
        ]


def random_tree(seed, *, tame=True, integer=False):
    """Rows use columns of any earlier stage. Odd seeds have independent stages."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 6))
    row_stages = np.repeat(np.arange(count), rng.integers(1, 3, count))
    column_stages = np.repeat(np.arange(count), rng.integers(2, 5, count))
    m, n = len(row_stages), len(column_stages)
    lags = row_stages[:, None] - column_stages
    matrix = (
        rng.integers(-3, 4, (m, n)) * (lags >= 0) * (rng.random((m, n)) < 0.9 * 0.6 ** abs(lags))
    )
    inside, senses = rng.integers(1, 4, n), "".join(rng.choice(list("LGE"), m, p=(0.4, 0.4, 0.2)))
    spare = rng.integers(1, 4, m) * np.array([{"L": 1, "G": -1, "E": 0}[s] for s in senses])
    upper = np.where(rng.random(n) < (0.4 if tame else 0.6), math.inf, inside + 4.0)
    cost = rng.integers(-5, 6, n) * 1.0
    cost = np.where(np.isinf(upper) & (tame or rng.random(n) < 0.7), abs(cost) + 1, cost)
    numbers = {"A": matrix * 1.0, "rhs": matrix @ inside + spare * 1.0, "cost": cost, "UP": upper}

    def places(stage):
        row, column = (
            int(rng.choice(np.flatnonzero(s == stage))) for s in (row_stages, column_stages)
        )
        earlier = int(rng.choice(np.flatnonzero(column_stages <= stage)))
        others = [("cost", column), ("A", (row, earlier)), ("UP", column)]
        chosen = [("rhs", row), others[rng.integers(3)]]
        return [place for place in chosen if math.isfinite(numbers[place[0]][place[1]])]

    def branches(stage, own):
        chances = rng.integers(1, 5, rng.integers(1 + (stage < 3), 4 if count < 5 else 3))
        widths = {"A": 0.2, "rhs": 1.0 if tame else (4.0, 15.0)[seed % 3 == 0]}
        return [
            (
                p,
                {
                    (k, i): round(numbers[k][i] + widths.get(k, 0.9) * rng.uniform(-1, 1), 2)
                    for k, i in own
                },
            )
            for p in chances / chances.sum()
        ]

    paths, outcomes = {(): (1.0, [])}, []
    for stage in range(1, count):
        own = places(stage)
        outcomes.append(branches(stage, own))
        paths = {
            (*path, k): (chance * p, [*before, changes])
            for path, (chance, before) in paths.items()
            for k, (p, changes) in enumerate(outcomes[-1] if seed % 2 else branches(stage, own))
        }
    whole = integer & (rng.random(n) < 0.4) & np.isfinite(upper)
    return RandomTree(
        numbers, senses, row_stages, column_stages, paths, outcomes if seed % 2 else None, whole
    )


def smps_files(tree, *, as_scenarios=False):
    numbers = tree.numbers
    core = [
        "NAME p",
        "ROWS",
        " N obj",
        *(f" {s} r{i}" for i, s in enumerate(tree.senses)),
        "COLUMNS",
    ]
    for j, column in enumerate(numbers["A"].T):
        core += [f" c{j} obj {numbers['cost'][j]}"]
        core += [f" c{j} r{i} {column[i]}" for i in np.flatnonzero(column)]
    core += ["RHS", *(f" b r{i} {value}" for i, value in enumerate(numbers["rhs"])), "BOUNDS"]
    for j in np.flatnonzero(np.isfinite(numbers["UP"])):
        core += [f" {'UI' if tree.integer[j] else 'UP'} bnd c{j} {numbers['UP'][j]}"]
    time = ["TIME p", "PERIODS"]
    for t in range(tree.row_stages.max() + 1):
        time += [f" c{np.argmax(tree.column_stages == t)} r{np.argmax(tree.row_stages == t)} t{t}"]
    if tree.outcomes and not as_scenarios:
        stoch = ["STOCH p", "BLOCKS DISCRETE"]
        for t, outcomes in enumerate(tree.outcomes, 1):
            for chance, changes in outcomes:
                stoch += [f" BL k{t} t{t} {chance}", *itertools.starmap(_entry, changes.items())]
    else:
        stoch, before = ["STOCH p", "SCENARIOS DISCRETE"], None
        for s, (path, (chance, changes)) in enumerate(tree.paths.items()):
            shared = 0 if before is None else int(np.argmax(np.not_equal(path, before)))
            stoch += [f" SC s{s} {f's{s - 1}' if s else 'ROOT'} {chance} t{shared + 1 if s else 0}"]
            stoch += [_entry(*item) for own in changes[shared:] for item in own.items()]
            before = path
    parts = {"p.cor": core, "p.tim": time, "p.sto": stoch}
    return {name: "\n".join([*lines, "ENDATA", ""]).encode() for name, lines in parts.items()}


def _entry(place, value):
    name, index = place
    if name == "A":
        return f" c{index[1]} r{index[0]} {value}"
    start = {"rhs": f"b r{index}", "cost": f"c{index} obj", "UP": f"UP bnd c{index}"}[name]
    return f" {start} {value}"


def split_form(tree, *, foresight=False, first_stage=None):
    """The status and the optimum; with `foresight`, each scenario's copy is on its own."""
    paths, n = list(tree.paths), len(tree.column_stages)
    tables, ties = [tree.tables(path) for path in paths], []
    for s in range(1, 1 if foresight else len(paths)):
        shared = np.argmax(np.not_equal(paths[s], paths[s - 1]))
        ties += [(s * n + j, (s - 1) * n + j) for j in np.flatnonzero(tree.column_stages <= shared)]
    one = sparse.eye_array(n * len(paths), format="csr")
    pairs = np.array(ties, dtype=int).reshape(-1, 2)
    own = sparse.block_diag([sparse.coo_array(table["A"]) for table in tables])
    bounds = np.stack([np.c_[np.zeros(n), table["UP"]] for table in tables])
    if first_stage is not None:
        bounds[:, : len(first_stage)] = np.c_[first_stage, first_stage]
    return solve_with_scipy(
        np.concatenate([tree.paths[p][0] * t["cost"] for p, t in zip(paths, tables, strict=True)]),
        sparse.vstack((own, one[pairs[:, 0]] - one[pairs[:, 1]])),
        np.vstack([*map(tree.limits, tables), np.zeros((len(ties), 2))]),
        np.vstack(bounds),
        np.tile(tree.integer, len(paths)),
    )
