"""The tutorial's commands, as they are written."""

import csv
import json
import re
import subprocess
import sys

import pytest

from tests.isolation import ROOT

OPTIMUM = 59420936.0906  # HiGHS on the same file, in one piece


def test_the_tutorial_ends_with_the_optimal_plan(tmp_path):
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.M | re.S)
    for command in "".join(blocks).splitlines():
        program, *arguments = command.split()
        words = [sys.executable, *(["-m", program] if program == "minorant" else []), *arguments]
        run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode in ((0, 4) if "--time-limit" in command else (0,)), run.stderr
    result = json.loads((tmp_path / "plan/result.json").read_text())
    assert result["lower_bound"] - 1e-3 <= OPTIMUM <= result["upper_bound"]
    assert (result["status"], result["solution"]["blocks"]) == ("optimal", 2)
    with (tmp_path / "plan/columns.csv").open() as file:
        first = next(csv.DictReader(file))
    assert (first["column"], first["block"]) == ("wind", "linking")
    assert result["solution"]["duals"]["co2"] == pytest.approx(-249.7, rel=0.05)
