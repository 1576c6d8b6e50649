import itertools

import pytest

from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.outputs.charts import figure_charts
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_oracles.families.catalog import build_family
from minorant_oracles.families.stochastic import multistage, subtrees
from minorant_oracles.families.stochastic.extensive import Staircase
from minorant_oracles.families.stochastic.multistage import SubtreeFamily
from minorant_oracles.files import UploadedFiles
from minorant_oracles.stop import Stop
from tests.models.stochastic.test_two_stage import assert_true_bounds, check_public, solve
from tests.optima import optima
from tests.reference.trees import random_tree, smps_files, split_form

ROUTES = {"direct": {"accuracy": "auto"}, "subtrees": {}, "nested": {"method": "proximal"}}


def instance_of(tree, as_scenarios=False, **settings):
    files = UploadedFiles(smps_files(tree, as_scenarios=as_scenarios))
    return read_instance(files, "p.cor", ModelSettings(**settings))


@pytest.fixture(params=ROUTES)
def options(request, monkeypatch):
    if request.param == "nested":
        monkeypatch.setattr(subtrees, "_ONE_PIECE", 0)
    return ROUTES[request.param]


def assert_plans_hold(tree, result):
    """Along each path the nodes' decisions satisfy that scenario's rows, and cost the objective."""
    decisions = {"1.1": list(result.x)}
    for name, table in result.tables.items():
        decisions |= {row[0]: list(row[1:]) for row in table.rows if name.startswith("stage_")}
    nodes = result.tables["nodes"].rows
    parents, expected = {row[0]: row[2] for row in nodes}, 0.0
    leaves = [row[0] for row in nodes if row[1] == nodes[-1][1]]
    for node, (path, (chance, _)) in zip(leaves, tree.paths.items(), strict=True):
        plan, numbers = [], tree.tables(path)
        while node:
            plan, node = decisions[node] + plan, parents[node]
        activity, (low, high) = numbers["A"] @ plan, tree.limits(numbers).T
        assert (low - 1e-6 <= activity).all() and (activity <= high + 1e-6).all()
        assert min(plan) >= 0 and (plan <= numbers["UP"]).all()
        expected += chance * numbers["cost"] @ plan
    assert expected == pytest.approx(result.objective, abs=1e-5 * max(1, abs(expected)))
    assert sum(row[4] * row[5] for row in nodes) == pytest.approx(expected)


def assert_agrees(tree, **options):
    status, optimum = split_form(tree)
    result = solve(instance_of(tree, details=True), **options)
    assert result.status == status
    if status == "optimal":
        assert_true_bounds(result, optimum)
        assert_plans_hold(tree, result)
    return status


def test_random_trees_agree_with_their_split_form(options):
    for seed in range(6):
        assert_agrees(random_tree(seed), **options)


def test_infeasible_and_unbounded_trees_are_told_apart(options):
    seeds = (0, 1, 2, 3, 4, 12, 15)
    statuses = {assert_agrees(random_tree(seed, tame=False), **options) for seed in seeds}
    assert statuses == {"optimal", "infeasible", "unbounded"}


def test_later_integers_go_to_highs_and_are_never_relaxed():
    tree = random_tree(2, integer=True)
    assert assert_agrees(tree) == "optimal" and split_form(tree) != split_form(random_tree(2))
    with pytest.raises(InputError, match="cannot split"):
        solve(instance_of(tree), method="proximal")


@pytest.mark.parametrize("as_scenarios", [False, True])
def test_independent_stages_share_one_future_however_they_are_written(as_scenarios, monkeypatch):
    monkeypatch.setattr(subtrees, "_ONE_PIECE", 0)
    tree = random_tree(1)
    found = subtrees.distinct_subtrees(Staircase(instance_of(tree, as_scenarios).program))
    for stage, (kinds, _) in found.items():
        assert len(kinds) == (len(tree.outcomes[stage - 1]) if stage else 1)
        assert len({id(kind.future) for kind in kinds}) == 1


def test_subtrees_travel_to_workers():
    tree = random_tree(0)
    family = SubtreeFamily(instance_of(tree).program)
    assert build_family("subtrees", family.to_arrays()).size == family.size
    assert assert_agrees(tree, workers=1) == "optimal"


@pytest.mark.parametrize("seed", [0, 1])
def test_a_sample_has_so_many_draws_at_each_node_and_tends_to_the_tree(seed):
    tree = random_tree(seed)
    program = instance_of(tree, sample=2, seed=1).program
    stages = tree.row_stages.max()
    assert program.scenario_count <= 2**stages
    assert (program.probabilities * 2**stages % 1 == 0).all()
    result = solve(instance_of(tree, sample=20_000), accuracy="auto")
    assert result.objective == pytest.approx(split_form(tree)[1], abs=0.1)


def test_a_stop_inside_a_subtree_keeps_true_bounds(monkeypatch):
    monkeypatch.setattr(subtrees, "_ONE_PIECE", 0)
    tree = random_tree(0)
    instance = instance_of(tree, details=True)
    for looks in (20, 300):
        stop = Stop(looks, clock=itertools.count().__next__)
        with Session(Options(method="proximal"), stop=stop) as session:
            result = session.finish(instance.solve(session))
        assert result.status == "time_limit"
        assert_true_bounds(result, split_form(tree)[1])


def test_the_report_draws_every_node_and_branch():
    result = solve(instance_of(random_tree(0), details=True), accuracy="auto")
    (figure,), count = result.figures, len(result.tables["nodes"].rows)
    assert len(figure.series["nodes"][0]) == count
    assert len(figure.series["links"][0]) == 2 * (count - 1)
    assert len(list(figure_charts(result.figures))) == 1


def test_measures_of_a_tree():
    tree = random_tree(0)
    result = solve(instance_of(tree, vss=True, evpi=True), accuracy="auto")
    foreseen = split_form(tree, foresight=True)[1]
    assert result.solution["evpi"]["wait_and_see"] == pytest.approx(foreseen)
    assert result.solution["evpi"]["value"] == pytest.approx(result.objective - foreseen, abs=1e-6)
    sampled = solve(instance_of(tree, sample=3, replications=4), accuracy="auto")
    interval = sampled.solution["confidence_interval"]
    assert interval["lower"] <= result.objective and interval["upper"] is None


@pytest.mark.parametrize(
    ("seed", "right", "wrong", "message"),
    [
        (1, b"k1 t1", b"k1 t2", "used in period t1, but known only"),
        (0, b"t2\n", b"t9\n", "t9 is not a"),
    ],
)
def test_periods_that_would_change_the_tree_are_refused(seed, right, wrong, message):
    files = smps_files(random_tree(seed))
    files["p.sto"] = files["p.sto"].replace(right, wrong)
    with pytest.raises(InputError, match=message):
        read_instance(UploadedFiles(files), "p.cor", ModelSettings())


def test_sampled_passes_give_a_start_and_a_true_bound(monkeypatch):
    monkeypatch.setattr(subtrees, "_ONE_PIECE", 0)
    monkeypatch.setattr(multistage, "_WORTH_SAMPLING", 1)
    tree = random_tree(1)
    _, optimum = split_form(tree)
    x, bound = SubtreeFamily(instance_of(tree).program).sampled_start()
    assert optimum - 1e-3 * abs(optimum) < bound <= optimum + 1e-9
    assert split_form(tree, first_stage=x)[1] == pytest.approx(optimum, rel=1e-3)
    assert assert_agrees(tree, method="proximal") == "optimal"


@pytest.mark.parametrize("options", [{"accuracy": "auto"}, {"method": "proximal"}], ids=str)
@pytest.mark.parametrize(("arguments", "low", "high"), optima("smps-multistage", pytest.mark.slow))
def test_public_trees(data, arguments, low, high, options):
    check_public(data, arguments, low - 1e-7 * abs(low), high + 1e-7 * abs(low), **options)
