"""The checkpoints of the first release resume."""

import json
import math
import shutil

import pytest

from minorant.coordinator.loop import Coordinator
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from tests.isolation import ROOT
from tests.processor import ROUNDS_AS_AVX512

STORED = ROOT / "tests/stored/release-0.1.0"
RUNS = json.loads((STORED / "checkpoints.json").read_text())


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
