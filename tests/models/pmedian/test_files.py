import pytest

from minorant.models import read_instance
from minorant.models.pmedian import read_points
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_oracles.files import LocalFiles, UploadedFiles
from tests.isolation import ROOT
from tests.optima import optima
from tests.reference.pmedian import brute_force, dense_costs

EXAMPLE = str(ROOT / "examples" / "depots" / "villages.csv")
TSPLIB = "DIMENSION: 2\nEDGE_WEIGHT_TYPE: CEIL_2D\nNODE_COORD_SECTION\n4 0 0\n9 0 2.25\n"


def solve(name, files=None, checkpoint=None, time_limit=None, **settings):
    instance = read_instance(files or LocalFiles(), name, ModelSettings(**settings))
    with Session(Options(workers=0, checkpoint=checkpoint, time_limit=time_limit)) as session:
        return session.finish(instance.solve(session))


def test_the_example_names_its_best_depots():
    result = solve(EXAMPLE, medians=4, details=True)
    costs = dense_costs(read_points(LocalFiles(), EXAMPLE, None)[0])
    assert (result.status, result.objective) == ("optimal", pytest.approx(brute_force(costs, 4)))
    assert {row[1] for row in result.tables["assignments"].rows} == set(result.solution["medians"])
    assert "Iron Gate" in result.solution["medians"]


@pytest.mark.parametrize(
    ("text", "distance", "cost"),
    [
        (TSPLIB, None, 3),
        (TSPLIB, "tsplib", 3),
        (TSPLIB, "floor", 2),
        (TSPLIB, "exact", 2.25),
        ("x,y\n0,0\n0,2.75\n", None, 2.75),
        ("Sites\nid;Y;X\na;0;0\nb;0;2,75\n", "floor", 2),
        ("0,0\n0,2.75\n", "tsplib", 3),
    ],
)
def test_the_file_is_recognised_and_its_distances_rounded(text, distance, cost):
    result = solve("f", UploadedFiles({"f": text.encode()}), medians=1, distance=distance)
    assert (result.status, result.objective) == ("optimal", cost)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "with --medians P"),
        ({"medians": 21}, "from 1 to the number of points, 20"),
        ({"medians": 2, "distance": "taxi"}, "--distance must be"),
    ],
)
def test_bad_options_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        solve(EXAMPLE, **settings)


def test_a_checkpoint_resumes_and_belongs_to_one_number_of_medians(tmp_path):
    first, again = (solve(EXAMPLE, checkpoint=tmp_path, medians=4) for _ in range(2))
    assert (again.status, again.objective) == (first.status, first.objective)
    with pytest.raises(InputError, match="checkpoint"):
        solve(EXAMPLE, checkpoint=tmp_path, medians=5)


def solve_row(data, arguments, **options):
    name, _, medians, _, distance, *exact = arguments.split()
    options |= {"medians": int(medians), "distance": distance, "exact": bool(exact)}
    return solve(str(data / name), **options)


@pytest.mark.parametrize(("arguments", "low", "high"), optima("pmedian"))
def test_the_papers_bound_is_reached(data, arguments, low, high):
    result = solve_row(data, arguments)
    assert result.status == "duality_gap"
    assert low <= result.lower_bound <= high <= result.objective <= 1.001 * high


@pytest.mark.parametrize(
    ("arguments", "low", "high"),
    optima("pmedian-exact")[:4] + optima("pmedian-exact", pytest.mark.slow)[4:6],
)
def test_the_published_optimum_is_proved(data, arguments, low, high):
    result = solve_row(data, arguments)
    assert (result.status, result.objective) == ("optimal", high)
    assert (1 - 1e-6) * low <= result.lower_bound <= low


@pytest.mark.parametrize(
    ("arguments", "low", "high"), optima("pmedian-exact", pytest.mark.slow)[6:]
)
def test_the_hardest_optimum_is_bracketed(data, arguments, low, high):
    result = solve_row(data, arguments, time_limit=45)
    assert 0.999 * low <= result.lower_bound <= low <= result.objective <= 1.001 * high


@pytest.mark.parametrize(
    ("arguments", "low", "high"),
    optima("pmedian-graph")[:2] + optima("pmedian-graph", pytest.mark.slow)[2:],
)
def test_the_optimum_of_an_or_library_graph_is_proved(data, arguments, low, high):
    result = solve(str(data / arguments.split()[0]), exact=True)
    assert (result.status, result.lower_bound, result.objective) == ("optimal", low, high)
