import numpy as np
import pytest

from minorant.models.flow import decomposition
from minorant_oracles.errors import InputError
from minorant_oracles.files import LocalFiles
from tests.isolation import ROOT
from tests.models.flow.networks import planar, random_case, solve, tntp

EXAMPLES = ROOT / "examples" / "flow"
TWO_ROUTES = planar(2, [(1, 2, 1, 4), (1, 2, 3, 9)], [(1, 2, 6)])


def test_a_full_arc_is_priced_at_what_the_detour_costs():
    result = solve(*TWO_ROUTES, {"details": True})
    assert result.objective == pytest.approx(10)
    assert result.solution["flows"] == pytest.approx([4, 2], abs=1e-4)
    assert result.solution["prices"] == pytest.approx([2, 0], abs=1e-4)
    table = result.tables["flows"]
    first = dict(zip(table.columns, table.rows[0], strict=True))
    expected = {"arc": 1, "from": 1, "to": 2, "capacity": 4, "flow": 4, "cost": 4, "price": 2}
    assert first == pytest.approx(expected, abs=1e-4)


def test_kleinrock_splits_by_the_square_root_rule():
    result = solve(*TWO_ROUTES, {"cost": "kleinrock"}, gap=1e-9)
    # The spare capacity, 7, is shared as sqrt(4) : sqrt(9).
    assert result.solution["flows"] == pytest.approx([4 - 2.8, 9 - 4.2], abs=1e-3)


def test_the_shortcut_of_braess_slows_everyone():
    steep, flat = (1, 1e-8, 1e9, 1), (1, 50, 0.02, 1)
    links = [(1, 3, *steep), (1, 4, *flat), (3, 2, *flat), (4, 2, *steep)]
    for shortcut, journey in (([], 83), ([(3, 4, 1, 10, 0.1, 1)], 92)):
        times = solve(*tntp(links + shortcut, [(1, 2, 6)]), gap=1e-10).solution["prices"]
        assert times[0] + times[2] == pytest.approx(journey, abs=0.01)


@pytest.mark.parametrize(("first_through", "flows"), [(1, [5, 7, 0, 0]), (4, [0, 2, 5, 5])])
def test_zones_carry_no_through_traffic(first_through, flows):
    links = [(1, 2, 9, 1, 0, 0), (2, 3, 9, 1, 0, 0), (1, 900, 9, 5, 0, 0), (900, 3, 9, 0, 0, 0)]
    result = solve(*tntp(links, [(1, 3, 5), (2, 3, 2), (3, 3, 8)], first_through))
    assert result.solution["flows"] == pytest.approx(flows)


def test_tolls_and_distances_are_weighted_and_demand_is_scaled():
    files, name = tntp([(1, 2, 9, 3, 1, 0)], [(1, 2, 5)])
    files[name] = files[name].replace("0 0 1 ;", "0 20 1 ;")
    settings = {"toll_weight": 0.5, "distance_weight": 7.0, "demand_scale": 2.0}
    # Power 0 doubles the time of 3; the toll is 20 and the length 1.
    assert solve(files, name, settings).objective == pytest.approx(10 * (6 + 10 + 7))


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (planar(3, [(1, 2, 1, 5)], [(1, 2, 1), (1, 3, 1)]), "line 6: destination 3 is unreachable"),
        (planar(2, [(1, 2, 1, 0)], [(1, 2, 1)]), "from origin 1 on arcs that have capacity"),
        (tntp([(1, 2, 1, 1, 0, 0), (2, 3, 1, 1, 0, 0)], [(1, 3, 1)], 4), "through a zone"),
        (tntp([(1, 2, 1, 1, 0, 0)], [(1, 77, 1)]), "a_trips.tntp, line 3: destination 77"),
        (planar(2, [(1, 2, 1, 4)], [(1, 2, 5)]), "0.8 times the demand fits"),
        (planar(2, [(1, 2, 0, 4)], [(1, 2, 5)]), "1 -> 2 (line 4)"),
    ],
)
def test_infeasible_networks_name_the_cause(network, words):
    result = solve(*network)
    assert result.status == "infeasible"
    assert words in result.message


def test_full_arcs_are_feasible_only_with_linear_costs():
    assert solve(*TWO_ROUTES, {"demand_scale": 13 / 6}).objective == pytest.approx(31)
    full = solve(*TWO_ROUTES, {"demand_scale": 13 / 6, "cost": "kleinrock"})
    assert full.status == "infeasible"


def test_without_demand_nothing_flows():
    result = solve(*TWO_ROUTES, {"demand_scale": 0.0, "details": True})
    assert (result.status, result.objective, result.gap) == ("optimal", 0, 0)
    assert list(result.solution["flows"]) == [0, 0]


def test_an_arc_without_capacity_keeps_its_place_in_the_file():
    result = solve(*planar(2, [(2, 1, 1, 5), (1, 2, 1, 0), (1, 2, 3, 9)], [(1, 2, 6)]))
    assert result.to_json()["solution"] == {"flows": [0, 0, 6], "prices": [0, None, 0]}


@pytest.mark.parametrize(
    ("network", "settings", "words"),
    [
        (TWO_ROUTES, {"cost": "bpr"}, "--cost must be linear or kleinrock"),
        (TWO_ROUTES, {"toll_weight": 1.0}, "--toll-weight applies only to a TNTP"),
        (TWO_ROUTES, {"demand_scale": np.nan}, "--demand-scale must be from 0"),
        (tntp([(1, 2, 1, 1, 1, 400)], [(1, 2, 1)]), {}, "line 4: the power must be"),
    ],
)
def test_what_cannot_be_solved_is_refused(network, settings, words):
    with pytest.raises(InputError, match=words):
        solve(*network, settings)


@pytest.fixture(scope="module", params=["linear", "kleinrock"])
def busy(request):
    """A network that takes several rounds, with the optimum that the default options find."""
    arguments = (*random_case(1, large=True).loaded(0.8).as_planar(), {"cost": request.param})
    return arguments, solve(*arguments, gap=1e-8).objective


@pytest.mark.parametrize(
    "options",
    [
        *({"method": name} for name in ("accpm", "level", "doubly-stabilized", "trust-region")),
        {"method": "cutting-plane"},
        {"accuracy": "on-demand"},
        {"groups": 3},
        {"workers": None, "threads": 2},
        {"workers": 2, "asynchronous": True},
    ],
    ids=str,
)
def test_every_way_of_solving_finds_the_same_optimum(busy, options):
    arguments, optimum = busy
    result = solve(*arguments, gap=1e-5, **options)
    assert result.status == "optimal"
    assert result.lower_bound <= optimum * (1 + 1e-9)
    assert result.objective == pytest.approx(optimum, rel=1.1e-5)


def test_a_stopped_run_keeps_true_bounds_and_resumes(busy, tmp_path):
    arguments, optimum = busy
    stopped = solve(*arguments, max_iterations=5, checkpoint=tmp_path)
    assert stopped.status == "iteration_limit"
    assert stopped.lower_bound < optimum <= stopped.upper_bound * (1 + 1e-8)
    for _ in range(2):  # the second time, the checkpoint is that of a finished run
        resumed = solve(*arguments, checkpoint=tmp_path)
        assert resumed.status == "optimal"
        assert resumed.objective == pytest.approx(optimum, rel=1.1e-6)


@pytest.mark.parametrize("rounds", [1, 2])
def test_the_first_rounds_give_a_true_lower_bound(busy, rounds):
    result = solve(*busy[0], max_iterations=rounds)
    assert result.status == "iteration_limit"
    assert 0 < result.lower_bound < busy[1]


def test_no_time_gives_no_flow(busy):
    result = solve(*busy[0], time_limit=0)
    assert (result.status, result.objective) == ("time_limit", None)


@pytest.mark.parametrize("entries", [100, 10**6])
def test_small_pairs_on_roads_share_groups(monkeypatch, entries):
    case = random_case(1, large=True).loaded(2.0)
    files = case.as_tntp(np.full(len(case.cost), 0.15), np.full(len(case.cost), 4))
    apart = solve(*files)
    limits = {"_FEWEST_ALONE": 50, "_ALONE_AN_ORIGIN": 1, "_SHARED_ENTRIES": entries}
    for name, value in limits.items():
        monkeypatch.setattr(decomposition, name, value)
    shared = solve(*files, gap=1e-5)
    assert shared.status == "optimal"
    assert shared.lower_bound <= apart.upper_bound and apart.lower_bound <= shared.upper_bound
    assert case.is_routing(shared.solution["flows"])


def test_commodities_share_groups_past_the_limit(busy, monkeypatch):
    monkeypatch.setattr(decomposition, "_MOST_GROUPS", 100)
    assert solve(*busy[0]).objective == pytest.approx(busy[1], rel=1.1e-6)


@pytest.mark.parametrize("name", ["backbone", "rivertown_net.tntp"])
def test_the_examples_solve(name):
    result = solve(LocalFiles(), EXAMPLES / name)
    assert result.status == "optimal"
    assert result.iterations > 1
