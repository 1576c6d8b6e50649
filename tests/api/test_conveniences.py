"""Ask and tell, files from Python, the display, and the docstrings' examples."""

import doctest
import inspect
import threading

import numpy as np
import pytest

import minorant
from tests.isolation import ROOT
from tests.processes import wait_until


def distance(query):
    return np.abs(query.x - [1, -2, 3]).sum(), np.sign(query.x - [1, -2, 3])


def test_ask_and_tell_takes_the_steps_of_solve():
    loop, points = minorant.AskTell(3, lower=-9, upper=9, method="level"), []
    while query := loop.ask():
        assert loop.ask() is query
        points.append(query.x)
        loop.tell(*distance(query))
    result = minorant.solve(minorant.Problem(3, [distance], -9, 9), method="level")
    assert (loop.result().status, len(points)) == ("optimal", result.oracle_calls)
    assert (loop.result().x == result.x).all()


def test_a_loop_that_is_left_early_gives_its_best_point():
    loop = minorant.AskTell(3)
    with pytest.raises(minorant.InputError, match="ask first"):
        loop.tell(1.0, [0, 0, 0])
    loop.tell(minorant.Answer(*distance(loop.ask())))
    assert (loop.result().status, loop.result().objective, loop.ask()) == ("interrupted", 6, None)


def test_an_abandoned_loop_leaves_no_thread():
    minorant.AskTell(3).ask()
    wait_until(lambda: all(t.name != "minorant-ask-tell" for t in threading.enumerate()), "its end")


def test_a_count_may_be_a_whole_float():
    problem = minorant.Problem(3, [distance])
    assert minorant.solve(problem, max_iterations=2e0).iterations == 2
    with pytest.raises(minorant.InputError, match="whole"):
        minorant.solve(problem, max_iterations=2.5)


def test_the_display_and_the_repr(capsys):
    result = minorant.solve(minorant.Problem(3, [distance]), progress=True)
    heading, *_, last = capsys.readouterr().err.splitlines()
    assert "lower bound" in heading and last.split()[0] == str(result.iterations)
    assert "status: optimal" in repr(result) and "x: [ 1. -2.  3.]" in repr(result)


def test_a_file_with_its_options_and_its_tables():
    pytest.importorskip("pandas")
    core = ROOT / "examples/capacity/capacity.cor"
    result = minorant.solve_model(core, stoch=core.with_suffix(".sto"), sample=20, seed=1)
    assert result.success
    scenarios = result.tables["scenarios"].to_pandas()
    assert len(scenarios) == 20 and scenarios["probability"].sum() == pytest.approx(1)
    with pytest.raises(minorant.InputError, match="solve_model"):
        minorant.solve(core)


@pytest.mark.parametrize("name", minorant.__all__)
def test_each_public_name_has_a_docstring_whose_examples_run(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    public, names = getattr(minorant, name), {n: getattr(minorant, n) for n in minorant.__all__}
    assert public.__doc__ and not public.__doc__.startswith(f"{name}(")
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(public), names, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0
