"""Checks a result against an MPS or LP file as HiGHS reads it. It shares no code with minorant."""

import math
from itertools import pairwise

import highspy


def read(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def optimum(path):
    """HiGHS's status in lower case, and its objective."""
    highs = read(path)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus()).lower(), highs.getObjectiveValue()


def check(path, result, tolerance=1e-6):
    """`result` is as `--json` prints it. Each row and column is judged against its own terms."""
    lp, solution = read(path).getLp(), result["solution"]
    sense = -1 if lp.sense_ == highspy.ObjSense.kMaximize else 1
    starts, rows, entries = lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_
    columns = [list(zip(rows[a:b], entries[a:b], strict=True)) for a, b in pairwise(starts)]
    x, costs = [solution["values"][name] for name in lp.col_names_], list(lp.col_cost_)
    bounds = list(zip(lp.col_lower_, lp.col_upper_, strict=True))
    sides = list(zip(lp.row_names_, lp.row_lower_, lp.row_upper_, strict=True))
    assert all(low <= value <= high for value, (low, high) in zip(x, bounds, strict=True))
    integer = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
    assert all(value == round(value) for value, whole in zip(x, integer, strict=False) if whole)
    terms, noise = [[] for _ in sides], [0.0] * len(sides)
    rounding = 1e-13 * max(map(abs, x))  # what a linear solve leaves in a value that should be 0
    for value, column in zip(x, columns, strict=True):
        for row, entry in column:
            terms[row].append(entry * value)
            noise[row] = min(1e-7, noise[row] + abs(entry) * rounding)
    for (name, low, high), own, floor in zip(sides, terms, noise, strict=True):
        allowed = tolerance * sum(map(abs, own)) + floor
        assert low - allowed <= math.fsum(own) <= high + allowed, name
    value = lp.offset_ + math.fsum(cost * value for cost, value in zip(costs, x, strict=True))
    assert math.isclose(value, result["objective"], rel_tol=1e-8, abs_tol=1e-9)
    if any(integer):
        assert "duals" not in solution
        return
    # As for a minimum, whatever the file's sense.
    y = [sense * solution["duals"][name] for name, _, _ in sides]
    parts = [d * (low if d > 0 else high) for d, (_, low, high) in zip(y, sides, strict=True) if d]
    for cost, column, (low, high), value in zip(costs, columns, bounds, x, strict=True):
        own = [sense * cost, *(-entry * y[row] for row, entry in column)]
        reduced = math.fsum(own)
        if abs(reduced) <= 1e-9 * sum(map(abs, own)) + 1e-12:
            parts.append(reduced * value)
        else:
            parts.append(reduced * (low if reduced > 0 else high))
    bound = result["lower_bound" if sense > 0 else "upper_bound"]
    dual = lp.offset_ + sense * math.fsum(parts)
    assert abs(dual - bound) <= tolerance * max(1, abs(bound)), (dual, bound)
