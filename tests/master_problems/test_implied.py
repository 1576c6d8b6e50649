import numpy as np

from minorant.master_problems.implied import with_pinned_columns
from minorant_oracles.lp.program import LinearProgram


def test_rows_without_room_pin_their_columns_in_turn():
    inf = np.inf  # columns: modules, capacity, level, two budgets, and one that stays free
    matrix = [[-250, 1, 0, 0, 0, 0], [0, -3, 1, 0, 0, 0], [0, 0, 0, -1, -2, 0], [0, 0, 1, 0, 0, 1]]
    lower, upper = [0, -inf, 0, 0, 1, 0], [0, inf, inf, inf, inf, inf]
    program = LinearProgram.of(0, matrix, [0, -inf, -2, -inf], [0, 0, inf, 5], lower, upper)
    pinned = with_pinned_columns(program)
    assert pinned.lower.tolist() == [0, 0, 0, 0, 1, 0]
    assert pinned.upper.tolist() == [0, 0, 0, 0, 1, inf]
