"""Benders on random block-angular programs, against SciPy's solution of the whole."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from minorant.models.program.decomposition import solve_blocks
from minorant.models.program.detection import find_structure
from minorant.models.program.structure import Structure
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.lp.program import LinearProgram
from tests.reference.block_angular import storage_model


def block_angular(seed, *, blocks=4, links=3, shared=2, integer=False):
    """Feasible by construction, and bounded since its costs come from feasible duals."""
    rng = np.random.default_rng(seed)
    column_block = np.append(np.repeat(np.arange(blocks), 6), np.full(links, -1))
    row_block = np.append(np.repeat(np.arange(blocks), 6), np.full(shared, -1))
    allowed = (row_block[:, None] == column_block) | (row_block[:, None] < 0) | (column_block < 0)
    matrix = rng.integers(-4, 5, allowed.shape) * allowed * (rng.random(allowed.shape) < 0.45)
    point = rng.integers(0, 6, len(column_block)) * 1.0

    def around(middle):
        room = rng.choice([0, 2, np.inf], (2, len(middle)), p=[0.3, 0.3, 0.4])
        force = rng.random((2, len(middle))) * np.isfinite(room)
        return middle - room[0], middle + room[1], force[0] - force[1]

    (row_lower, row_upper, duals), (lower, upper, reduced) = around(matrix @ point), around(point)
    whole = (column_block < 0) & integer
    cost = duals @ matrix + reduced
    program = LinearProgram.of(cost, matrix, row_lower, row_upper, lower, upper, whole, 7.0)
    return program, Structure(row_block, column_block)


def in_awkward_units(program, seed):
    rng = np.random.default_rng(seed)
    rows, columns = (10.0 ** rng.integers(-4, 5, size) for size in program.matrix.shape)
    columns[program.integer] = 1.0
    return replace(
        program,
        cost=program.cost * columns,
        matrix=sparse.csr_array(program.matrix.toarray() * rows[:, None] * columns),
        row_lower=program.row_lower * rows,
        row_upper=program.row_upper * rows,
        lower=program.lower / columns,
        upper=program.upper / columns,
    )


def optimum(program):
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    bounds, options = Bounds(program.lower, program.upper), {"mip_rel_gap": 0}
    solved = milp(
        program.cost, constraints=rows, bounds=bounds, integrality=program.integer, options=options
    )
    return solved.fun + program.offset


def split(program, structure, **options):
    with Session(Options(**options)) as session:
        solved = solve_blocks(program, structure, session)
        return replace(solved, result=session.finish(solved.result))


def assert_solves(solved, program, best, method="accpm"):
    result, x, rounding = solved.result, solved.values, 1e-7 * max(1, abs(best))
    assert (result.status, result.method) == ("optimal", method), result.message
    assert result.objective == pytest.approx(best, rel=2e-6, abs=2e-6)
    assert result.objective == pytest.approx(program.cost @ x + program.offset, abs=rounding)
    for entry in (*result.history, result):
        assert entry.lower_bound is None or entry.lower_bound <= best + rounding
        assert entry.upper_bound is None or entry.upper_bound >= best - rounding
    activity, slack = program.matrix @ x, 1e-7 * (abs(program.matrix) @ np.abs(x)) + 1e-9
    assert (program.row_lower - slack <= activity).all()
    assert (activity <= program.row_upper + slack).all()
    assert (program.lower <= x).all() and (x <= program.upper).all()
    assert (x == np.round(x))[program.integer].all()
    if not program.integer.any():
        assert dual_objective(program, solved.duals) == pytest.approx(
            result.lower_bound, abs=10 * rounding
        )


def dual_objective(program, duals):
    reduced = program.cost - duals @ program.matrix
    terms = np.abs(program.cost) + np.abs(duals) @ abs(program.matrix)
    corner = np.where(reduced > 0, program.lower, program.upper)
    counted = np.isfinite(corner) | (np.abs(reduced) > 1e-7 * terms + 1e-12)
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    rows = duals[duals != 0] @ sides[duals != 0]
    return program.offset + rows + reduced[counted] @ corner[counted]


@pytest.mark.parametrize("links, shared", [(3, 0), (0, 2), (3, 2), (0, 0)])
@pytest.mark.parametrize("seed", range(3))
def test_linking_columns_and_rows(seed, links, shared):
    program, structure = block_angular(seed, links=links, shared=shared)
    given = in_awkward_units(program, seed) if seed else program
    assert_solves(split(given, structure), given, optimum(program))


@pytest.mark.parametrize("seed", range(3))
def test_integer_linking_columns(seed):
    program, structure = block_angular(seed, shared=seed % 2, integer=True)
    assert_solves(split(program, structure), program, optimum(program))


@pytest.mark.parametrize(
    "options",
    [
        {"threads": 2, "asynchronous": True},
        {"accuracy": "on-demand"},
        {"workers": 2},
        {"method": "proximal"},
    ],
    ids=str,
)
def test_ways_of_running(options):
    program, structure = block_angular(5)
    solved = split(program, structure, **options)
    assert_solves(solved, program, optimum(program), options.get("method", "accpm"))


def test_many_scenarios_start_from_a_sample():
    count = 120  # each sells at 3 what was bought at 1, up to its demand
    demand = np.random.default_rng(0).uniform(10, 50, count)
    matrix = sparse.hstack((sparse.eye_array(count), -np.ones((count, 1))))
    cost, upper = np.append(np.full(count, -3 / count), 1), np.append(demand, np.inf)
    program = LinearProgram.of(cost, matrix, -np.inf, 0, 0, upper)
    structure = Structure(np.arange(count), np.append(np.arange(count), -1))
    assert_solves(split(program, structure), program, optimum(program), "proximal")


def test_a_run_goes_on_from_its_checkpoint(tmp_path):
    program, structure = block_angular(6)
    first = split(program, structure, max_iterations=6, checkpoint=tmp_path)
    assert first.result.status == "iteration_limit"
    resumed = split(program, structure, checkpoint=tmp_path)
    assert_solves(resumed, program, optimum(program))
    assert resumed.result.history[0].iteration > 6


def test_an_infeasible_block_is_named_with_its_rows():
    matrix = [[1, 1, 0, 0, -1], [0, 0, 1, 1, -1], [0, 0, 1, 2, 0], [0, 0, 2, 1, 0]]
    inf = np.inf
    program = LinearProgram.of(1, matrix, [3, -inf, 9, -inf], [inf, 0, inf, 2], 0, inf)
    program = replace(program, row_names=["north", "south", "demand", "limit"])
    result = split(program, Structure(np.array([0, 1, 1, 1]), np.array([0, 0, 1, 1, -1]))).result
    assert result.status == "infeasible"
    assert "block 2" in result.message and "demand" in result.message


def test_an_unbounded_program():
    program = LinearProgram.of([-1, -1, 1], [[1, 0, -1], [0, 1, -1]], -np.inf, 0, 0, np.inf)
    result = split(program, Structure(np.arange(2), np.array([0, 1, -1]))).result
    assert result.status == "unbounded"


@pytest.mark.parametrize("seed", range(6))
def test_masters_along_the_central_path(seed, monkeypatch):
    monkeypatch.setattr("minorant.bundle.model_program._INTERIOR_FROM", 1)
    program, structure = block_angular(seed)
    given = in_awkward_units(program, seed) if seed % 2 else program
    assert_solves(split(given, structure), given, optimum(program))


def test_a_long_horizon_with_hundreds_of_links():
    program = storage_model(900, batteries=4)
    structure = find_structure(program, 45)
    assert np.count_nonzero(structure.column_block < 0) > 180
    assert_solves(split(program, structure), program, optimum(program))


@pytest.mark.parametrize("money", [1.0, 1e7])
def test_capacities_built_in_modules(money):
    program = storage_model(96, batteries=2)
    is_capacity = np.bincount(program.matrix.indices) > 50
    modules = np.where(is_capacity, 0.15, 1e-3)  # and all else in thousandths
    program = replace(
        program,
        cost=program.cost * modules * money,
        matrix=sparse.csr_array(program.matrix * modules),
        integer=is_capacity,
    )
    best = money * optimum(replace(program, cost=program.cost / money))
    assert_solves(split(program, find_structure(program, 8)), program, best)


def test_a_cap_of_zero_leaves_room_for_a_centre():
    program = storage_model(240, batteries=2)
    is_cap = np.diff(program.matrix.indptr) > 50
    program = replace(program, row_upper=np.where(is_cap, 0.0, program.row_upper))
    solved = split(program, find_structure(program, 12))
    assert_solves(solved, program, optimum(program))
    assert solved.result.iterations < 80


def test_a_stopped_run_hands_over_its_values(monkeypatch):
    monkeypatch.setattr("minorant.bundle.model_program._INTERIOR_FROM", 1)
    program = storage_model(240, batteries=2)

    def stop_at_a_solution(entry):
        if entry.upper_bound is not None:
            session.stop.requested.set()

    with Session(Options(time_limit=100), progress=stop_at_a_solution) as session, session.stop:
        solved = solve_blocks(program, find_structure(program, 12), session)
    assert solved.result.status == "interrupted"
    assert solved.result.lower_bound <= optimum(program) <= program.cost @ solved.values


def test_cuts_from_far_points_stay_true_near_the_optimum():
    program, structure = block_angular(95, blocks=6, links=1, shared=2)
    given = in_awkward_units(program, 95)  # too low a penalty takes the search out to 1e12
    assert_solves(split(given, structure), given, optimum(program))


@pytest.mark.parametrize("seed", [532, 699, 869, 1144])
def test_unbounded_integers_and_dust_in_slopes(seed, monkeypatch):
    monkeypatch.setattr("minorant.bundle.model_program._INTERIOR_FROM", 1)
    program, structure = block_angular(
        seed, blocks=3 + seed % 4, links=1 + seed % 5, shared=seed % 3, integer=True
    )
    assert_solves(split(program, structure), program, optimum(program))


def test_integer_links_go_on_from_a_checkpoint_in_either_stage(tmp_path):
    program, structure = block_angular(1, integer=True)
    assert split(program, structure, time_limit=0).result.status == "time_limit"
    for rounds in (1, 6):
        first = split(program, structure, max_iterations=rounds, checkpoint=tmp_path)
        assert first.result.status == "iteration_limit"
    assert_solves(split(program, structure, checkpoint=tmp_path), program, optimum(program))


@pytest.mark.parametrize("options", [{"workers": 2}, {"threads": 2, "asynchronous": True}], ids=str)
def test_integer_links_on_workers(options):
    program, structure = block_angular(2, integer=True)
    assert_solves(split(program, structure, **options), program, optimum(program))


def test_large_shuffled_blocks_are_put_in_order_alike_on_workers():
    program = storage_model(700)
    assert_solves(split(program, find_structure(program, 3), workers=1), program, optimum(program))
