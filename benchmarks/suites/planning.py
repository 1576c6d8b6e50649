"""Generation expansion, the coupled ozone model and integer recourse, each beside a peer."""

import csv
import re
import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np

import minorant
from benchmarks import cells
from benchmarks.harness import data_folder, measure, print_table, run_minorant
from minorant.result import relative_gap
from minorant_oracles.simulator import Simulator
from tests.reference.coupling_nlp import direct_optimum, exposures
from tests.reference.expansion_lp import WholeModel

ROOT = Path(__file__).parents[2]
STUDY = ROOT / "examples" / "expansion" / "two-valleys.toml"
PAPER_GAP = 5e-5  # the stopping tolerance of the paper's runs
BESIDE_HIGHS = ("sslp_10_50-100", "dcap233-200")


def run_peer(module, *arguments):
    return measure([sys.executable, "-m", module, *map(str, arguments)], ROOT)


def expansion():
    whole = {water: WholeModel(STUDY, water).solve() for water in (False, True)}
    solved = {
        gap: run_minorant(f"{STUDY.name} --gap {gap}", STUDY.parent).output["solution"]
        for gap in (PAPER_GAP, 1e-6)
    }
    rows = []
    for water, paper in ((False, 12), (True, 14)):
        loose, tight = (own if water else own["without_water_limit"] for own in solved.values())
        error = abs(tight["objective"] / whole[water] - 1)
        assert error <= 1e-5
        rows.append(["with" if water else "without", paper, loose["iterations"]])
        rows[-1] += [tight["iterations"], tight["objective"], error]
    columns = ["water limit", "the paper's", "to 5e-5", "to 1e-6", "cost", "off the whole model"]
    print_table("Generation expansion: iterations (made-up data, not the paper's)", columns, rows)


def write_scenarios(folder, count):
    """The shipped study with equally likely scenarios of growth 0 to 5% and limits 0.35 to 0.8."""
    drawn = np.random.default_rng(0).uniform([0, 0.35], [0.05, 0.8], (count, 2)).tolist()
    lines = [f"{k + 1},{1 / count},{growth},{limit}" for k, (growth, limit) in enumerate(drawn)]
    (folder / "cases.csv").write_text("\n".join(["name,probability,growth,sulfur_limit", *lines]))
    text = re.sub(r"(?ms)^scenario = \[.*?^\]", 'scenario_file = "cases.csv"', STUDY.read_text())
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def scenarios(count=600):
    with tempfile.TemporaryDirectory() as folder:
        study = write_scenarios(Path(folder), count)
        ours, peer = (
            run_minorant(study.name, study.parent),
            run_peer("tests.reference.expansion_lp", study),
        )
    result = ours.output
    assert result["status"] == "optimal"
    assert abs(result["objective"] / peer.output["objective"] - 1) <= 1e-5
    rows = [
        ["minorant, with and without the water limit", result["iterations"], ours.seconds],
        ["HiGHS on the whole model, with it only", "-", peer.seconds],
    ]
    rows = [[*row, round(run.peak_megabytes)] for row, run in zip(rows, (ours, peer), strict=True)]
    print_table(f"Generation expansion, {count} scenarios", ["", "iterations", "s", "MB"], rows)


def coupling():
    example, rows = ROOT / "examples" / "coupling", []
    limits = runpy.run_path(str(example / "air.py"))["LIMITS"]
    direct = direct_optimum(limits)
    kinds = {"two-sided": {}, "one-sided": {"step": 1e-7, "noise": 1e-5}}
    for method in ("accpm", "constrained"):
        for kind, settings in kinds.items():
            cost = runpy.run_path(str(example / "energy.py"))["cost"]
            ozone = Simulator(exposures, [0] * 4, 60, limit=limits, **settings)
            problem = minorant.Problem(4, [cost], 0, 60, [ozone], start=60)
            result = minorant.solve(problem, method=method, workers=0)
            error = abs(result.objective / direct - 1)
            assert result.status == "optimal" and error <= 2e-6
            rows.append([method, kind, result.oracle_calls, result.iterations, ozone.runs, error])
    columns = ["method", "differences", "oracle calls", "to the ozone oracle", "simulator runs"]
    title = "Coupling (the paper's larger case: 30 oracle calls, 24 to the air-quality oracle)"
    print_table(title, [*columns, "off SLSQP"], rows)


def integer_recourse(seconds=120, only=""):
    with (data_folder() / "optima.csv").open() as file:
        cases = [row for row in csv.DictReader(file) if row["group"] == "smps-integer"]
    rows = []
    for case in (case for case in cases if only in case["arguments"]):
        core, low, high = data_folder() / case["arguments"], float(case["low"]), float(case["high"])
        runs = {"minorant": run_minorant(f"{case['arguments']} --time-limit {seconds}")}
        if core.stem in BESIDE_HIGHS:
            runs["HiGHS"] = run_peer("benchmarks.peers.extensive_form", core, seconds)
        for solver, run in runs.items():
            lower, upper = run.output["lower_bound"], run.output["upper_bound"]
            assert lower <= high + 1e-6 * abs(high) and upper >= low - 1e-6 * abs(low)
            bounds = (cells.bound(lower), cells.bound(upper), relative_gap(lower, upper))
            rows.append([core.stem, solver, run.output["status"], *bounds, run.seconds])
    title = f"Integer recourse, within {seconds} s; HiGHS solves the extensive form"
    print_table(title, ["instance", "solver", "status", "lower", "upper", "gap", "s"], rows)


PARTS = {
    "expansion": expansion,
    "scenarios": scenarios,
    "coupling": coupling,
    "integer": integer_recourse,
}
