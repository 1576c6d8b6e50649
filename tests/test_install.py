"""The package as users install it, run from a folder outside the clone."""

import json
import os
import subprocess
import sys
import sysconfig

import pytest

from tests.isolation import ROOT, require_programs


def run(*command, **where):
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, **where)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run("-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=ROOT)
    (built,) = folder.glob("*.whl")
    return built


def git_address(_):
    require_programs("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git clone")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_address])
def test_an_installed_package_solves_its_example_on_two_workers(source, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    if source is git_address:
        monkeypatch.setenv("HATCH_BUILD_NO_HOOKS", "1")
    target = tmp_path / "installed"
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--no-compile")
    run("-m", "pip", "install", *offline, "--target", target, source(tmp_path))
    packages = {path.name for path in target.iterdir() if path.suffix != ".dist-info"}
    assert packages == {"bin", "minorant", "minorant_oracles", "minorant_proto"}

    def minorant(words):
        # -S leaves out the editable install, which would hide a file that is missing here.
        path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
        command = ("-S", target / "bin/minorant", *words.split())
        return run(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path})

    minorant("examples mine")
    result = json.loads(minorant("solve mine/capacity/capacity.cor --workers 2 --json --out out"))
    assert result["status"] == "optimal"
    assert result["objective"] == pytest.approx(333674.2145, rel=1e-6)
    assert "Plotly.react" in (tmp_path / "out/report.html").read_text()

    if source is wheel:
        kernels = set(target.rglob("*.nbc"))
        minorant("solve mine/capacity/capacity.cor --sample 6000 --gap 0.1")
        minorant("solve mine/commitment/island.json --prices-only")
        minorant("solve mine/flow/rivertown_net.tntp")
        minorant("solve mine/depots/villages.csv --medians 3")
        minorant("solve mine/island/ferries.lp --method interior-point")
        assert kernels and set(target.rglob("*.nbc")) == kernels, "a first run had to compile"


def test_copying_the_examples_again_keeps_the_users_changes(tmp_path):
    run("-m", "minorant", "examples", tmp_path)
    edited, removed = tmp_path / "teams/job.toml", tmp_path / "teams/air.py"
    edited.write_text("mine")
    removed.unlink()
    assert run("-m", "minorant", "examples", tmp_path).startswith("copied 1 ")
    assert edited.read_text() == "mine"
    assert removed.read_bytes() == (ROOT / "examples/teams/air.py").read_bytes()
