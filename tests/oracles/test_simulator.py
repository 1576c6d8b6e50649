import sys
import threading
import time

import cloudpickle
import numpy as np
import psutil
import pytest

import minorant
from minorant_oracles import Query
from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.simulator import Simulator

BOX = [0.0, -1.0], [2.0, 3.0]
POINT = Query(np.array([1.0, 2.0]))


def script(code):
    return [sys.executable, "-S", "-c", code]


def bowl(x):
    return x[0] ** 2 + 3 * x[1]


@pytest.mark.parametrize("step", [1e-6, 0.05, 0.5])
@pytest.mark.parametrize("seed", range(8))
def test_two_sided_cuts_lie_below_a_convex_function_even_at_kinks_and_bounds(seed, step):
    rng = np.random.default_rng(seed)
    lower, upper = rng.uniform(-2, 0, 3), rng.uniform(0.5, 50, 3)
    x = np.choose(rng.integers(3, size=3), [lower, upper, rng.uniform(lower, upper)])
    planes = rng.normal(size=(4, 3))

    def convex(y):
        assert ((lower <= y) & (y <= upper)).all()
        return (planes @ (y - x)).max() + 0.1 * y @ y - np.sqrt(y - lower).sum()

    answer = Simulator(convex, lower, upper, step=step)(Query(x))
    assert answer.upper == convex(x)
    near = np.clip(x + rng.normal(size=(200, 3)) * step, lower, upper)
    for y in [*rng.uniform(lower, upper, (200, 3)), *near]:
        assert answer.value + answer.subgradient @ (y - x) <= convex(y) + 1e-6


def test_two_sided_cuts_of_a_smooth_function_are_nearly_exact():
    oracle = Simulator(bowl, *BOX, limit=5)
    answer = oracle(POINT)
    assert answer.subgradient == pytest.approx([2, 3], abs=1e-5)
    assert 2 - 1e-5 < answer.value <= answer.upper == 2
    assert oracle.runs == 5


def test_declared_noise_takes_one_side_and_is_passed_on():
    oracle = Simulator(bowl, *BOX, noise=1e-4)
    answer = oracle(Query(np.array([2.0, 0.0])))
    assert answer.subgradient == pytest.approx([4, 3], abs=1e-5)
    assert (answer.noise, oracle.runs) == (1e-4, 3)


def test_each_output_has_its_limit_and_its_cut():
    answer = Simulator(lambda x: [x[0], 2 * x[1]], *BOX, limit=[3, 1])(POINT)
    assert [answer.upper, answer.cuts[0].value] == pytest.approx([3, -2])
    assert answer.subgradient == pytest.approx([0, 2])


def test_a_variable_without_a_range_costs_no_run():
    oracle = Simulator(bowl, [0, 2], [2, 2])
    assert oracle(POINT).subgradient == pytest.approx([2, 0], abs=1e-5)
    assert oracle.runs == 3


def test_runs_overlap():
    meeting = threading.Barrier(3)

    def together(x):
        meeting.wait(20)
        return bowl(x)

    assert Simulator(together, *BOX, noise=1e-4, parallel=3)(POINT).value == 7


def test_the_cache_file_outlives_the_oracle_and_a_torn_last_line(tmp_path):
    path = tmp_path / "runs.jsonl"
    first = Simulator(bowl, *BOX, cache=path)
    expected = first(POINT)
    first(POINT)
    path.write_bytes(path.read_bytes()[:-9])
    later = [Simulator(bowl, *BOX, cache=path) for _ in range(2)]
    assert [oracle(POINT).value for oracle in later] == [expected.value] * 2
    assert [oracle.runs for oracle in (first, *later)] == [5, 1, 0]
    with pytest.raises(InputError, match=r"line 2: .* 1 variables"):
        Simulator(bowl, 0, 1, cache=path)(Query(np.zeros(1)))


def test_another_file_is_not_used_as_a_cache(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("keep me")
    with pytest.raises(InputError, match="not a cache"):
        Simulator(bowl, *BOX, cache=path)(POINT)
    assert path.read_text() == "keep me"


def test_a_command_survives_pickling_and_may_chatter():
    code = "a, b = map(float, input().split()); print('step 1 of 1'); print(a * a + 3 * b, '1D0')"
    oracle = cloudpickle.loads(cloudpickle.dumps(Simulator(script(code), *BOX, parallel=2)))
    answer = oracle(POINT)
    assert answer.subgradient == pytest.approx([2, 3], abs=1e-5)
    assert (answer.upper, answer.cuts[0].value) == (7, 1)


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (script("raise SystemExit('no licence')"), "status 1: no licence"),
        (script("pass"), "printed nothing"),
        (script("print('1,5')"), "found '1,5'"),
        (["./no-such-simulator"], "cannot start"),
        (lambda x: np.nan, "gave nan"),
        (lambda x: None, "gave None"),
        (lambda x: [1.0] * (1 + (x[0] > 1)), "gave 2 numbers, not 1"),
    ],
)
def test_failures_name_their_cause(simulate, message):
    with pytest.raises(OracleError, match=message):
        Simulator(simulate, *BOX)(POINT)


def test_a_callable_times_out():
    release = threading.Event()
    with pytest.raises(OracleError, match=r"time-out of 0\.05 s at \[1\., 2\.\]"):
        Simulator(lambda x: release.wait(), *BOX, timeout=0.05)(POINT)
    release.set()


def test_a_time_out_ends_the_command_and_its_children(tmp_path):
    record = tmp_path / "child"
    command = ["sh", "-c", 'sleep 200 & echo $! > "$0"; wait', str(record)]
    with pytest.raises(OracleError, match="time-out"):
        Simulator(command, *BOX, timeout=1.5)(POINT)
    child = int(record.read_text())

    def alive():
        try:
            return psutil.Process(child).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 20
    while alive() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not alive()


@pytest.mark.parametrize(
    "wrong",
    [{"upper": np.inf}, {"lower": 5}, {"step": 0}, {"noise": -1}, {"parallel": 0}, {"timeout": 0}],
)
def test_bad_settings_fail_at_construction(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Simulator(bowl, **{"lower": [0, 0], "upper": 1} | wrong)


def test_a_point_outside_the_box_is_refused():
    with pytest.raises(OracleError, match="same bounds"):
        Simulator(bowl, [0, 0], 1)(POINT)


@pytest.mark.parametrize("workers", [0, 1])
def test_a_simulator_that_bends_the_wrong_way_costs_the_certificate(workers):
    # From 0 every query finds a rising function, whose least value is in fact at 8.
    ridge = Simulator(lambda x: min(3 * x[0], 30 - 4 * x[0]) - x[0] ** 2 / 100, [0], 8, step=1e-3)
    result = minorant.solve(minorant.Problem(1, [ridge], 0, 8), gap=1e-2, workers=workers)
    assert (result.status, result.lower_bound) == ("converged", None)
    assert "not convex" in result.message
    assert all(entry.lower_bound is None for entry in result.history)


def test_rounding_in_a_linear_simulator_is_no_curvature():
    rng = np.random.default_rng(0)
    for _ in range(100):
        slope, x = rng.normal(size=3) * 1e4, rng.uniform(1e3, 1e3 + 1, 3)
        oracle = Simulator(lambda y, a=slope, b=slope @ x: a @ y - b, [1e3] * 3, 1e3 + 1)
        assert oracle(Query(x)).curvature is None


def solve_within(simulator):
    """The most of x + 2 y under the simulator's limit."""
    problem = minorant.Problem(2, [lambda q: (-q.x @ [1, 2], [-1, -2])], 0, 9, [simulator])
    return minorant.solve(problem, gap=1e-4)


def disc(radius, **settings):
    return Simulator(lambda x: x @ x / radius**2, [0, 0], 9, limit=1, **settings)


@pytest.mark.parametrize("versions", [(None, None), ("1", "2"), (None, "1"), ("1", None)])
@pytest.mark.parametrize("radius", [1, 5])
def test_the_cache_of_another_simulator_does_not_change_the_answer(tmp_path, versions, radius):
    solve_within(disc(3, cache=tmp_path / "runs", version=versions[0]))
    result = solve_within(disc(radius, cache=tmp_path / "runs", version=versions[1]))
    assert result.status == "optimal"
    for entry in (*result.history, result):
        assert entry.lower_bound is None or entry.lower_bound <= -radius * 5**0.5 + 1e-8
        assert entry.upper_bound is None or entry.upper_bound >= -radius * 5**0.5 - 1e-8


@pytest.mark.parametrize(("version", "share"), [("1", 0), (None, 0.5)])
def test_the_cache_of_the_same_simulator_saves_runs(tmp_path, version, share):
    first, second = (disc(3, cache=tmp_path / "runs", version=version) for _ in range(2))
    solve_within(first)
    assert solve_within(second).status == "optimal"
    assert second.runs <= share * first.runs


def test_a_cache_without_versions_as_the_first_release_wrote_it_is_read(tmp_path):
    (tmp_path / "runs").write_text(
        '{"format": 1, "content": "simulator runs"}\n'
        '{"x": [1.0], "values": [4.0]}\n{"x": [2.0], "values": [7.0]}\n'
    )
    oracle = Simulator(lambda x: 5 * x[0], [0], 2, step=0.5, noise=0, cache=tmp_path / "runs")
    old, new = (oracle(Query(np.ones(1))) for _ in range(2))
    assert (old.value, old.subgradient[0], old.remembered) == (4, 3, True)
    assert (new.value, new.subgradient[0], new.remembered) == (5, 5, False)
