import numpy as np

from minorant_oracles.lp.builder import ProgramBuilder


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
