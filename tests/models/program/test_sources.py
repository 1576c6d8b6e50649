"""Each library's own solve is the reference."""

import numpy as np
import pytest

import minorant
from minorant.models.program.sources import open_model

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def network(scenarios=False):
    pypsa = pytest.importorskip("pypsa")
    pypsa.options.general.allow_network_requests = False
    rng, n = np.random.default_rng(0), pypsa.Network(snapshots=range(24))
    n.add("Bus", "town")
    n.add("Load", "homes", bus="town", p_set=rng.uniform(50, 90, 24))
    build = {"bus": "town", "p_nom_extendable": True}
    n.add("Generator", "wind", **build, p_max_pu=rng.random(24), capital_cost=300, p_nom=10)
    n.add("Generator", "gas", **build, capital_cost=100, marginal_cost=60)
    n.add("StorageUnit", "battery", **build, capital_cost=90, max_hours=3, efficiency_store=0.9)
    if scenarios:
        n.set_scenarios({"cheap": 0.4, "dear": 0.6})
        n.generators.loc[("dear", "gas"), "marginal_cost"] = 150
    return n


@pytest.mark.parametrize(("scenarios", "blocks"), [(False, ("snapshot", 4)), (True, "scenario")])
def test_a_network_is_left_as_optimize_leaves_it(scenarios, blocks):
    ours, theirs = network(scenarios), network(scenarios)
    theirs.optimize(include_objective_constant=True, log_to_console=False)
    result = minorant.solve_model(ours, blocks, gap=1e-9, workers=0)
    assert (result.status, result.solution["blocks"]) == ("optimal", 2 if scenarios else 4)
    assert (ours.objective, result.objective) == pytest.approx((theirs.objective,) * 2)
    assert ours.generators.p_nom_opt.values == pytest.approx(
        theirs.generators.p_nom_opt.values, rel=1e-4
    )
    paid = [(n.buses_t.marginal_price.values * n.loads_t.p.values).sum() for n in (ours, theirs)]
    assert paid[0] == pytest.approx(paid[1], rel=1e-4)
    assert not ours.statistics.installed_capacity().empty


def linopy_model():
    linopy, pandas = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    model, days = linopy.Model(), pandas.RangeIndex(4, name="day")
    working = pandas.Series([True, True, False, True], days)
    x = model.add_variables(0, 9, coords=[days], name="x", mask=working, scaling=8.0)
    size = model.add_variables(0, name="size")
    model.add_constraints(x - size <= 0, name="room", mask=working, scaling=0.5)
    model.add_constraints(x.sum() <= 12, name="cap")
    model.add_objective((pandas.Series([3, 4, 5, 6.5], days) * x).sum() - 2 * size, sense="max")
    return model


def test_a_linopy_model_with_masks_scaling_and_a_maximum(tmp_path):
    ours, sent, theirs = linopy_model(), linopy_model(), linopy_model()
    theirs.solve("highs", output_flag=False)
    result = minorant.solve_model(ours)
    assert result.solution["values"]["x[3]"] == pytest.approx(theirs.solution.x.values[3])
    source = open_model(sent)
    (tmp_path / "m.mps").write_bytes(source.to_bytes())
    assert source.write_back(minorant.solve_model(tmp_path / "m.mps")).solution == result.solution
    for model in (ours, sent):
        assert (model.status, model.objective.value) == (
            "ok",
            pytest.approx(theirs.objective.value),
        )
        np.testing.assert_allclose(model.solution.x, theirs.solution.x)
        np.testing.assert_allclose(model.dual.room, theirs.dual.room)


def test_what_linopy_holds_and_minorant_cannot_solve_is_named():
    model = linopy_model()
    with pytest.raises(minorant.InputError, match="no dimension 'hour'; it has day"):
        minorant.solve_model(model, "hour")
    model.add_constraints(model["size"] <= -1, name="tiny")
    assert "tiny" in minorant.solve_model(model).message
    assert model.termination_condition == "infeasible"
    model.add_objective(model["size"] * model["size"], overwrite=True)
    with pytest.raises(minorant.InputError, match="quadratic"):
        minorant.solve_model(model)


def pyomo_model():
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.days, m.size = pyo.RangeSet(3), pyo.Var(within=pyo.NonNegativeReals)
    m.x, m.fee = pyo.Var(["a", "b"], m.days, bounds=(0, 9)), pyo.Var(initialize=5)
    m.fee.fix()
    m.room = pyo.Constraint(m.days, rule=lambda m, d: m.x["a", d] + m.x["b", d] <= m.size)
    m.cap = pyo.Constraint(expr=(2, sum(m.x["a", d] for d in m.days) + 1, 8))
    m.most = pyo.Constraint(expr=m.size <= 5)
    gain = sum((3 + d) * m.x["a", d] + m.x["b", d] for d in m.days) - 2 * m.size - m.fee
    m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return pyo, m


@pytest.mark.parametrize("blocks", [None, "days"])
def test_a_pyomo_model_gets_values_and_duals(blocks):
    (pyo, ours), (_, theirs) = pyomo_model(), pyomo_model()
    pyo.SolverFactory("appsi_highs").solve(theirs)
    result = minorant.solve_model(ours, blocks, gap=1e-9, workers=0)
    assert result.solution["blocks"] == (3 if blocks else 1)
    assert (result.objective, pyo.value(ours.gain)) == pytest.approx((pyo.value(theirs.gain),) * 2)
    for row in ("cap", "most", "room[3]"):
        duals = [m.dual[m.find_component(row)] for m in (ours, theirs)]
        assert duals[0] == pytest.approx(duals[1], abs=1e-6)


def test_a_nonlinear_pyomo_row_is_refused_by_name():
    pyo, m = pyomo_model()
    m.curve = pyo.Constraint(expr=m.size**2 <= 4)
    with pytest.raises(minorant.InputError, match=r"curve.*nonlinear"):
        minorant.solve_model(m)
    with pytest.raises(minorant.InputError, match="got dict"):
        minorant.solve_model({})


def random_pyomo_model(seed):
    """It has ranges with one far limit, rows without a free variable, and coefficients of 0."""
    pyo, random = pytest.importorskip("pyomo.environ"), np.random.default_rng(seed)
    m, inside = pyo.ConcreteModel(), random.uniform(-3, 3, 6)
    m.x = pyo.Var(range(6), bounds=(-5, 5), initialize=dict(enumerate(inside)))
    m.x[5].fix()
    m.spare, m.nothing = pyo.Var(bounds=(2, 3)), pyo.Param(initialize=0, mutable=True)
    m.rows = pyo.ConstraintList()
    for below, above in [(0.5, 1e20), (1e19, 0.5), (1e30, 1), (1, 1), (0, 0), (np.inf, np.inf)]:
        row = random.normal(size=6)
        body = sum(entry * m.x[j] for j, entry in enumerate(row)) + m.nothing * m.spare
        m.rows.add((row @ inside - below, body, row @ inside + above))
    m.rows.add(m.x[5] <= 9)
    cost = sum(entry * m.x[j] for j, entry in enumerate(random.normal(size=6)))
    m.cost = pyo.Objective(expr=cost + 4, sense=pyo.maximize if seed % 2 else pyo.minimize)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return pyo, m


@pytest.mark.parametrize("seed", range(8))
def test_random_pyomo_models_are_left_as_pyomo_leaves_them(seed, tmp_path):
    (pyo, ours), (_, sent), (_, theirs) = (random_pyomo_model(seed) for _ in range(3))
    pyo.SolverFactory("appsi_highs").solve(theirs)
    ours.spare.value = None
    assert minorant.solve_model(ours).objective == pytest.approx(pyo.value(theirs.cost))
    source = open_model(sent)
    (tmp_path / "m.mps").write_bytes(source.to_bytes())
    source.write_back(minorant.solve_model(tmp_path / "m.mps"))
    assert 2 <= ours.spare.value <= 3
    for m in (ours, sent):
        assert m.x.get_values() == pytest.approx(theirs.x.get_values())
        for i, row in m.rows.items():
            assert m.dual[row] == pytest.approx(theirs.dual.get(theirs.rows[i], 0), abs=1e-7)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e12 / 7])
@pytest.mark.parametrize(("total", "status"), [(0.3, "optimal"), (0.30001, "infeasible")])
def test_a_row_of_fixed_variables_may_miss_by_rounding_only(unit, total, status):
    pyo, m = pyomo_model()
    m.share = pyo.Var([0, 1, 2], initialize={0: 0.1 * unit, 1: 0.2 * unit, 2: total * unit})
    m.share.fix()
    m.total = pyo.Constraint(expr=m.share[0] + m.share[1] - m.share[2] == 0)
    result = minorant.solve_model(m)
    assert result.status == status
    assert status == "optimal" or "total" in result.message


def test_a_pyomo_model_whose_variables_are_all_fixed_has_its_objective():
    _, m = pyomo_model()
    first = minorant.solve_model(m)
    m.x.fix()
    m.size.fix()
    assert minorant.solve_model(m).objective == pytest.approx(first.objective)


@pytest.mark.parametrize("time_limit", [None, 0])
def test_a_pyomo_model_without_a_solution_keeps_none(time_limit):
    pyo, m = pyomo_model()
    minorant.solve_model(m)
    m.too_much = pyo.Constraint(expr=m.size >= 6)
    result = minorant.solve_model(m, time_limit=time_limit)
    assert result.status == ("infeasible" if time_limit is None else "time_limit")
    assert (m.size.value, m.fee.value, len(m.dual)) == (None, 5, 0)


def test_the_time_limit_ends_the_reading_of_a_pyomo_model():
    pyo, m = pyomo_model()
    m.curve = pyo.Constraint(expr=m.size**2 <= 4)  # would be refused if the reading came this far
    assert "read" in minorant.solve_model(m, time_limit=0).message


def test_what_a_pyomo_model_lacks_or_should_not_have_is_named():
    pyo, m = pyomo_model()
    m.fee.value = None
    with pytest.raises(minorant.InputError, match=r"gain.*no value"):
        minorant.solve_model(m)
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    with pytest.raises(minorant.InputError, match=r"one \(SOSConstraint\)"):
        minorant.solve_model(m)


def test_a_linopy_model_without_a_solution_keeps_none():
    model = linopy_model()
    model.solve("highs", output_flag=False)
    model.constraints["cap"].update(rhs=-1)
    assert minorant.solve_model(model).status == "infeasible"
    assert model.objective.value is None and model.solver_model is None
    assert "solution" not in model["size"].data


def test_linopy_columns_whose_names_would_collide_keep_their_own_values():
    linopy, pandas = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    model = linopy.Model()
    axes = [pandas.Index(["a,b", "a"], name="i"), pandas.Index(["c", "b,c"], name="j")]
    limits = pandas.DataFrame([[1.0, 2.0], [3.0, 4.0]], *axes)
    x, twin = model.add_variables(0, limits, name="x"), model.add_variables(0, 5, name="x[a,c]")
    with pytest.raises(minorant.InputError, match="no objective"):
        minorant.solve_model(model)
    model.add_objective(x.sum() + twin, sense="max")
    assert sorted(minorant.solve_model(model).solution["values"].values()) == [1, 2, 3, 4, 5]
    np.testing.assert_array_equal(x.solution, limits)
