"""Which route a program takes when the user names none, and what the run says of it."""

import logging

import numpy as np
import pytest
from scipy import sparse

import minorant
from minorant_oracles.lp.program import LinearProgram
from tests.reference import program_checker
from tests.reference.block_angular import many_capacities, storage_model, written


def network(nodes):
    """Flows on a ring with chords. No column has more than two entries."""
    rng = np.random.default_rng(0)
    tails = np.tile(np.arange(nodes), 3)
    heads = (tails + np.repeat([1, -1, 5], nodes)) % nodes
    arcs = np.arange(len(tails))
    entries = np.repeat([1.0, -1.0], len(arcs)), (np.append(tails, heads), np.tile(arcs, 2))
    supply = np.diff(levels := rng.integers(0, 9, nodes), prepend=levels[-1])
    costs = rng.integers(1, 20, len(arcs))
    return LinearProgram.of(costs, sparse.csr_array(entries), supply, supply, 0, 10)


@pytest.mark.parametrize(
    ("program", "methods", "note"),
    [
        (lambda: storage_model(300), ["direct"], "HiGHS in one piece: the model is small"),
        (lambda: storage_model(3000), ["interior-point"], "is large and has dense columns"),
        (lambda: network(5000), ["direct", "interior-point"], "simplex method goes first"),
    ],
)
def test_the_route_suits_the_model_and_is_explained(tmp_path, caplog, program, methods, note):
    path = written(program(), tmp_path / "m.mps")
    with caplog.at_level(logging.INFO, "minorant"):
        result = minorant.solve_model(path)
    assert result.status == "optimal"
    assert result.method in methods
    assert note in caplog.messages[0]
    program_checker.check(path, result.to_json())


@pytest.mark.parametrize(("hours", "method"), [(200, "interior-point"), (2400, "auto")])
def test_the_simplex_method_takes_over_from_a_method_that_stalls(
    tmp_path, monkeypatch, hours, method
):
    monkeypatch.setattr("minorant.models.program.interior.path.Path.plan_step", lambda path: None)
    path = written(storage_model(hours), tmp_path / "m.mps")
    result = minorant.solve_model(path, method=method)
    assert (result.status, result.method) == ("optimal", "direct")
    assert method == "auto" or "makes no more progress" in result.warnings[0]
    program_checker.check(path, result.to_json())


def test_a_large_model_with_a_few_integers_is_relaxed_and_rounded_first(tmp_path):
    path = written(many_capacities(20, 800, modules=5), tmp_path / "m.mps")
    result = minorant.solve_model(path, gap=1e-2)
    assert result.history[0].stage == "relaxation"
    program_checker.check(path, result.to_json())


def test_the_method_is_refused_for_a_problem_of_oracles():
    problem = minorant.Problem(1, [lambda query: (0.0, [0.0])], 0, 1)
    with pytest.raises(minorant.InputError, match="interior-point applies only to MPS and LP"):
        minorant.solve(problem, method="interior-point")
