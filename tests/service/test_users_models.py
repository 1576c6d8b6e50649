"""Problems of blocks and names, and other libraries' models, as jobs."""

import signal

import numpy as np
import pytest
from scipy.optimize import linprog

import minorant
from minorant import InputError, LinearRows, Problem, Registered, Term
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.models.stated import pack_problem
from minorant_oracles.blocks import Block
from minorant_oracles.files import UploadedFiles
from tests.processes import wait_until
from tests.reference import program_checker
from tests.reference.block_angular import storage_model, written
from tests.service.cases import assert_optimum


def shortfall(demand, price):
    """The cost of buying what a capacity lacks."""
    return Block([0, price], [[1, 1]], demand).fixed([0])


def test_blocks_run_on_the_pool_beside_a_registered_oracle(bench):
    bench.pool_worker()

    def rent(query):
        rate = query.parameters.get("rate", 1)
        return rate * query.x[0], [rate]

    bench.oracle("a/rent", rent, reads_parameters=True)
    terms = [
        Term(shortfall(4, 5), variables=[0], weight=0.5),
        Term(shortfall(7, 3), variables=[1]),
        Term(Registered("a/rent", {"rate": 0.25}), variables=[0]),
        Term("a/rent", variables=[1]),
    ]
    problem = Problem(2, terms, 0, 10, cost=0.5, offset=2, rows=LinearRows([1, 1], upper=9))
    whole = linprog(
        [0.75, 1.5, 2.5, 3], [[-1, 0, -1, 0], [0, -1, 0, -1], [1, 1, 0, 0]], [-4, -7, 9]
    )
    result = bench.solve(problem)
    assert_optimum(result, whole.fun + 2)
    assert all(worker.answered for worker in bench.client.workers())
    assert "Client.submit" in minorant.solve(problem).message


def test_priced_blocks_are_maximised(bench):
    bench.pool_worker()
    plants = [Block([cost], [[1]], upper=5).priced([[-1]]) for cost in (2, 3, 7)]
    result = bench.solve(Problem(1, plants, 0, 100, cost=8, maximize=True))
    assert_optimum(result, 5 * 2 + 3 * 3)
    assert np.concatenate(result.primal) == pytest.approx([5, 3, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (Problem(1, [lambda query: (0, [0])]), "is code"),
        (Problem(1, ["os:system"]), "team/oracle"),
        (Problem(1, ["a/b"], maximize=True), "cannot be maximised"),
        (Problem(1, [Registered("a/b", {"f": print})]), "not plain data"),
        (Problem(2, [shortfall(1, 1)]), "links 1 variables, but is given 2"),
    ],
)
def test_what_cannot_be_a_job_is_refused_by_the_client(problem, cause):
    with minorant.Client("127.0.0.1:1", "unused") as client, pytest.raises(InputError, match=cause):
        client.submit(problem)


def test_a_packed_problem_keeps_every_field_and_damage_is_refused():
    def read(content):
        return read_instance(UploadedFiles({"p": content}), "p", ModelSettings(model="problem"))

    given = {"integer": [1], "start": [1, 2], "scale": [3, 4], "groups": ["north", "south"]}
    problem = Problem(2, ["a/b", "a/c"], [0, -np.inf], 9, ["a/d"], **given)
    content = pack_problem(problem)
    back = read(content).problem
    for name in ("lower", "upper", "integer", "start", "scale"):
        assert getattr(back, name).tolist() == getattr(problem, name).tolist()
    assert (back.groups.tolist(), back.constraints[0].name) == ([0, 1], "a/d")
    with pytest.raises(InputError, match="not a Problem"):
        read(content[:-100])


@pytest.mark.parametrize("blocks", [None, 2, "days"])
def test_a_librarys_model_gets_its_solution_back(bench, blocks):
    pyo = pytest.importorskip("pyomo.environ")
    model, needs = pyo.ConcreteModel(), {1: 3, 2: 5, 3: 9}
    model.days, model.size = pyo.RangeSet(3), pyo.Var(bounds=(0, 20))
    model.made, model.bought = (pyo.Var(model.days, bounds=(0, 20)) for _ in range(2))
    model.room = pyo.Constraint(model.days, rule=lambda m, day: m.made[day] <= m.size)
    model.need = pyo.Constraint(model.days, rule=lambda m, d: m.made[d] + m.bought[d] >= needs[d])
    model.cost = pyo.Objective(expr=3 * model.size + 2 * sum(model.bought.values()))
    bench.pool_worker()
    given = model.days if blocks == "days" else blocks
    bench.client.result(first := bench.client.submit(model, blocks=given), wait=True)
    model.size.value = None
    result = bench.solve(model, blocks=given, start_from=first)
    assert_optimum(result, 3 * 5 + 2 * 4)
    assert model.size.value == result.solution["values"]["size"] == pytest.approx(5, abs=1e-3)
    assert bool(bench.client.workers()[0].answered) == (blocks is not None)


def test_an_lp_outlasts_a_worker_that_joins_and_one_that_is_killed(cluster, tmp_path):
    path = written(storage_model(8000, 2), tmp_path / "m.mps")
    (first,) = cluster.await_workers(cluster.pool_worker())
    job = cluster.client.submit(path)
    wait_until(lambda: cluster.client.job(job).iteration >= 2)
    first.send_signal(signal.SIGSTOP)
    cluster.await_workers(second := cluster.pool_worker("--processes", 2))
    first.kill()
    result = cluster.client.result(job, wait=True)
    assert (result.status, result.method) == ("optimal", "interior-point")
    assert cluster.seen(second).answered
    program_checker.check(path, result.to_json())
