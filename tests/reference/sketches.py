"""Random two-stage programs as dense tables, their SMPS text, and their extensive form.

Nothing here uses the product, so it checks the reader as well as the solver.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

EVERY_KIND = ("rhs", "range", "cost", "T", "W", "LO", "UP", "constant", "first cost")
FIXED_RECOURSE = ("rhs", "range", "T", "LO", "UP", "constant")


@dataclass
class Sketch:
    """`numbers` maps a table's name to its array. A source is (places, outcomes, probabilities)."""

    early_rows: int
    early_columns: int
    senses: str
    numbers: dict
    sources: list
    integer: np.ndarray
    maximize: bool

    def scenarios(self):
        """Each scenario's probability and changes, with the last source changing fastest."""
        for picks in itertools.product(*(range(len(source[1])) for source in self.sources)):
            probability, changes = 1.0, {}
            for (places, outcomes, chances), pick in zip(self.sources, picks, strict=True):
                probability *= chances[pick]
                changes |= dict(zip(places, outcomes[pick], strict=True))
            yield probability, changes

    def tables(self, changes):
        numbers = {name: table.copy() for name, table in self.numbers.items()}
        for (name, index), value in changes.items():
            numbers[name][index] = value
        limits = []
        for sense, rhs, width in zip(self.senses, numbers["rhs"], numbers["range"], strict=True):
            if math.isnan(width):
                width = 0.0 if sense == "E" else math.inf
            other = {"L": rhs - abs(width), "G": rhs + abs(width), "E": rhs + width}[sense]
            limits.append(sorted((rhs, other)))
        return numbers, np.array(limits).reshape(-1, 2)


def random_sketch(seed, kinds=EVERY_KIND, *, tame=True, complete=None, integer=False, size=1):
    """A `tame` program has an optimum; others may be infeasible or unbounded."""
    rng = np.random.default_rng(seed)
    m1, n1, m2, n2 = rng.integers(
        (0, 2 * size - 1, 2 * size, 3 * size), (3, 4 + 3 * size, 5 * size, 7 * size)
    )
    m, n = m1 + m2, n1 + n2
    matrix = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 0.7 / size**0.7) * 1.0
    matrix[:m1, n1:] = 0
    inside = rng.integers(0, 4, n) * 1.0
    senses = "".join(rng.choice(list("LGE"), m, p=(0.4, 0.4, 0.2)))
    spare = rng.integers(1, 4, m) * np.array([{"L": 1, "G": -1, "E": 0}[s] for s in senses])
    lower = np.where(rng.random(n) < 0.3, -math.inf, inside - rng.integers(1, 4, n))
    upper = np.where(rng.random(n) < 0.5, math.inf, inside + rng.integers(1, 6, n))
    ranges = np.where(rng.random(m) < 0.3, rng.integers(5, 9, m) * rng.choice((-1, 1), m), np.nan)
    cost = rng.integers(-5, 6, n) * 1.0
    whole = (np.arange(n) < n1) & (rng.random(n) < 0.7) & integer
    if tame:  # every direction without a bound costs something
        lower[np.isinf(lower) & np.isinf(upper) | whole] = -8
        cost = np.where(
            np.isinf(upper), abs(cost) + 1, np.where(np.isinf(lower), -abs(cost) - 1, cost)
        )
    rhs = matrix @ inside + spare + (0 if tame else rng.integers(-9, 10, m) * rng.integers(2))
    complete = rng.random() < 0.5 if complete is None else complete
    if complete:  # any violation, at a price
        slacks = np.vstack((np.zeros((m1, m2)), np.eye(m2)))
        matrix = np.hstack((matrix, slacks, -slacks))
        cost = np.r_[cost, rng.integers(8, 30, 2 * m2)]
        lower, upper = np.r_[lower, np.zeros(2 * m2)], np.r_[upper, np.full(2 * m2, math.inf)]
    maximize = bool(rng.random() < 0.3)
    numbers = {"A": matrix, "rhs": rhs, "range": ranges, "LO": lower, "UP": upper}
    numbers |= {"cost": -cost if maximize else cost, "constant": rng.integers(-9, 9, 1) * 1.0}

    places = {}
    for kind in [*rng.choice(kinds, 4 * size), *["rhs"] * 2 * size]:
        row, late, early = (int(rng.integers(*span)) for span in ((m1, m), (n1, n), (n1,)))
        place = {
            "T": ("A", (row, early)),
            "W": ("A", (row, late)),
            "constant": ("constant", 0),
            "first cost": ("cost", early),
        }.get(kind, (str(kind), row if kind in ("rhs", "range") else late))
        if math.isfinite(numbers[place[0]][place[1]]):
            places[place] = numbers[place[0]][place[1]]
    sources = []
    for share in np.array_split(np.arange(len(places)), min(3, len(places))):
        chosen, count = [list(places)[k] for k in share], rng.integers(2, 4 + size)
        widths = {"A": 2, "rhs": 12} if complete else {"A": 0.3}
        spread = [widths.get(name, 0.9 if tame else 2.5) for name, _ in chosen]
        moves = (spread * rng.uniform(-1, 1, (count, len(chosen)))).round(1)
        chances = rng.integers(1, 5, count)
        sources.append((chosen, [places[p] for p in chosen] + moves, chances / chances.sum()))
    whole = np.r_[whole, np.zeros(len(cost) - n, dtype=bool)]
    return Sketch(m1, n1, senses, numbers, sources, whole, maximize)


def smps_files(sketch, *, as_scenarios=False):
    """The three files, as `UploadedFiles` takes them; the core is p.cor."""
    numbers, m1, n1 = sketch.numbers, sketch.early_rows, sketch.early_columns
    core = ["NAME p", "OBJSENSE", " MAX" if sketch.maximize else " MIN", "ROWS", " N obj"]
    core += [f" {sense} r{i}" for i, sense in enumerate(sketch.senses)] + ["COLUMNS"]
    for j, column in enumerate(numbers["A"].T):
        lines = [f" c{j} obj {numbers['cost'][j]}"]
        lines += [f" c{j} r{i} {column[i]}" for i in np.flatnonzero(column)]
        core += (
            [" m 'MARKER' 'INTORG'", *lines, " m 'MARKER' 'INTEND'"] if sketch.integer[j] else lines
        )
    core += ["RHS", f" b obj {-numbers['constant'][0]}"]
    core += [f" b r{i} {value}" for i, value in enumerate(numbers["rhs"])] + ["RANGES"]
    core += [f" w r{i} {v}" for i, v in enumerate(numbers["range"]) if not math.isnan(v)]
    core += ["BOUNDS"]
    for j, (low, high) in enumerate(zip(numbers["LO"], numbers["UP"], strict=True)):
        core += [f" LO bnd c{j} {low}" if math.isfinite(low) else f" MI bnd c{j}"]
        core += [f" UP bnd c{j} {high}" if math.isfinite(high) else f" PL bnd c{j}"]
    time = ["TIME p", "PERIODS", " c0 obj one", f" c{n1} r{m1} two"]
    stoch = ["STOCH p", *(_scenario_lines(sketch) if as_scenarios else _source_lines(sketch))]
    parts = {"p.cor": core, "p.tim": time, "p.sto": stoch}
    return {name: "\n".join([*lines, "ENDATA", ""]).encode() for name, lines in parts.items()}


def _entry(place, value):
    name, index = place
    if name == "A":
        return f" c{index[1]} r{index[0]} {value}"
    return {
        "rhs": f" b r{index} {value}",
        "range": f" w r{index} {value}",
        "cost": f" c{index} obj {value}",
        "constant": f" b obj {-value}",
    }.get(name, f" {name} bnd c{index} {value}")


def _source_lines(sketch):
    for number, (places, outcomes, chances) in enumerate(sketch.sources):
        yield "INDEP DISCRETE" if len(places) == 1 else "BLOCKS DISCRETE"
        for outcome, chance in zip(outcomes, chances, strict=True):
            if len(places) == 1:
                yield f"{_entry(places[0], outcome[0])} two {chance}"
                continue
            yield f" BL block{number} two {chance}"
            yield from map(_entry, places, outcome)


def _scenario_lines(sketch):
    """Each scenario states only how it differs from the one before."""
    yield "SCENARIOS DISCRETE"
    parent, before = "ROOT", {}
    for number, (probability, changes) in enumerate(sketch.scenarios()):
        yield f" SC s{number} {parent} {probability} two"
        yield from (_entry(p, value) for p, value in changes.items() if before.get(p) != value)
        parent, before = f"s{number}", changes


def extensive_form(sketch, x=None):
    """The status and the optimum, with the first stage fixed at x if that is given."""
    m1, n1, sign = sketch.early_rows, sketch.early_columns, -1 if sketch.maximize else 1
    base, limits = sketch.tables({})
    bounds = [np.c_[base["LO"], base["UP"]][:n1] if x is None else np.c_[x, x]]
    row_limits, left, right, costs, constant = [limits[:m1]], [base["A"][:m1, :n1]], [], [0.0], 0.0
    for probability, changes in sketch.scenarios():
        numbers, limits = sketch.tables(changes)
        row_limits.append(limits[m1:])
        bounds.append(np.c_[numbers["LO"], numbers["UP"]][n1:])
        left.append(numbers["A"][m1:, :n1])
        right.append(numbers["A"][m1:, n1:])
        costs[0] = costs[0] + probability * numbers["cost"][:n1]
        costs.append(probability * numbers["cost"][n1:])
        constant += probability * numbers["constant"][0]
    matrix = sparse.hstack(
        (np.vstack(left), sparse.block_diag([np.zeros((m1, 0)), *map(sparse.coo_array, right)]))
    )
    cost = sign * np.concatenate(costs)
    integer = np.r_[sketch.integer[:n1], np.zeros(len(cost) - n1)]
    status, value = solve_with_scipy(
        cost, matrix, np.vstack(row_limits), np.vstack(bounds), integer
    )
    return status, sign * value + constant


def solve_with_scipy(cost, matrix, row_limits, bounds, integer=None):
    def attempt(objective, whole):
        rows = optimize.LinearConstraint(matrix, *row_limits.T)
        options = {"mip_rel_gap": 0, "presolve": False}
        limits = optimize.Bounds(*bounds.T)
        return optimize.milp(
            objective, constraints=rows, bounds=limits, integrality=whole, options=options
        )

    if (bounds[:, 0] > bounds[:, 1]).any():
        return "infeasible", math.inf
    if (found := attempt(cost, integer)).status == 0:
        return "optimal", found.fun
    return (
        ("unbounded", -math.inf)
        if attempt(0 * cost, integer).status == 0
        else ("infeasible", math.inf)
    )


def rescaled(sketch, rows, columns, money=1.0):
    """The same program with rows multiplied, columns counted in these units, and other money."""
    factors = {"A": np.outer(rows, columns), "rhs": rows, "range": rows, "cost": money * columns}
    factors |= {"LO": 1 / columns, "UP": 1 / columns, "constant": np.array([money])}
    sources = [
        (places, outcomes * [factors[name][index] for name, index in places], chances)
        for places, outcomes, chances in sketch.sources
    ]
    numbers = {name: table * factors[name] for name, table in sketch.numbers.items()}
    return replace(sketch, numbers=numbers, sources=sources)


def with_penalties(sketch, penalty):
    """With a slack each way on each second-stage row; no optimum changes if they cost enough."""
    numbers = dict(sketch.numbers)
    slacks = np.eye(len(sketch.senses))[:, sketch.early_rows :]
    numbers["A"], count = np.hstack((numbers["A"], slacks, -slacks)), 2 * slacks.shape[1]
    added = {"cost": -penalty if sketch.maximize else penalty, "LO": 0.0, "UP": math.inf}
    numbers |= {name: np.r_[numbers[name], np.full(count, added[name])] for name in added}
    return replace(sketch, numbers=numbers, integer=np.r_[sketch.integer, np.zeros(count, bool)])


def with_loose_bounds(sketch, bound):
    loose = {name: np.clip(sketch.numbers[name], -bound, bound) for name in ("LO", "UP")}
    return replace(sketch, numbers=sketch.numbers | loose)


def shifted(sketch, shifts):
    """The same program with these added to its columns, whose entries and costs must be fixed."""
    numbers = sketch.numbers
    added = {"rhs": numbers["A"] @ shifts, "LO": shifts, "UP": shifts}
    added["constant"] = np.array([-numbers["cost"] @ shifts])
    added = {name: added.get(name, np.zeros(table.shape)) for name, table in numbers.items()}
    sources = [
        (places, outcomes + [added[name][index] for name, index in places], chances)
        for places, outcomes, chances in sketch.sources
    ]
    return replace(sketch, numbers={n: numbers[n] + added[n] for n in numbers}, sources=sources)


AWKWARD = ("penalties", "rows", "columns", "money", "loose", "all")


def awkward(sketch, how, seed):
    """A sketch that has an optimum, restated; and by what that optimum has been multiplied."""
    rng = np.random.default_rng(seed)
    if how in ("penalties", "all"):
        sketch = with_penalties(sketch, 10.0 ** rng.integers(6, 10 if how == "all" else 13))
    if how == "loose":
        sketch = with_loose_bounds(sketch, 10.0 ** rng.integers(6, 15))
    spans = {"rows": (-6, 9), "columns": (-6, 7), "money": (-6, 10)}
    shapes = (*sketch.numbers["A"].shape, ())
    rows, columns, money = (
        10.0 ** rng.integers(*(span if how == name else (-2, 3) if how == "all" else (1,)), size=n)
        for (name, span), n in zip(spans.items(), shapes, strict=True)
    )
    return rescaled(sketch, rows, np.where(sketch.integer, 1.0, columns), money), float(money)
