"""The interior-point method's answers, against known optima, HiGHS and the independent checker."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import minorant
from minorant.formats.smps.reader import read_smps
from minorant.models.program.instance import UserProgram
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from minorant_oracles.lp.program import LinearProgram
from tests.optima import optima
from tests.reference import program_checker
from tests.reference.block_angular import block_angular, many_capacities, storage_model, written
from tests.reference.extensive_form import extensive_form
from tests.reference.random_programs import random_program

INTERIOR = "interior-point"


def solved(path, low, high, **options):
    """The result, once it and all its history are checked against an optimum within these."""
    result = minorant.solve_model(path, **options)
    assert result.status == "optimal"
    program_checker.check(path, result.to_json())
    rounding = 1e-9 * max(1, abs(low))
    for entry in (*result.history, result):
        assert entry.lower_bound is None or entry.lower_bound <= high + rounding
        assert entry.upper_bound is None or entry.upper_bound >= low - rounding
    return result


def as_highs(program, tmp_path, **options):
    path = written(program, tmp_path / "m.mps")
    _, optimum = program_checker.optimum(path)
    return solved(path, optimum, optimum, **{"method": INTERIOR} | options)


def method_that_solves(seed, tmp_path):
    program, optimum = random_program(seed, size=(12, 60, 300)[seed % 3])
    if seed % 4 == 0:
        program, optimum = replace(program, maximize=True), -optimum
    path = written(program, tmp_path / "m.mps")
    return solved(path, optimum, optimum, method=INTERIOR, blocks=(None, 1, 3, 7)[seed % 4]).method


@pytest.mark.parametrize("seed", range(40))
def test_random_programs_in_awkward_units_reach_their_known_optimum(tmp_path, seed):
    assert method_that_solves(seed, tmp_path) == INTERIOR


@pytest.mark.slow
def test_many_more_reach_it_and_few_need_highs_for_that(tmp_path):
    methods = [method_that_solves(seed, tmp_path) for seed in range(40, 600)]
    assert methods.count(INTERIOR) >= 0.99 * len(methods)


@pytest.mark.parametrize("seed", range(8))
def test_an_origin_far_away_changes_nothing(tmp_path, seed):
    program, optimum = random_program(seed, spread=0)
    shift = np.random.default_rng(seed).choice([0, 1e3, -1e6, 1e9], len(program.cost))
    used = program.matrix @ shift
    program = replace(
        program,
        lower=program.lower + shift,
        upper=program.upper + shift,
        row_lower=program.row_lower + used,
        row_upper=program.row_upper + used,
        offset=program.offset - program.cost @ shift,
    )
    result = minorant.solve_model(written(program, tmp_path / "m.mps"), method=INTERIOR)
    assert result.lower_bound <= optimum + 1e-9 * abs(optimum)
    assert result.upper_bound >= optimum - 1e-9 * abs(optimum)
    assert result.gap < 1e-3


def test_capacity_that_is_not_built_reads_as_zero(tmp_path):
    program = storage_model(600, batteries=2)
    sizes = np.flatnonzero(np.bincount(program.matrix.indices) >= 600)
    dearest = sizes[np.argsort(program.cost[sizes])[1]]
    program.cost[dearest] *= 30
    result = as_highs(program, tmp_path)
    assert result.x[dearest] == 0
    assert np.count_nonzero(result.x[sizes]) == 2
    limited = program.matrix[program.matrix[:, [dearest]].nonzero()[0]].indices
    assert not result.x[limited].any()


def test_hundreds_of_capacities_agree_with_highs(tmp_path):
    result = as_highs(many_capacities(), tmp_path, blocks=4)
    assert "4 blocks" in result.solution["structure"]
    assert "200 linking columns" in result.solution["structure"]


def test_a_storage_that_costs_nothing_gets_feasible_duals(tmp_path):
    """Its level can rise for ever, so the duals of its balances must be exactly equal."""
    program = storage_model(700)
    sizes = np.flatnonzero(np.bincount(program.matrix.indices) >= 700)
    program.cost[sizes[np.argmin(program.cost[sizes])]] = 0.0
    assert as_highs(program, tmp_path).method == INTERIOR


def test_costs_that_are_added_up_in_rows_get_feasible_duals(tmp_path):
    """Each cost is a free column that an equation defines, and one more adds them all up."""
    program = storage_model(500)
    paid = np.flatnonzero(program.cost)
    (height, width), count = program.matrix.shape, len(paid)
    costs = sparse.csr_array((program.cost[paid], (np.arange(count), paid)), (count, width))
    blocks = [
        [program.matrix, None, None],
        [costs, -sparse.eye_array(count), None],
        [None, np.ones((1, count)), -np.ones((1, 1))],
    ]
    more = (0, count + 1)
    program = program.of(
        np.arange(width + count + 1) == width + count,
        sparse.block_array(blocks),
        np.pad(program.row_lower, more),
        np.pad(program.row_upper, more),
        np.pad(program.lower, more, constant_values=-np.inf),
        np.pad(program.upper, more, constant_values=np.inf),
    )
    assert program.matrix.shape[0] == height + count + 1
    assert as_highs(program, tmp_path).method == INTERIOR


def test_a_program_without_costs_gets_a_feasible_point(tmp_path):
    program, _, _ = block_angular(1)
    assert as_highs(replace(program, cost=0 * program.cost), tmp_path).objective == 17


def test_an_infeasible_program_names_the_rows_in_conflict(tmp_path):
    program = storage_model(300)
    cap = np.argmax(np.diff(program.matrix.indptr))
    program.row_upper[cap] = 1.0
    program.upper[np.bincount(program.matrix.indices) >= 300] = 0.5
    path = written(program, tmp_path / "m.mps")
    assert program_checker.optimum(path)[0] == "infeasible"
    result = minorant.solve_model(path, method=INTERIOR)
    assert (result.status, result.method) == ("infeasible", INTERIOR)
    assert "these rows cannot hold within the bounds: r" in result.message


def test_an_unbounded_program_names_the_column_that_gains(tmp_path):
    program = storage_model(300)
    gas = program.matrix[[np.argmax(np.diff(program.matrix.indptr))]].indices
    sizes = np.flatnonzero(np.bincount(program.matrix.indices) >= 300)
    program.cost[gas], program.cost[sizes[0]] = 1.0, -1.0
    result = minorant.solve_model(written(program, tmp_path / "m.mps"), method=INTERIOR)
    assert (result.status, result.method) == ("unbounded", INTERIOR)
    assert result.message == f"nothing limits the gain from c{sizes[0]}"


@pytest.mark.parametrize("seed", range(20))
def test_random_programs_without_an_optimum_end_as_in_highs(tmp_path, seed):
    program, _ = random_program(seed, spread=0)
    rng = np.random.default_rng(seed)
    if seed % 2:
        program = replace(program, cost=rng.integers(-5, 6, len(program.cost)).astype(float))
    else:
        moves = rng.integers(-20, 21, len(program.row_lower))
        sides = {name: getattr(program, name) + moves for name in ("row_lower", "row_upper")}
        program = replace(program, **sides)
    path = written(program, tmp_path / "m.mps")
    assert minorant.solve_model(path, method=INTERIOR).status in program_checker.optimum(path)[0]


def test_a_gap_that_rounding_forbids_ends_stalled_with_close_bounds(tmp_path):
    result = minorant.solve_model(
        written(storage_model(200), tmp_path / "m.mps"), method=INTERIOR, gap=0
    )
    assert (result.status, result.method) == ("stalled", INTERIOR)
    assert result.gap < 1e-9


def test_integer_investments_get_a_plan_from_rounding_and_then_a_proof(tmp_path):
    result = as_highs(many_capacities(12, 24, modules=12), tmp_path, blocks=3)
    stages = [entry.stage for entry in result.history]
    first_plan = next(entry for entry in result.history if entry.upper_bound is not None)
    assert (stages[0], first_plan.stage, result.method) == ("relaxation", "rounding", "accpm")
    assert first_plan.lower_bound is not None


def public(group, marks=()):
    """But for the form of six million columns, on which the checker would take too long."""
    return [each for each in optima(group, marks) if "32768" not in each.values[0]]


@pytest.mark.parametrize(
    ("arguments", "low", "high"), public("smps") + public("smps-large", pytest.mark.slow)
)
def test_the_extensive_forms_of_public_stochastic_programs(tmp_path, arguments, low, high):
    words = [word if word[0] == "-" else str(Path(os.environ["MINORANT_DATA"], word))
             for word in arguments.split()]  # fmt: skip
    names = {f"{flag[2:]}_name": name for flag, name in zip(words[1::2], words[2::2], strict=True)}
    extensive_form(read_smps(LocalFiles(), words[0], **names)).writeModel(str(tmp_path / "m.mps"))
    # Some optima were published for probabilities that add up to a little more than 1.
    margin = 3e-7 * abs(low)
    assert (
        solved(tmp_path / "m.mps", low - margin, high + margin, method=INTERIOR).method == INTERIOR
    )


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        *optima("model"),
        *optima("model-large", pytest.mark.slow),
        *optima("model-public", pytest.mark.slow),
    ],
)
def test_public_models_end_optimal_on_defaults(name, low, high):
    solved(Path(os.environ["MINORANT_DATA"], name), low, high)


INF = np.inf
DEGENERATE = {
    "no rows": ([1, -1], np.empty((0, 2)), [], [], 0, 4),
    "no rows and no floor": ([1, -1], np.empty((0, 2)), [], [], 0, INF),
    "an empty row that fails": ([1, 1], [[0, 0], [1, 1]], 1, INF, 0, 4),
    "all fixed": ([1, 1], [[1, 1]], 1, INF, 2, 2),
    "all fixed outside a row": ([1, 1], [[1, 1]], 5, INF, 2, 2),
    "crossed bounds": ([1, 1], [[1, 1], [1, -2]], 1, 3, [0, 5], 4),
    "bounds that a row crosses": ([1, 1], [[1, 0], [1, 1], [1, -2]], [5, 1, 1], 9, 0, 4),
    "no bounds at all": ([3, 3, 3], [[1, 2, 3], [2, 1, 0]], 1, 1, -INF, INF),
    "equations in conflict": ([0, 0, 0], [[1, 2, 3], [2, 4, 6]], 1, 1, -INF, INF),
    "rows in conflict": ([1, 1], [[1, 2], [2, 4]], [3, -INF], [INF, 5], -9, 9),
    "a single point": ([1, -1], [[1, 1], [1, -1], [1, 2]], [2, 0, -INF], [INF, 0, 3], 0, INF),
}


@pytest.mark.parametrize("blocks", [None, 2])
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_programs_end_as_in_one_piece(name, blocks):
    program = LinearProgram.of(*DEGENERATE[name])
    names = [f"n{k}" for k in range(9)]
    height, width = program.matrix.shape
    program = replace(program, column_names=names[:width], row_names=names[:height])
    with Session(Options(method="direct")) as one, Session(Options(method=INTERIOR)) as other:
        expected, result = (
            UserProgram(program).solve(one),
            UserProgram(program, blocks).solve(other),
        )
    assert result.status == expected.status
    assert result.objective == pytest.approx(expected.objective, abs=1e-5)
