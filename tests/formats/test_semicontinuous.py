"""Columns that are 0 or within their bounds, against the values that follow by hand."""

import highspy
import pytest

from tests.formats.solving import solve_files


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("need", "best"), [(0, 0), (1, 3), (2, 5), (7.5, 7.5), (3e7, 3e7)])
def test_a_column_without_a_far_bound_takes_any_value_past_the_near_one(sign, need, best):
    term, bound = ("x", "x >= 5") if sign > 0 else ("- x", "-inf <= x <= -5")
    text = f"min\n {term} + 3 y\nst\n {term} + y >= {need}\nbounds\n {bound}\nsemi\n x\nend\n"
    result = solve_files({"m.lp": text})
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize(("need", "best"), [(0.5, 1.5), (1.2, 3), (4.5, 5)])
@pytest.mark.parametrize("ceiling", ["9", "1e30"])
def test_a_semi_integer_column(need, best, ceiling):
    text = "ROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\n y c 3 r 1\n"
    text += f"RHS\n S r {need}\nBOUNDS\n LO B x 3\n SI B x {ceiling}\nENDATA\n"
    assert solve_files({"m.mps": text}).objective == pytest.approx(best)


def test_highs_reads_the_solution_file(tmp_path):
    text = "min\n x + 9 y + z\nst\n a: x + y >= 1\n b: z - y >= 0\n"
    text += "bounds\n 2 <= x <= 5\n z >= 4\nsemi\n x z\nend\n"
    (tmp_path / "m.lp").write_text(text)
    result = solve_files({"m.lp": text}, details=True)
    (tmp_path / "m.sol").write_text(result.documents["solution.sol"])
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "m.lp"))
    assert highs.readSolution(str(tmp_path / "m.sol"), 0).name == "kOk"
    assert (highs.getSolution().col_value, highs.getSolution().row_value) == ([2, 0, 0], [2, 0])
