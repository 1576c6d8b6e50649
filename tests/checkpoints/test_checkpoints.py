import json
import random
import shutil
import signal
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import minorant
from minorant import InputError, LinearRows, Problem, Smooth, Term
from minorant.checkpoints.fingerprint import fingerprint
from minorant.checkpoints.folder import CheckpointFolder
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.digests import digest
from minorant_oracles.family import OracleFamily
from minorant_oracles.files import LocalFiles
from tests.executors.contract import distance_to
from tests.isolation import ROOT, isolated, why_not_isolated

CENTRES = np.random.default_rng(0).normal(size=(9, 12))
OPTIMUM = np.abs(CENTRES - np.median(CENTRES, axis=0)).sum()


def medians(centres=CENTRES, **changes):
    oracles = list(map(distance_to, centres))
    return Problem(**{"dimension": 12, "oracles": oracles, "lower": -5, "upper": 5} | changes)


class Stated(OracleFamily):
    """A family that is all data."""

    size = 1

    def __init__(self, level, way=0):
        self.level, self.way = level, way

    def evaluate(self, batch):
        raise NotImplementedError

    def to_arrays(self):
        return {"level": np.array(self.level), "hint.way": np.array(self.way)}


def stated(level):
    return Problem(1, [Stated(level)])


def state(step):
    return {"step": np.array(step), "cuts": np.full((40, 5), step / 3), "method": np.array("level")}


def saved(folder, steps):
    checkpoints = CheckpointFolder(folder)
    checkpoints.load(0, stated(1))
    for step in steps:
        checkpoints.save(0, state(step))


def loaded(folder):
    return CheckpointFolder(folder).load(0, stated(1))


def test_the_last_two_states_are_kept_and_the_last_comes_back(tmp_path):
    (tmp_path / "notes.txt").touch()
    saved(tmp_path, range(1, 12))
    assert {file.name for file in tmp_path.iterdir()} == {
        "notes.txt",
        "solve-0-10.npz",
        "solve-0-11.npz",
    }
    np.testing.assert_equal(loaded(tmp_path), state(11))


def test_any_damage_gives_a_whole_state_or_the_one_before(tmp_path):
    saved(tmp_path, [1, 2])
    file, chance = tmp_path / "solve-0-2.npz", random.Random(0)
    content, steps = file.read_bytes(), []
    for trial in range(300):
        damaged = bytearray(content[: chance.randrange(len(content))] if trial < 30 else content)
        if trial >= 30:
            damaged[chance.randrange(len(content))] ^= 1 << chance.randrange(8)
        file.write_bytes(damaged)
        found = loaded(tmp_path)
        steps.append(int(found["step"]))
        np.testing.assert_equal(found, state(steps[-1]))
    assert steps[:30] == [1] * 30
    assert steps.count(1) > 200


def test_saving_after_damage_keeps_the_whole_state_not_the_damaged_one(tmp_path, caplog):
    saved(tmp_path, [1, 2])
    (tmp_path / "solve-0-2.npz").write_bytes(b"")
    saved(tmp_path, [3])
    assert "solve-0-2.npz is damaged" in caplog.text
    assert {file.name for file in tmp_path.iterdir()} == {"solve-0-1.npz", "solve-0-3.npz"}


def test_a_pickle_is_never_loaded(tmp_path, caplog):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "solve-0-1.npz", format=1, fingerprint=np.array(Trap(), dtype=object))
    assert loaded(tmp_path) is None
    assert not (tmp_path / "sprung").exists()
    assert "starting anew" in caplog.text


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    np.savez(tmp_path / "solve-0-1.npz", format=2)
    with pytest.raises(InputError, match="format 2"):
        loaded(tmp_path)


def test_only_the_first_solve_identifies_the_problem(tmp_path):
    checkpoints = CheckpointFolder(tmp_path)
    for number, problem in enumerate([stated(1), stated(2), medians()]):
        checkpoints.load(number, problem)
        checkpoints.save(number, state(number))
    again = CheckpointFolder(tmp_path)
    with pytest.raises(InputError, match="another problem"):
        again.load(0, stated(2))
    assert again.load(1, stated(2))["step"] == 1
    assert again.load(1, stated(3)) is None
    assert again.load(2, medians()) is None  # callables: it cannot be shown to be the same


def test_every_part_of_a_problem_changes_its_fingerprint_but_the_start():
    def bowl(weight):
        return Smooth(
            lambda x: weight * x @ x, lambda x: 2 * weight * x, lambda x: 2 * weight + 0 * x
        )

    oracle = distance_to(0)
    changes = [
        {},
        {"lower": -6},
        {"upper": 6},
        {"cost": 1},
        {"offset": 1},
        {"integer": [3]},
        {"maximize": True},
        {"dimension": 13},
        {"constraints": [oracle]},
        *({"smooth": bowl(weight)} for weight in (1, 2)),
        *({"rows": LinearRows(np.full(12, a), upper=b)} for a, b in ((1, 1), (1, 2), (2, 1))),
        *(
            {"oracles": [Term(oracle, weight=w, variables=v)]}
            for w, v in ((1, [0]), (1, [1]), (2, [1]))
        ),
    ]
    prints = [fingerprint(medians(**change))[0] for change in changes]
    assert len(set(prints)) == len(changes)
    assert fingerprint(medians(start=1, scale=2))[0] == prints[0]


def test_how_a_family_is_evaluated_is_no_part_of_its_fingerprint():
    assert fingerprint(Problem(1, [Stated(1, way=2)])) == fingerprint(stated(1))


def test_a_digest_ignores_how_numbers_are_held():
    narrow = {"a": np.arange(6, dtype=">i4").reshape(2, 3).T, "b": np.array(["x"], dtype="U9")}
    assert digest(narrow) == digest({"b": ["x"], "a": [[0, 3], [1, 4], [2, 5]]})


def test_a_file_in_place_of_the_folder_is_refused_before_solving(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        minorant.solve(medians(), checkpoint=tmp_path / "file" / "below")


@pytest.mark.parametrize(
    "later", [{}, {"method": "level"}, {"groups": 2}, {"max_cuts": 30}], ids=str
)
def test_a_stopped_solve_resumes_whatever_the_options(tmp_path, later):
    first = minorant.solve(medians(), method="proximal", max_iterations=5, checkpoint=tmp_path)
    assert first.status == "iteration_limit"
    second = minorant.solve(medians(), checkpoint=tmp_path, **{"method": "proximal"} | later)
    assert second.status == "optimal"
    assert second.lower_bound - 1e-8 <= OPTIMUM <= second.upper_bound + 1e-8
    assert second.history[0].iteration > 5
    assert second.history[0].upper_bound <= first.upper_bound


@pytest.mark.parametrize("iterations", [5, None])
def test_changed_oracles_are_refused(tmp_path, iterations):
    minorant.solve(medians(), max_iterations=iterations, checkpoint=tmp_path)
    with pytest.raises(InputError, match="another problem"):
        minorant.solve(medians(CENTRES + 0.5), checkpoint=tmp_path)
    assert minorant.solve(medians(), checkpoint=tmp_path).objective == pytest.approx(OPTIMUM)


def run_script(text, *arguments, wrap=list):
    command = [sys.executable, "-c", textwrap.dedent(text), *map(str, arguments)]
    return subprocess.run(wrap(command), cwd=ROOT, capture_output=True, text=True)


def test_runs_killed_between_and_during_saves_end_at_the_optimum(tmp_path):
    script = """
        import json, os, signal, sys
        import minorant, minorant.checkpoints.folder
        from tests.checkpoints.test_checkpoints import medians

        minorant.checkpoints.folder.CheckpointFolder.due = lambda self: True
        syncs, real_sync = [], os.fsync

        def sync(descriptor):  # odd calls are for a file not yet renamed, even ones for the folder
            syncs.append(real_sync(descriptor))
            if len(syncs) == int(sys.argv[2]):
                os.kill(os.getpid(), signal.SIGKILL)

        os.fsync = sync
        progress = lambda entry: print(entry.iteration, flush=True)
        result = minorant.solve(medians(), checkpoint=sys.argv[1], progress=progress)
        print(json.dumps(result.to_json()))
    """
    runs = [run_script(script, tmp_path, sync) for sync in (5, 4, 0)]
    assert [run.returncode for run in runs] == [-signal.SIGKILL, -signal.SIGKILL, 0]
    assert [int(run.stdout.split()[0]) for run in runs] == [1, 3, 5]
    result = json.loads(runs[-1].stdout.splitlines()[-1])
    assert result["status"] == "optimal"
    assert result["lower_bound"] - 1e-8 <= OPTIMUM <= result["upper_bound"] + 1e-8
    assert len(list(tmp_path.iterdir())) == 2


def test_a_full_disk_is_reported_once_and_loses_neither_checkpoint_nor_result(tmp_path):
    if reason := why_not_isolated():
        pytest.skip(reason)
    script = """
        import contextlib, pathlib, subprocess, sys
        import minorant
        from tests.checkpoints.test_checkpoints import medians

        disk = pathlib.Path(sys.argv[1])
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=256k", "small", disk], check=True)
        minorant.solve(medians(), max_iterations=3, checkpoint=disk)
        with contextlib.suppress(OSError):
            (disk / "filler").write_bytes(bytes(1 << 20))
        before = {file: file.read_bytes() for file in disk.iterdir()}
        result = minorant.solve(medians(), checkpoint=disk)
        print(result.status, result.history[0].iteration)
        assert {file: file.read_bytes() for file in disk.iterdir()} == before
    """
    run = run_script(script, tmp_path, wrap=isolated)
    assert (run.returncode, run.stdout.split()) == (0, ["optimal", "4"]), run.stderr
    assert run.stderr.count("No space left on device") == 1


def test_a_stored_checkpoint_of_format_1_still_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/checkpoint-1", tmp_path / "copy")
    instance = read_instance(LocalFiles(), str(folder / "capacity.cor"), ModelSettings())

    def solve(**options):
        with Session(Options(**options)) as session:
            return session.finish(instance.solve(session))

    resumed, fresh = solve(checkpoint=folder), solve()
    assert (resumed.status, resumed.history[0].iteration) == ("optimal", 5)
    assert resumed.objective == pytest.approx(fresh.objective, rel=1e-6)
