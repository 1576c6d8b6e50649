"""Seeded block-angular programs, shuffled and in awkward units."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.lp.mps.writer import mps_text
from minorant_oracles.lp.program import LinearProgram


def block_angular(seed, blocks=8, columns=2, rows=2, integer=None, spread=3):
    """The program, its tidy form, and each column's block. `integer` is "linking" or "blocks"."""
    rng = np.random.default_rng(seed)
    height, width = 6 * blocks, 8 * blocks

    def entries(shape, density):
        return (
            rng.integers(1, 6, shape)
            * rng.choice([-1, 1, 1], shape)
            * (rng.random(shape) < density)
        )

    band = np.eye(6, 8) + np.eye(6, 8, 1) + np.eye(6, 8, 2)
    own = sparse.block_diag([entries((6, 8), 1) * band for _ in range(blocks)]).toarray()
    matrix = np.block(
        [[own, entries((height, columns), 0.6)], [entries((rows, width + columns), 0.6)]]
    )
    labels = np.append(np.repeat(np.arange(blocks), 8), np.full(columns, -1))
    whole = {"linking": labels < 0, "blocks": labels >= 0, None: labels < -1}[integer]
    activity = matrix @ rng.integers(0, 4, len(labels))
    kind = rng.choice(list("LLGGRE"), len(matrix))
    low = np.where(kind == "L", -np.inf, activity - (kind != "E") * rng.integers(0, 5, len(kind)))
    high = np.where(kind == "G", np.inf, activity + (kind != "E") * rng.integers(1, 5, len(kind)))
    cost = rng.integers(-4, 10, len(labels))
    upper = np.where((cost > 0) & ~whole & (rng.random(len(cost)) < 0.5), np.inf, 6)
    tidy = LinearProgram.of(cost, matrix, low, high, 0, upper, whole, offset=17.0)
    row_units = 2.0 ** rng.integers(-3 * spread, 3 * spread + 1, len(kind))
    units = np.where(whole, 1, 2.0 ** rng.integers(-3 * spread, 3 * spread + 1, len(cost)))
    scaled = row_units[:, None] * matrix * units
    sides = low * row_units, high * row_units
    program = LinearProgram.of(cost * units, scaled, *sides, 0, upper / units, whole)
    order = rng.permutation(len(cost))
    program = replace(program.part(rng.permutation(len(kind)), order), offset=17.0)
    return program, tidy, labels[order]


def written(program, path):
    path.write_text(mps_text(program))
    return path
