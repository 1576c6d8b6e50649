"""What a split program reports, on small models whose answers are worked out by hand."""

import os
from pathlib import Path

import numpy as np
import pytest

import minorant
from minorant_oracles.lp.highs import Highs, Outcome
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.proved import solve_proved

ORIGINS = [0, 10**7, 10**9, -(10**9)]


@pytest.fixture
def solve(tmp_path):
    """Takes an LP file's text, and for each block the names of its rows."""

    def solve_text(text, blocks=None, **options):
        (model := tmp_path / "m.lp").write_text(text)
        if blocks:
            listed = (f"BLOCK {k}\n" + "\n".join(rows) for k, rows in enumerate(blocks, 1))
            (tmp_path / "m.dec").write_text("\n".join([f"NBLOCKS\n{len(blocks)}", *listed, ""]))
            options |= {"blocks": tmp_path / "m.dec", "method": options.get("method", "accpm")}
        return minorant.solve_model(model, workers=0, **options)

    return solve_text


def tank(origin, days, delivery):
    """Loses 3 a day, and must end as it began. Early water is the cheapest."""
    every = range(1, days + 1)
    lines = ["Minimize", *(f" + {day} fill{day}" for day in every), "Subject To"]
    lines += [f" day{day}: level{day} - level{day - 1} - fill{day} = -3" for day in every]
    lines += ["Bounds", f" level0 = {origin}", f" level{days} >= {origin}"]
    lines += [f" {origin - 40} <= level{day} <= {origin + 40}" for day in every[:-1]]
    lines += [f" fill{day} <= {delivery}" for day in every]
    return "\n".join([*lines, "End\n"]), [[f"day{day}", f"day{day + 1}"] for day in every[::2]]


@pytest.mark.parametrize("origin", ORIGINS)
def test_a_large_stock_does_not_hide_the_flows(solve, origin):
    result = solve(*tank(origin, days=6, delivery=6))
    # At 1e9 the cuts' rounding exceeds the gap, so HiGHS may have to finish.
    assert result.status == "optimal" and (result.method == "accpm" or abs(origin) == 10**9)
    assert result.objective == pytest.approx(6 * (1 + 2 + 3), abs=1e-4)
    assert all((entry.upper_bound or np.inf) > 36 - 1e-5 for entry in result.history)
    assert result.solution["duals"].keys() == {f"day{day}" for day in range(1, 7)}


@pytest.mark.parametrize("origin", ORIGINS)
def test_a_large_stock_does_not_hide_a_shortage(solve, origin):
    result = solve(*tank(origin, days=4, delivery=2.99))
    assert (result.status, result.upper_bound) == ("infeasible", None)


@pytest.mark.parametrize("blocks", [None, [["a"], ["b"]]])
@pytest.mark.parametrize(("limit", "most"), [(4.9999999, 4), (5, 5), (5.0000001, 5)])
def test_an_integer_keeps_a_bound_that_is_nearly_whole(solve, blocks, limit, most):
    result = solve(
        f"Maximize\n u + v\nSubject To\n a: u - n <= 0\n b: v - n <= 0\n"
        f"Bounds\n n <= {limit}\nGenerals\n n\nEnd\n",
        blocks,
        **({"method": "auto"} if blocks else {}),
    )
    assert (result.status, result.solution["values"]["n"]) == ("optimal", most)
    assert result.objective == pytest.approx(2 * most)


def test_a_run_resumes_with_a_block_whose_only_row_is_a_bound(solve, tmp_path):
    text = (
        "Minimize\n 2 n + 5 u + 3 v + 4 w\nSubject To\n"
        " a: n + u >= 4\n b: n + v >= 6\n c: 2 w >= 3\nEnd\n"
    )
    blocks, saved = [["a"], ["b"], ["c"]], tmp_path / "saved"
    assert solve(text, blocks, checkpoint=saved, max_iterations=1).status == "iteration_limit"
    result = solve(text, blocks, checkpoint=saved)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 * 6 + 6, rel=2e-6))
    assert result.solution["duals"] == pytest.approx({"a": 0, "b": 2, "c": 2}, abs=1e-4)


def test_a_first_penalty_that_ties_with_a_price_does_not_end_the_split(solve):
    """Sales earn the median cost, but for its last digits, so slack at that cost has no bound."""
    result = solve(
        "Minimize\n 0.01 n - 1.00000000000001 s - 1.00000000000001 t + u + v + w\nSubject To\n"
        " a: s - n - u <= 0\n b: t - n - v - w <= 0\n c: s + u >= 1\n d: t + v >= 1\n"
        "Bounds\n n <= 10\n u <= 1\n v <= 1\n w <= 1\nEnd\n",
        [["a", "c"], ["b", "d"]],
    )
    assert (result.status, result.method, list(result.warnings)) == ("optimal", "accpm", [])
    assert result.objective == pytest.approx(0.1 - 20, rel=2e-6)


def test_a_split_that_is_given_up_says_so(solve):
    result = solve(
        "Minimize\n n - s - t\nSubject To\n a: s - n <= 0\n b: t - n <= 0\nEnd\n", [["a"], ["b"]]
    )
    assert result.status == "unbounded"
    assert any("HiGHS solves the model in one piece" in text for text in result.warnings)


def test_no_feasible_point_is_sought_for_an_unbounded_master():
    program = LinearProgram.of([-1, -1], [[1, -1], [1, 1]], [-1, 3], [1, np.inf], 0, np.inf)
    found, bound = solve_proved(Highs(program, check=False, presolve="off"))
    assert (found.outcome, found.values, bound) == (Outcome.UNBOUNDED, None, -np.inf)
    assert program.cost @ found.ray < 0


@pytest.mark.skipif("MINORANT_DATA" not in os.environ, reason="MINORANT_DATA is not set")
def test_an_infeasible_netlib_model_is_proved_so():
    result = minorant.solve_model(Path(os.environ["MINORANT_DATA"], "models", "klein1.mps"))
    assert result.status == "infeasible"
