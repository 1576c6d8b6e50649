import json
import runpy
import shutil
from functools import partial

import pytest

import minorant
from minorant_oracles.simulator import Simulator
from tests.reference.coupling_nlp import EXAMPLE, direct_optimum, exposures
from tests.service.cluster import Cluster

LIMITS = runpy.run_path(str(EXAMPLE / "air.py"))["LIMITS"]


def solve(limits, saturation=0.0, method="accpm", **settings):
    cost = runpy.run_path(str(EXAMPLE / "energy.py"))["cost"]
    ozone = Simulator(
        partial(exposures, saturation=saturation), [0] * 4, 60, limit=limits, **settings
    )
    problem = minorant.Problem(4, [cost], 0, 60, [ozone], start=60)
    return minorant.solve(problem, method=method, workers=0)


@pytest.mark.parametrize("method", ["accpm", "constrained"])
@pytest.mark.parametrize("settings", [{}, {"step": 1e-7, "noise": 1e-5}])
def test_the_coupled_optimum_is_that_of_a_direct_solve(method, settings):
    result, direct = solve(LIMITS, method=method, **settings), direct_optimum(LIMITS)
    assert result.status == "optimal"
    assert result.lower_bound <= direct * (1 + 1e-8)
    assert result.objective == pytest.approx(direct, rel=1e-6)
    assert max(exposures(result.x)[k] - LIMITS[k] for k in (0, 1)) <= 1e-6


def test_a_coarse_step_leaves_a_gap_but_no_false_bound():
    result = solve(LIMITS, step=0.02)
    assert result.status != "optimal"
    assert result.lower_bound < direct_optimum(LIMITS) < result.upper_bound


def test_with_saturating_chemistry_the_bound_is_not_certified():
    limits = [200, 180]
    result = solve(limits, saturation=0.02)
    assert (result.status, result.lower_bound) == ("converged", None)
    assert "not certified" in result.message
    assert result.heuristic_bound == pytest.approx(result.objective, rel=1e-5)
    assert max(exposures(result.x, 0.02)[k] - limits[k] for k in (0, 1)) <= 1e-6
    assert result.objective == pytest.approx(direct_optimum(limits, 0.02), rel=0.04)


def test_two_teams_register_their_models_with_one_master(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    with Cluster(tmp_path) as cluster:
        cluster.oracle_worker("energy:cost", "energy/cost")
        cluster.oracle_worker("air:ozone", "air/ozone")
        job = cluster.run("submit", "job.toml", "--method", "accpm").stdout.strip()
        result = json.loads(cluster.run("result", job, "--wait", "--json").stdout)
    assert result["status"] == "optimal"
    assert result["objective"] == pytest.approx(direct_optimum(LIMITS), rel=1e-6)
