"""PyPSA networks that are changed and solved again. PyPSA's own solve is the reference."""

import numpy as np
import pytest

import minorant
from minorant.models.program.sources import open_model

pypsa, pd = pytest.importorskip("pypsa"), pytest.importorskip("pandas")
pypsa.options.general.allow_network_requests = False
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def network(seed=0):
    random, n = np.random.default_rng(seed), pypsa.Network(snapshots=range(4))
    n.snapshot_weightings.loc[:, :] = 3.0
    n.add("Carrier", "gas", co2_emissions=1.0)
    n.add("Bus", ["hill", "town"])
    n.add("Line", "line", bus0="hill", bus1="town", x=0.1, r=1e-4, s_nom=70)
    n.add("Load", "homes", bus="town", p_set=random.uniform(50, 90, 4))
    wind = {"p_nom_extendable": True, "p_max_pu": random.uniform(0.3, 1, 4), "capital_cost": 30}
    n.add("Generator", "wind", bus="hill", marginal_cost=1, **wind)
    n.add("Generator", "gas", bus="town", carrier="gas", p_nom=150, marginal_cost=60)
    n.add("GlobalConstraint", "co2", sense="<=", constant=2000)
    return n


def add_land(n):
    model = n.model
    rent = model.add_variables(0, 5, name="rent")
    model.add_constraints(model["Generator-p_nom"].loc["wind"] - rent <= 40, name="land")
    model.objective += 7 * rent


def change_data(n):
    n.generators.loc["gas", "marginal_cost"] = 75.0
    n.loads_t.p_set = n.loads_t.p_set * 1.2
    n.lines["s_nom"] = 30.0


def solved_by_pypsa(*changes, extra=None, **arguments):
    n = network()
    for change in changes:
        change(n)
    n.optimize(
        extra_functionality=extra and (lambda n, _: extra(n)), output_flag=False, **arguments
    )
    return n


def assert_same(ours, theirs):
    assert ours.objective == pytest.approx(theirs.objective)
    for component in theirs.components:
        own = ours.components[component.name]
        numbers = [each.static.select_dtypes("number") for each in (own, component)]
        pd.testing.assert_frame_equal(*numbers, check_like=True, atol=1e-6)
        for name, table in component.dynamic.items():
            if not (table.empty and own.dynamic[name].empty):
                pd.testing.assert_frame_equal(own.dynamic[name], table, obj=name, atol=1e-6)


def test_new_data_and_the_users_own_additions_both_count():
    n = network()
    model = n.optimize.create_model()
    add_land(n)
    first = minorant.solve_model(n)
    assert_same(n, solved_by_pypsa(extra=add_land))
    assert minorant.solve_model(n).objective == pytest.approx(first.objective)
    change_data(n)
    minorant.solve_model(n)
    assert_same(n, solved_by_pypsa(change_data, extra=add_land))
    assert n.model is model
    n.add("Generator", "coal", bus="town", p_nom=10, marginal_cost=20)
    with pytest.raises(minorant.InputError, match="create_model"):
        minorant.solve_model(n)


def test_a_model_left_by_a_solve_is_replaced_in_copies_too():
    def change(n):
        change_data(n)
        n.remove("GlobalConstraint", "co2")

    ours, theirs, expected = network(), solved_by_pypsa(), solved_by_pypsa(change)
    minorant.solve_model(ours)
    for n in (ours.copy(), ours, theirs):
        change(n)
        minorant.solve_model(n)
        assert_same(n, expected)


@pytest.mark.slow
def test_the_settings_and_edits_of_a_model_are_kept():
    def edit(n):
        n.model["Generator-p_nom"].update(upper=60)
        n.model.remove_constraints("GlobalConstraint-co2")

    settings = {"snapshots": pd.Index([1, 2], name="snapshot"), "transmission_losses": True}
    n = network()
    n.optimize.create_model(**settings)
    edit(n)
    expected = solved_by_pypsa(extra=edit, **settings)
    for _ in range(2):
        minorant.solve_model(n)
        assert_same(n, expected)


def test_data_that_changed_after_the_model_was_built_are_not_ignored():
    n = network()
    n.optimize.create_model()
    change_data(n)
    with pytest.raises(minorant.InputError, match=r"Bus-nodal_balance.*the objective"):
        minorant.solve_model(n)


@pytest.mark.slow
def test_each_submitted_state_gets_its_own_results(tmp_path):
    n = network()
    n.optimize.create_model()
    add_land(n)
    first = open_model(n)
    change_data(n)
    second = open_model(n)
    for source, changes in ((first, ()), (second, (change_data,))):
        (tmp_path / "job.mps").write_bytes(source.to_bytes())
        source.write_back(minorant.solve_model(tmp_path / "job.mps"))
        expected = solved_by_pypsa(*changes, extra=add_land)
        assert n.objective == pytest.approx(expected.objective)
        np.testing.assert_allclose(n.loads_t.p, expected.loads_t.p)
        np.testing.assert_allclose(n.buses_t.marginal_price, expected.buses_t.marginal_price)


def test_no_result_of_an_earlier_solve_remains():
    n = network()
    minorant.solve_model(n)
    n.generators.loc["gas", ["committable", "p_min_pu"]] = [True, 0.1]
    assert minorant.solve_model(n).status == "optimal"
    assert n.buses_t.marginal_price.empty and not n.generators_t.status.empty
    n.loads_t.p_set = n.loads_t.p_set * 100
    assert minorant.solve_model(n).status == "infeasible"
    assert not n.is_solved and n.generators_t.p.empty and not n.generators.p_nom_opt.any()


@pytest.mark.slow
def test_a_rolling_horizon_keeps_the_other_windows():
    ours, theirs = network(), network()
    for window in (ours.snapshots[:2], ours.snapshots[2:]):
        theirs.optimize(window, output_flag=False)
        ours.optimize.create_model(window)
        minorant.solve_model(ours)
    np.testing.assert_allclose(ours.generators_t.p, theirs.generators_t.p, atol=1e-6)
    np.testing.assert_allclose(ours.buses_t.marginal_price, theirs.buses_t.marginal_price)


def test_an_undefined_bus_is_refused_as_pypsa_refuses_it():
    n = network()
    n.add("Load", "mill", bus="Town", p_set=5)
    with pytest.raises(minorant.InputError, match="mill"):
        minorant.solve_model(n)


def test_a_time_limit_that_ends_the_building_leaves_no_model_behind():
    n = network()
    assert minorant.solve_model(n, time_limit=0).status == "time_limit"
    assert n.model is None
