"""Tiny two-stage linear programs, as SMPS files or as `Block`s, solved in rational arithmetic."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.linalg import block_diag

from minorant import Problem, Term
from minorant_oracles.blocks import Block
from tests.reference.generator.trial import Trial, file_solver, origins, solver_of
from tests.reference.rational_simplex import exact_optimum

KINDS = ("smps", "fixed blocks", "priced blocks")


@dataclass
class _Program:
    """Columns are the first stage's, then one scenario's. Scenarios differ in `limits`."""

    first: int
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    senses: np.ndarray
    limits: np.ndarray
    probabilities: np.ndarray
    size: float  # of the objective's ordinary terms
    penalty: float  # of its largest ones
    offset: float = 0.0
    reach: float = 0.0  # the size of the terms that the origins add

    def row_bounds(self, limits):
        return (
            np.where(self.senses == "L", -np.inf, limits),
            np.where(self.senses == "G", np.inf, limits),
        )

    def solved(self):
        k, count = self.first, len(self.limits)
        technology, recourse = self.matrix[:, :k], self.matrix[:, k:]
        matrix = np.hstack([np.tile(technology, (count, 1)), block_diag(*[recourse] * count)])
        costs = [Fraction(p) * Fraction(c) for p in self.probabilities for c in self.cost[k:]]
        rows = (side.ravel() for side in self.row_bounds(self.limits))
        box = (np.r_[side[:k], np.tile(side[k:], count)] for side in (self.lower, self.upper))
        status, value = exact_optimum([*self.cost[:k], *costs], matrix, *rows, *box)
        return status, None if value is None else value + Fraction(self.offset)


def _units(rng, count, bits):
    """Powers of ten from 1e-6 to 1e9, cut to `bits` so that scaled rows stay exactly dependent."""
    mantissas, exponents = np.frexp(10.0 ** rng.integers(-6, 10, count))
    return np.ldexp(np.round(mantissas * 2**bits), exponents - bits)


def _draw(rng, traits, bounded, shifted):
    def has(trait, chance):
        if drawn := rng.random() < chance:
            traits.append(trait)
        return drawn

    first, second, rows, scenarios = rng.integers([1, 2, 1, 2], [4, 4, 4, 4])
    n, bits = first + second, 1 if shifted else 21  # an origin needs the other bits
    matrix = rng.integers(-5, 6, (rows, n)) * (rng.random((rows, n)) < 0.8) * 1.0
    matrix[~matrix[:, first:].any(axis=1), -1] = 1
    cost = np.round(rng.uniform(-3, 9, n), 2)
    senses = rng.choice(["L", "G", "E"], rows, p=[0.4, 0.4, 0.2])
    points = rng.integers(0, 9, (scenarios, n))
    points[:, :first] = points[0, :first]
    limits = points @ matrix.T
    if not bounded and has("shifted limits", 0.15):
        limits += rng.integers(-30, 31, limits.shape)
    style = rng.choice(["near", "loose"] + ["absent"] * (not bounded))
    traits.append(f"{style} bounds")
    far = {"near": 30.0, "loose": 1e9, "absent": np.inf}[style]
    upper = np.where(rng.random(n) < np.where(cost < 0, 0.85, 0.3), rng.uniform(9, 20, n), far)
    lower = np.where(rng.random(n) < 0.1, -far, 0.0)
    penalty = 10.0 ** rng.integers(3, 5 if shifted else 10) if has("penalty", 0.4) else 0.0
    if penalty:
        slacks = np.hstack([np.eye(rows)[:, senses != "L"], -np.eye(rows)[:, senses != "G"]])
        matrix, added = np.hstack([matrix, slacks]), np.ones(slacks.shape[1])
        cost, lower = np.r_[cost, penalty * added], np.r_[lower, 0 * added]
        upper = np.r_[upper, far * added]
    columns = _units(rng, len(cost), bits) if has("scaled columns", 0.4) else np.ones(len(cost))
    factors = _units(rng, rows, bits) if has("scaled rows", 0.4) else np.ones(rows)
    factors = np.minimum(factors, 2.0**12) if shifted else factors  # for limits below 1e15
    worth = _units(rng, 1, bits)[0] if has("scaled objective", 0.3) else 1.0
    # Files may hold no coefficient of 1e15 or more.
    worth = worth if worth * penalty < 1e14 else 1.0
    largest = np.maximum(worth * np.abs(cost), np.abs(factors[:, None] * matrix).max(axis=0))
    columns = np.where(largest * columns < 1e14, columns, 1.0)
    probabilities = np.diff([0, *np.sort(rng.choice(15, scenarios - 1, replace=False) + 1), 16])
    program = _Program(
        int(first),
        worth * cost * columns,
        lower / columns,
        upper / columns,
        factors[:, None] * matrix * columns,
        senses,
        limits * factors,
        probabilities / 16,
        size=500 * worth,
        penalty=100 * penalty * worth,
    )
    if not shifted:
        return program
    traits.append("shifted")
    origin = origins(rng, len(cost)) * (np.arange(len(cost)) < n)
    reach = worth * (100 + 5 * penalty) * np.abs(origin).sum()
    return replace(_shift(program, origin / columns), reach=reach)


def _smps_files(program):
    k = program.first
    core = ["NAME trial", "ROWS", " N COST", " G FIRST"]
    core += [f" {sense} R{i}" for i, sense in enumerate(program.senses)] + ["COLUMNS"]
    for j, column in enumerate(program.matrix.T):
        core.append(f"    C{j} COST {program.cost[j]:.17g}")
        core += [f"    C{j} R{i} {entry:.17g}" for i, entry in enumerate(column) if entry]
    core += ["RHS", *(f"    B R{i} {b:.17g}" for i, b in enumerate(program.limits[0]))]
    core += [f"    B COST {-program.offset:.17g}"] * bool(program.offset) + ["BOUNDS"]
    for j, (low, high) in enumerate(zip(program.lower, program.upper, strict=True)):
        core.append(f" LO BND C{j} {low:.17g}" if low > -np.inf else f" MI BND C{j}")
        core += [f" UP BND C{j} {high:.17g}"] * bool(high < np.inf)
    stoch = ["STOCH trial", "SCENARIOS DISCRETE"]
    for s, limits in enumerate(program.limits):
        stoch.append(f" SC S{s} ROOT {program.probabilities[s]} P2")
        stoch += [f"    B R{i} {limit:.17g}" for i, limit in enumerate(limits)]
    time = ["TIME trial", "PERIODS", "    C0 FIRST P1", f"    C{k} R0 P2"]
    files = {"trial.cor": core, "trial.tim": time, "trial.sto": stoch}
    return {name: "\n".join([*lines, "ENDATA\n"]).encode() for name, lines in files.items()}


def _shift(program, origin):
    """The program in variables that are larger by `origin`, with the same optimum."""
    return replace(
        program,
        lower=program.lower + origin,
        upper=program.upper + origin,
        limits=program.limits + program.matrix @ origin,
        offset=-float(program.cost @ origin),
    )


def _blocks(program, weights):
    return [
        Block(
            weight * program.cost,
            program.matrix,
            *program.row_bounds(limits),
            lower=program.lower,
            upper=program.upper,
        )
        for weight, limits in zip(weights, program.limits, strict=True)
    ]


def _benders(program):
    k, blocks = program.first, _blocks(program, np.ones(len(program.limits)))
    oracles = [
        Term(block.fixed(range(k)), weight=probability)
        for block, probability in zip(blocks, program.probabilities, strict=True)
    ]
    return Problem(k, oracles, program.lower[:k], program.upper[:k], offset=program.offset)


def _lagrangian(program):
    """Each scenario has a copy of the first stage, and prices make the copies agree."""
    count, copy = len(program.limits), np.eye(program.first, len(program.cost))
    differences = np.eye(count - 1, count) - np.eye(count - 1, count, 1)
    oracles = [
        block.priced(np.kron(differences[:, [s]], copy))
        for s, block in enumerate(_blocks(program, program.probabilities))
    ]
    return Problem((count - 1) * program.first, oracles, offset=program.offset, maximize=True)


def two_stage_trial(rng, kind, *, shifted):
    traits = []
    program = _draw(rng, traits, bounded=kind == "priced blocks", shifted=shifted)
    status, optimum = program.solved()
    if kind == "smps":
        subject = _smps_files(program)
        solve = file_solver(subject, "trial.cor")
    else:
        subject = (_benders if kind == "fixed blocks" else _lagrangian)(program)
        solve = solver_of(subject, int(rng.integers(2**32)))
    optimum = np.nan if optimum is None else float(optimum)
    size = program.size + np.nan_to_num(abs(optimum))
    return Trial(
        solve,
        status,
        optimum,
        terms=10 * size + program.penalty + program.reach,
        shortfall=1e-9 * size,
        maximize=kind == "priced blocks",
        traits=traits + [status] * (status != "optimal"),
        subject=subject,
    )
