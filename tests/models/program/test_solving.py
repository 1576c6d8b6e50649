from dataclasses import replace

import numpy as np
import pytest

import minorant
from minorant.models import read_instance
from minorant.models.runs import run_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.outputs.folder import OutputFolder
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from minorant_oracles.stop import Stop
from tests.reference import program_checker
from tests.reference.block_angular import block_angular, written

SMALL = """Maximize
 profit: 3 x + 2 y + 10
Subject To
 wood: x + y <= 4
 time: x + 3 y <= 6
 least: x >= 1
Bounds
 x <= 3
End
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.lp").write_text(SMALL.replace("<= 6", "<= 9"))
    return tmp_path / "small.lp"


def agrees(tmp_path, program, tidy, **options):
    """The result, once it is checked; and HiGHS's optimum of the tidy form."""
    path = written(program, tmp_path / "m.mps")
    result = minorant.solve_model(path, workers=0, **options)
    _, optimum = program_checker.optimum(written(tidy, tmp_path / "tidy.mps"))
    program_checker.check(path, result.to_json())
    for entry in (*result.history, result):
        assert (entry.lower_bound or -np.inf) <= optimum + 1e-6
        assert (entry.upper_bound or np.inf) >= optimum - 1e-6
    return result, optimum


@pytest.mark.parametrize("blocks", [None, 8])
@pytest.mark.parametrize("seed", range(6))
def test_block_angular_programs_agree_with_highs(tmp_path, seed, blocks):
    links = {"columns": (3, 0, 2)[seed % 3], "rows": (0, 2, 2)[seed % 3]}
    program, tidy, _ = block_angular(seed, **links, integer="linking" if seed == 3 else None)
    if seed % 2:
        program, tidy = (replace(each, maximize=True) for each in (program, tidy))
    result, optimum = agrees(tmp_path, program, tidy, blocks=blocks)
    assert (result.status, result.method == "direct") == ("optimal", blocks is None)
    assert result.solution["blocks"] == (blocks or 1)
    assert result.objective == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("columns", [0, 1])
def test_integer_blocks_give_a_solution_and_a_bound_above_the_relaxation(tmp_path, columns):
    program, tidy, _ = block_angular(4, 5, columns, integer="blocks")
    result, _ = agrees(tmp_path, program, tidy, blocks=5, max_iterations=12)
    _, relaxed = program_checker.optimum(written(tidy.relaxed(), tmp_path / "relaxed.mps"))
    assert result.method != "direct"
    assert result.lower_bound > relaxed + 1e-3
    assert (result.status == "optimal") == (result.gap <= 1e-6)


def test_a_maximum_keeps_its_constant_and_the_sign_of_its_duals(small):
    result = minorant.solve_model(small)
    assert (result.objective, result.history[-1].lower_bound) == (21, 21)
    assert result.solution["values"] == {"x": 3, "y": 1}
    assert result.solution["duals"] == {"wood": 2, "time": 0, "least": 0}


def test_maximize_overrides_a_file_that_minimises(small):
    small.write_text(SMALL.replace("Maximize", "Minimize"))
    assert minorant.solve_model(small).objective == 13
    assert minorant.solve_model(small, maximize=True).objective == 21


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("x + y <= 4", "x + y <= 0.5", "infeasible", "wood"),
        ("x <= 3", "5 <= x <= 3", "infeasible", "exceeds the upper for x"),
        ("2 y", "2 y + z", "unbounded", "gain from z"),
    ],
)
def test_a_program_without_an_optimum_names_the_cause(small, old, new, status, message):
    small.write_text(SMALL.replace(old, new))
    result = minorant.solve_model(small)
    assert result.status == status
    assert message in result.message


def test_a_dec_file_gives_the_blocks(tmp_path):
    program, tidy, labels = block_angular(0, 4, 0, 1, integer="blocks")
    lines = []
    for row, own in enumerate(program.matrix.toarray()):
        blocks = set(labels[own != 0])
        lines += ["MASTERCONSS" if len(blocks) > 1 else f"BLOCK {blocks.pop()}", f"r{row}"]
    (tmp_path / "m.dec").write_text("\n".join(["PRESOLVED", "0", "NBLOCKS", "4", *lines]))
    result, _ = agrees(tmp_path, program, tidy, blocks=tmp_path / "m.dec", max_iterations=3)
    assert result.solution["structure"].startswith("4 blocks of up to 8 columns")


def test_out_writes_tables_a_picture_and_a_file_that_highs_reads(small, tmp_path):
    with Session(Options()) as session:
        settings = ModelSettings(details=True)
        result = run_instance(session, lambda: read_instance(LocalFiles(), str(small), settings))
    OutputFolder(str(tmp_path / "out")).write(result, "small")
    assert "wood,4.0,2.0,1" in (tmp_path / "out" / "rows.csv").read_text()
    assert "x,3.0,1.0,1" in (tmp_path / "out" / "columns.csv").read_text()
    assert "reordered by block" in (tmp_path / "out" / "report.html").read_text()
    highs = program_checker.read(small)
    assert highs.readSolution(str(tmp_path / "out" / "solution.sol"), 0).name == "kOk"
    assert (highs.getSolution().col_value, highs.getSolution().row_dual) == ([3, 1], [2, 0, 0])


def test_a_direct_solve_looks_at_the_stop(small):
    instance = read_instance(LocalFiles(), str(small), ModelSettings())
    with Session(Options(), stop=Stop(0)) as session:
        assert run_instance(session, lambda: instance).status == "time_limit"


@pytest.mark.parametrize(
    ("blocks", "message"), [(0, "from 1 up"), (2.5, "whole"), ("a.dec", "a.dec")]
)
def test_bad_blocks_are_refused(small, blocks, message):
    with pytest.raises(minorant.InputError, match=message):
        minorant.solve_model(small, blocks)
