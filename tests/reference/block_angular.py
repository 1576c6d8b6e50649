"""Seeded block-angular programs, shuffled and in awkward units."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.lp.builder import ProgramBuilder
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


def storage_model(hours, batteries=1):
    """Capacities, batteries whose levels link the hours, and a cap on gas; shuffled."""
    rng, builder, always = np.random.default_rng(0), ProgramBuilder(), np.zeros(hours, int)
    solar = builder.columns([0], [np.inf])
    sun, gas = (builder.columns(np.zeros(hours), np.inf) for _ in range(2))
    builder.rows(sun - solar.at(always) * rng.random(hours), upper=0)
    builder.add_cost(solar, np.array([0.4 * hours]))
    builder.add_cost(gas, rng.uniform(1, 2, hours))
    supply = sun + gas
    for k in range(batteries):
        size = builder.columns([0], [np.inf])
        level, charge, release = (builder.columns(np.zeros(hours), np.inf) for _ in range(3))
        before = level.at(np.roll(np.arange(hours), 1))
        builder.rows(level - size.at(always), upper=0)
        builder.rows(level - before - charge * 0.9 ** (k + 1) + release, 0, 0)
        builder.add_cost(size, np.array([0.05 * hours / 3**k]))
        supply = supply + release - charge
    builder.rows(supply, 1, 1)
    builder.rows(gas.total(), upper=hours / 4)
    program = builder.build()
    return program.part(*map(rng.permutation, program.matrix.shape))


def many_capacities(plants=200, hours=16, modules=0):
    """Typical hours with far more capacities than hours. The first `modules` are whole numbers."""
    number, builder = np.arange(plants), ProgramBuilder()
    plant, hour = np.divmod(np.arange(plants * hours), hours)
    sizes = builder.columns(np.zeros(plants), 9.0)
    output = builder.columns(np.zeros(len(plant)), np.inf)
    builder.rows(output - sizes.at(plant) * ((plant * 7 + hour * 5) % 8 + 1.0), upper=0)
    near, far, farther = (output.at((plant + hop) % plants * hours + hour) for hop in (1, 37, 91))
    builder.rows(output + near + far + farther, lower=5.5 + (plant + 3 * hour) % 7)
    builder.add_cost(sizes, 50.0 + number * 13 % 41)
    builder.add_cost(output, 1.0 + plant % 5)
    program = builder.build()
    return replace(program, integer=np.arange(len(program.cost)) < modules)
