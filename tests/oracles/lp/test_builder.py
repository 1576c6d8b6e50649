import numpy as np
import pytest
from scipy import sparse

from minorant_oracles.lp.builder import ProgramBuilder
from minorant_oracles.lp.program import submatrix


def test_the_three_ways_to_state_rows_share_one_program():
    builder = ProgramBuilder()
    x = builder.columns([0, 2, 0], [5, 2, 5])
    y = builder.add_columns(0, [[1, 2]], cost=3, integer=True)
    assert builder.rows(x.total() * 2.0, upper=9) == slice(0, 1)
    assert builder.add_rows(np.array([[1, -1]]), lower=-5) == slice(1, 2)
    assert builder.add_row(y[0], [4, 5], 1, 6) == 2
    builder.add_cost(x, np.array([1.0, 10.0, 2.0]))
    program = builder.build()
    assert program.matrix.toarray().tolist() == [[2, 2, 0, 0], [1, -1, 0, 0], [0, 0, 4, 5]]
    assert program.row_upper.tolist() == [5, np.inf, 6]
    assert (program.cost.tolist(), program.offset) == ([1, 2, 3, 3], 20)
    assert program.integer.tolist() == [False, False, True, True]
    assert builder.binding_rows(program).tolist() == [0, 2]


@pytest.mark.parametrize(
    "columns", [[4000, 7, 12], [], [7, 7], range(0, 5000, 2)], ids=["few", "none", "twice", "many"]
)
def test_a_part_of_a_wide_matrix(columns):
    dense = np.zeros((4, 5000))
    dense[:, [7, 12, 13, 4000, 4999]] = np.arange(20).reshape(4, 5) % 7
    rows, columns = np.array([3, 0, 2]), np.array(columns, dtype=np.int64)
    part = submatrix(sparse.csr_array(dense), rows, columns)
    assert np.array_equal(part.toarray(), dense[rows][:, columns])
