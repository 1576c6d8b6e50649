import numpy as np
import pytest
from scipy import sparse

from minorant.models.program.boundaries import straightened
from minorant.models.program.detection import find_structure
from tests.reference.block_angular import block_angular, many_capacities, storage_model


def assert_is_a_structure(program, structure):
    entries = program.matrix.tocoo()
    rows, columns = structure.row_block[entries.row], structure.column_block[entries.col]
    assert ((rows == columns) | (rows < 0) | (columns < 0)).all()


@pytest.mark.parametrize("batteries", [1, 5])
def test_time_is_cut_where_only_the_batteries_cross(batteries):
    program = storage_model(600, batteries)
    structure = find_structure(program, 12)
    assert_is_a_structure(program, structure)
    assert structure.count == 12
    # One block may come in two pieces.
    assert np.count_nonzero(structure.column_block < 0) - 1 - batteries in (
        12 * batteries,
        13 * batteries,
    )
    coupling = abs(program.matrix[structure.row_block < 0]) @ (structure.column_block >= 0)
    assert coupling[coupling > 0].tolist() == [pytest.approx(600, abs=12)]


@pytest.mark.parametrize(("columns", "rows"), [(3, 0), (0, 3), (2, 2), (0, 0)])
def test_planted_blocks_are_found(columns, rows):
    program, _, planted = block_angular(1, 12, columns, rows)
    structure = find_structure(program, 12)
    assert_is_a_structure(program, structure)
    assert len(set(zip(planted, structure.column_block, strict=True))) == len(set(planted))
    assert ((planted < 0) == (structure.column_block < 0)).all()


def test_hundreds_of_capacities_link_a_few_typical_hours():
    program = many_capacities()
    structure = find_structure(program, 4)
    assert_is_a_structure(program, structure)
    assert np.flatnonzero(structure.column_block < 0).tolist() == list(range(200))


@pytest.mark.parametrize("seed", range(20))
def test_moving_boundaries_removes_ragged_crossings(seed):
    rng = np.random.default_rng(seed)
    rows = np.repeat(np.arange(900), 3)
    columns = (rows + rng.integers(-4, 5, len(rows))) % 900
    pattern = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)))
    labels = (np.arange(900) + rng.integers(-3, 4, 900)) % 900 // 300

    def crossings(labels):
        return np.count_nonzero(((pattern.T @ np.eye(3)[labels]) > 0).sum(axis=1) > 1)

    assert crossings(straightened(pattern, labels)) < crossings(labels)
