"""The stop object, and what leads to it: limits, signals and the end of the program."""

import itertools
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import minorant
from minorant.executors.in_process import ThreadExecutor
from minorant.models.runs import run_instance
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.simulator import Simulator
from minorant_oracles.stop import Stop, Stopped, current_stop
from tests.executors.contract import distance_to, request, shard_of
from tests.processes import has_ended, wait_until


@pytest.fixture
def default_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_inner_stop_falls_due_alone_but_is_requested_with_the_outer():
    now = [0.0]
    with Stop(10, clock=lambda: now[0]) as outer:
        with outer.within(2) as inner:
            now[0] = 3
            assert current_stop() is inner and inner.due and outer.seconds_left == 7
        longer = current_stop().within(99)
        assert longer.seconds_left == 7
        outer.requested.set()
        assert longer.due
    assert not current_stop().due


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_reader_that_never_looks_is_left_behind(status):
    release = threading.Event()
    session = Session(Options(time_limit=0 if status == "time_limit" else None))

    def read():
        if status == "interrupted":
            current_stop().requested.set()
        release.wait(60)

    result = run_instance(session, read)
    release.set()
    assert (result.status, result.message) == (status, "stopped while the input was read")


def test_a_model_that_is_stopped_leaves_its_last_bounds():
    class Endless:
        def solve(self, session):
            session.report(1.0, 2.0)
            while True:
                current_stop().check()

    session = Session(Options(time_limit=50), stop=Stop(clock=itertools.count().__next__))
    result = run_instance(session, Endless)
    assert (result.status, result.lower_bound, result.upper_bound) == ("time_limit", 1, 2)


def test_a_stopped_oracle_answers_with_nothing():
    def stopped(query):
        raise Stopped

    shard, question = shard_of([stopped]), request(1, [0.0, 0.0])
    findings = shard.answer(question).findings
    shard.check(question, findings)
    assert (findings.upper.tolist(), findings.solves) == ([np.inf], 0)


def test_closing_an_executor_stops_its_threads():
    began, ended = threading.Event(), threading.Event()

    def patient(query):
        began.set()
        wait_until(lambda: current_stop().due)
        ended.set()

    executor = ThreadExecutor(1)
    executor.load([shard_of([patient])])
    executor.send(0, request(1, [0.0]))
    assert began.wait(60)
    executor.close()
    assert ended.wait(60)


def test_ctrl_c_lets_the_solver_finish_its_step(default_ctrl_c):
    finished = []

    def progress(entry):
        signal.raise_signal(signal.SIGINT)
        finished.append(entry)

    result = minorant.solve(minorant.Problem(3, [distance_to(1.5)], -5, 5), progress=progress)
    assert (result.status, result.objective) == ("interrupted", finished[-1].upper_bound)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_leaves_a_users_oracle(default_ctrl_c):
    def stuck(query):
        signal.raise_signal(signal.SIGINT)
        pytest.fail("the oracle went on")

    assert minorant.solve(minorant.Problem(1, [stuck], -1, 1)).status == "interrupted"


def test_a_callers_own_handler_is_kept(default_ctrl_c):
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    problem = minorant.Problem(1, [distance_to(0.5)], -1, 1)
    result = minorant.solve(problem, progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert result.status == "optimal" and heard


@pytest.mark.parametrize("workers", [0, 1])
def test_a_stopped_run_ends_its_simulator(tmp_path, workers):
    note = tmp_path / "pid"
    simulator = Simulator(["sh", "-c", f"sleep 600 & echo $! > {note}; wait"], 0, 1)

    def stop_once_it_runs():
        wait_until(lambda: note.exists() and note.read_text().strip())
        session.stop.requested.set()

    with Session(Options(workers=workers)) as session:
        threading.Thread(target=stop_once_it_runs).start()
        result = session.solve(minorant.Problem(1, [distance_to(0)], 0, 1, [simulator]))
    assert result.status == "interrupted"
    wait_until(lambda: has_ended(int(note.read_text())))


EXIT_DURING_A_HARD_MIP = """
import atexit, queue, threading, time

# Runs after the package's own handler. A daemon thread's print could be cut short by the exit.
statuses = queue.SimpleQueue()
atexit.register(lambda: print(statuses.get(timeout=5)))

import numpy as np, minorant

rows = np.random.default_rng(0).integers(100, size=(5, 40))
split = minorant.LinearRows(rows, rows.sum(axis=1) // 2, rows.sum(axis=1) // 2)
square = lambda query: (query.x @ query.x, 2 * query.x)
problem, solve = minorant.Problem(40, [square], 0, 1, integer=range(40), rows=split), minorant.solve

def again_and_again():
    while True:
        statuses.put(solve(problem).status)

threading.Thread(target=again_and_again, daemon=True).start()
began = time.process_time()
while time.process_time() < began + 0.7:
    time.sleep(0.05)
raise SystemExit(7)
"""


def test_a_program_exits_cleanly_while_a_thread_is_inside_highs():
    command = [sys.executable, "-c", EXIT_DURING_A_HARD_MIP]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (7, "interrupted\n", "")
