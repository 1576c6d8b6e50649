import numpy as np
import pytest

from minorant.models.program.detection import find_structure, worthwhile_structure
from minorant_oracles.lp.builder import ProgramBuilder
from tests.reference.block_angular import block_angular


def storage_model(hours):
    """Two capacities, a battery whose level links the hours, and a cap on gas; shuffled."""
    rng, builder = np.random.default_rng(0), ProgramBuilder()
    solar, battery = (builder.columns([0], [np.inf]).at(np.zeros(hours, int)) for _ in range(2))
    sun, gas, level, charge = (builder.columns(np.zeros(hours), np.inf) for _ in range(4))
    release = builder.columns(np.zeros(hours), np.inf)
    builder.rows(sun - solar * rng.random(hours), upper=0)
    builder.rows(level - battery, upper=0)
    builder.rows(level - level.at(np.roll(np.arange(hours), 1)) - charge * 0.9 + release, 0, 0)
    builder.rows(sun + gas + release - charge, 1, 1)
    builder.rows(gas.total(), upper=hours / 4)
    program = builder.build()
    return program.part(*map(rng.permutation, program.matrix.shape))


def assert_is_a_structure(program, structure):
    entries = program.matrix.tocoo()
    rows, columns = structure.row_block[entries.row], structure.column_block[entries.col]
    assert ((rows == columns) | (rows < 0) | (columns < 0)).all()


def test_time_is_cut_where_only_the_battery_crosses():
    program = storage_model(600)
    structure = find_structure(program, 12)
    assert_is_a_structure(program, structure)
    assert structure.count == 12
    assert 2 + 12 <= np.count_nonzero(structure.column_block < 0) <= 2 + 2 * 12
    coupling = abs(program.matrix[structure.row_block < 0]) @ (structure.column_block >= 0)
    assert coupling[coupling > 0].tolist() == [pytest.approx(600, abs=12)]


@pytest.mark.parametrize(("columns", "rows"), [(3, 0), (0, 3), (2, 2), (0, 0)])
def test_planted_blocks_are_found(columns, rows):
    program, _, planted = block_angular(1, 12, columns, rows)
    structure = find_structure(program, 12)
    assert_is_a_structure(program, structure)
    assert len(set(zip(planted, structure.column_block, strict=True))) == len(set(planted))
    assert ((planted < 0) == (structure.column_block < 0)).all()


def test_only_a_large_program_is_worth_splitting():
    assert worthwhile_structure(storage_model(500)) is None
    assert worthwhile_structure(storage_model(4000)).count > 10
