"""Small block-angular LPs and MIPs as MPS files, built around a point that is their optimum.

The data are small whole numbers, the units powers of two and the origins whole, so every number in
the file is exact.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from minorant_oracles.lp.mps.writer import mps_text
from minorant_oracles.lp.program import LinearProgram
from tests.reference.generator.trial import EPSILON, Trial, file_solver, origins

KINDS = ("whole lp", "split lp", "split mip")


class _Planting:
    """Block -1 holds the linking columns and rows."""

    def __init__(self, rng, kind):
        self.rng, self.kind, self.traits = rng, kind, []
        blocks, links, shared = rng.integers([2, 0, 0], [4, 3, 3])
        self.blocks, links = int(blocks), max(links, kind == "split mip")
        self.column_block = np.r_[
            np.repeat(range(blocks), rng.integers(1, 4, blocks)), [-1] * links
        ]
        self.row_block = np.r_[np.repeat(range(blocks), rng.integers(1, 4, blocks)), [-1] * shared]
        rows, columns = self.row_block[:, None], self.column_block
        allowed = (rows == columns) | (rows < 0) | (columns < 0)
        entries = rng.integers(-4, 5, allowed.shape) * (rng.random(allowed.shape) < 0.7)
        self.matrix = 1.0 * entries * allowed
        self.point = 1.0 * rng.integers(0, 6, len(columns))
        self.row_lower, self.row_upper, self.duals = self.limits_around(self.matrix @ self.point)
        self.lower, self.upper, reduced = self.limits_around(self.point)
        self.cost = self.duals @ self.matrix + reduced
        self.integer = np.zeros(len(columns), dtype=bool)

    def has(self, trait, chance):
        if drawn := self.rng.random() < chance:
            self.traits.append(trait)
        return drawn

    def limits_around(self, middle):
        """Lower and upper limits, and multipliers that press only on those that are met."""
        room = self.rng.choice([0, 2, np.inf], (2, len(middle)), p=[0.35, 0.3, 0.35])
        room[0, np.isinf(room).all(axis=0) & (self.rng.random(len(middle)) < 0.7)] = 3
        force = self.rng.integers(0, 6, room.shape) * (room == 0)
        return middle - room[0], middle + room[1], 1.0 * (force[0] - force[1])

    def add_row(self, entries, lower, upper, block):
        self.matrix = np.vstack([self.matrix, entries])
        self.row_lower, self.row_upper = np.r_[self.row_lower, lower], np.r_[self.row_upper, upper]
        self.row_block = np.r_[self.row_block, block]

    def add_column(self, entries, cost, value, block):
        self.matrix = np.column_stack([self.matrix, entries])
        self.cost, self.point = np.r_[self.cost, cost], np.r_[self.point, value]
        self.lower, self.upper = np.r_[self.lower, 0], np.r_[self.upper, np.inf]
        self.column_block, self.integer = (
            np.r_[self.column_block, block],
            np.r_[self.integer, False],
        )

    def add_integers(self):
        """One of them pays for its distance from a fraction, so that the relaxation does better."""
        self.integer = (self.column_block < 0) | self.has("integer blocks", 0.4)
        chosen = int(np.flatnonzero(self.integer)[-1])
        if self.has("fractional bounds", 0.5):
            self.lower = self.lower - (1 - 2.0**-22) * self.integer
            self.upper = self.upper + (1 - 2.0**-22) * self.integer
        self.add_column(np.zeros(len(self.matrix)), 16, 0.25, 0)
        for sign in (-1, 1):
            entries = np.zeros(len(self.cost))
            entries[[chosen, -1]] = sign, 1
            self.add_row(entries, sign * (self.point[chosen] + 0.25), np.inf, 0)

    def add_contradiction(self):
        """A row that asks a sum of two rows to exceed what they allow."""
        margin = self.rng.choice([2.0**-7, 1.0, 50.0])
        rows = self.rng.choice(len(self.matrix), 2, replace=False)
        self.row_upper[rows] = np.minimum(self.row_upper, self.matrix @ self.point + 2)[rows]
        blocks = self.row_block[rows]
        block = blocks[0] if blocks[0] == blocks[1] else -1
        self.add_row(
            self.matrix[rows].sum(axis=0), self.row_upper[rows].sum() + margin, np.inf, block
        )

    def add_ray(self):
        """Two columns that cancel in every row, and together earn something."""
        chosen = self.rng.integers(len(self.cost))
        entries, cost, block = self.matrix[:, chosen], self.cost[chosen], self.column_block[chosen]
        self.add_column(entries, cost, 0, block)
        self.add_column(-entries, -cost - self.rng.choice([1 / 64, 1]), 0, block)

    def units(self, trait, count):
        return 2.0 ** (self.rng.integers(-15, 16, count) * self.has(trait, 0.3))

    def trial(self):
        rng, status = self.rng, self.rng.choice(["optimal", "infeasible", "unbounded"], p=_CHANCES)
        if self.kind == "split mip":
            self.add_integers()
        if status == "infeasible":
            self.add_contradiction()
        if status == "unbounded":
            self.add_ray()
        self.row_lower[np.isinf(self.row_lower) & np.isinf(self.row_upper)] = -1e4
        height, width = self.matrix.shape
        origin = origins(rng, width) * self.has("shifted", 0.6)
        rows, worth = self.units("scaled rows", height), self.units("scaled objective", 1)[0]
        columns = np.where(self.integer, 1.0, self.units("scaled columns", width))
        moved = self.matrix @ origin
        program = LinearProgram.of(
            worth * self.cost * columns,
            sparse.csr_array(rows[:, None] * self.matrix * columns),
            (self.row_lower + moved) * rows,
            (self.row_upper + moved) * rows,
            (self.lower + origin) / columns,
            (self.upper + origin) / columns,
            self.integer,
            -worth * float(self.cost @ origin),
        )
        program = replace(program, maximize=bool(self.has("maximize", 0.2)))
        files, blocks = {"trial.mps": mps_text(program).encode()}, None
        if self.kind != "whole lp" and self.has("given blocks", 0.6):
            files[blocks := "trial.dec"] = self.decomposition().encode()
        elif self.kind != "whole lp":
            blocks = str(self.blocks)
        prices = np.abs(self.cost) + 10 * np.abs(self.matrix).sum(axis=0)
        return Trial(
            file_solver(files, "trial.mps", blocks=blocks),
            str(status),
            worth * float(self.cost @ self.point) * (-1 if program.maximize else 1),
            terms=worth * float(prices @ (np.abs(origin) + 10)),
            shortfall=worth * 1e-10,
            maximize=program.maximize,
            traits=self.traits + [str(status)] * (status != "optimal"),
            subject=files,
            audit=lambda result: _fault_in_solution(program, rows, result),
            may_keep_a_gap=self.kind == "split mip",
        )

    def decomposition(self):
        lines = ["NBLOCKS", str(self.blocks)]
        for block in range(self.blocks):
            lines += [
                f"BLOCK {block + 1}",
                *map("r{}".format, np.flatnonzero(self.row_block == block)),
            ]
        lines += ["MASTERCONSS", *map("r{}".format, np.flatnonzero(self.row_block < 0))]
        return "\n".join([*lines, ""])


_CHANCES = (0.76, 0.16, 0.08)


def _fault_in_solution(program, row_units, result):
    """Checks the values in exact arithmetic, and that an LP's optimum has duals."""
    if (x := result.x) is None:
        return ""
    if (x < program.lower).any() or (x > program.upper).any() or (x % 1)[program.integer].any():
        return "the values break a bound or are not integer"
    for number, row in enumerate(program.matrix.toarray()):
        activity = sum(Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True))
        # In a row of any unit, a miss of 1e-7 may be charged to the bound instead.
        room = Fraction(
            max(1e-6 * row_units[number], 1e-7) + 10 * EPSILON * np.abs(row) @ np.abs(x)
        )
        if (
            activity + room < program.row_lower[number]
            or activity - room > program.row_upper[number]
        ):
            return f"the values break row {number}"
    if result.status == "optimal" and not (program.integer.any() or "duals" in result.solution):
        return "there are no duals"
    return ""


def whole_program_trial(rng, kind):
    return _Planting(rng, kind).trial()
