"""Programs written against the first release keep working, and its checkpoints resume."""

import json
import math
import re
import shutil
import subprocess
import sys

import pytest

from minorant.coordinator.loop import Coordinator
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from tests import surface
from tests.isolation import ROOT
from tests.processor import ROUNDS_AS_AVX512

STORED = ROOT / "tests/stored/release-0.1.0"
RUNS = json.loads((STORED / "checkpoints.json").read_text())
SNIPPETS = dict(
    re.findall(r"## (\w+)\n\n```python\n(.*?)```", (STORED / "snippets.md").read_text(), re.DOTALL)
)


def test_every_name_argument_flag_and_field_is_still_there():
    released, now = set((STORED / "surface.txt").read_text().splitlines()), set(surface.facts())
    assert sorted(released - now) == []
    # Nor has anything that was there gained an argument that callers must give.
    for fact in now - released:
        path, _, name = fact.partition(" takes ")
        if path in released and name and " " not in name:
            assert f"{path} can do without {name}" in now


def test_the_released_snippets_run(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    check = "\nassert result.status == 'optimal', result\n"
    pages = ("api", "blocks", "coupling", "oracles")
    (tmp_path / "old.py").write_text("".join(SNIPPETS[page] + check for page in pages))
    run = subprocess.run([sys.executable, "old.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.slow
def test_the_released_client_snippet_runs(tmp_path, monkeypatch):
    from tests.service.bench import Bench

    monkeypatch.chdir(ROOT)
    with Bench(tmp_path) as bench:
        bench.pool_worker()
        monkeypatch.setenv("MINORANT_TOKEN", bench.token("planning", "client"))
        names = {}
        exec(SNIPPETS["service"].replace("127.0.0.1:50051", bench.master.address), names)
    assert names["result"].objective == pytest.approx(9 / 8)


@pytest.mark.parametrize("model", RUNS)
def test_a_released_checkpoint_resumes(model, tmp_path, caplog, monkeypatch):
    restored, restore = [], Coordinator.restore
    monkeypatch.setattr(Coordinator, "restore", lambda *a: restored.append(restore(*a)))
    name = model + "-without-avx512" * (model == "expansion" and not ROUNDS_AS_AVX512)
    run, folder = RUNS[model], shutil.copytree(STORED / "checkpoints" / name, tmp_path / "copy")
    settings = ModelSettings(**run["settings"])
    instance = read_instance(LocalFiles(), str(ROOT / run["file"]), settings)
    options = Options(checkpoint=folder, max_iterations=2, workers=0)
    with Session(options) as session:
        result = session.finish(instance.solve(session))
    assert restored and result.status != "failed" and not caplog.records
    # The bounds go on from the stored ones, and do not cross them.
    lower = -math.inf if run["lower_bound"] is None else run["lower_bound"]
    upper = math.inf if run["upper_bound"] is None else run["upper_bound"]
    margin = 1e-6 * abs(result.lower_bound)
    assert lower - margin <= result.lower_bound <= upper + margin
    assert result.upper_bound is None or result.upper_bound >= lower - margin
