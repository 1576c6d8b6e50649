"""Hydro-thermal studies beside the papers' tables. The data are made up; see docs/studies.md."""

import math
import os
import re
import runpy
import shutil
import tempfile
from pathlib import Path

from benchmarks import cells
from benchmarks.harness import print_table, run_minorant
from minorant.coordinator.guide import Guide
from minorant.formats.hydrothermal.reader import read_study
from minorant.formats.hydrothermal.schema import Method
from minorant.models.hydrothermal.decomposition import dual_problem, solve_dual
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.families.power.plants import Plants
from minorant_oracles.files import LocalFiles
from tests.reference.hydrothermal_mip import optimum

EXAMPLES = Path(__file__).parents[2] / "examples"
write_french = runpy.run_path(str(EXAMPLES / "french" / "generate.py"))["write_study"]

PRECONDITIONERS = ("square-root", "probability", "none")
# Bacaud et al., Table 1: iterations by the number of nodes, in the order above.
TABLE_1 = {
    129: (143, 160, 164),
    305: (139, 512, 410),
    881: (146, 251, "> 1000"),
    2161: (176, "> 1000", "> 1000"),
}
TOLERANCES = (1e-3, 1e-4, 1e-5)
# Their Table 2, by nodes and periods: for each grouping, the iterations to each tolerance.
TABLE_2 = {
    (504, 80): {1: (68, 112, "> 1000"), 6: (39, 62, 170), "kind": (36, 59, 104)},
    (1514, 240): {1: (75, 144, "> 1000"), 6: (48, 122, "> 1000"), "kind": (31, 91, 174)},
}
AGREEMENT = (("brazilian", "demand"), ("brazilian", "duplication"), ("french", "demand"))
PROVED = "reference proved within"
MOST_ITERATIONS = 1000 if os.environ.get("BENCHMARK_FULL") else 300


class Target(Guide):
    """Stops a run once its dual value is within the last tolerance of the best known."""

    def __init__(self, best):
        self.best = best

    def satisfied(self, lower, upper):
        return -upper >= self.best * (1 - TOLERANCES[-1])


def french(nodes, periods):
    """A generated system, the dual value of a long run, and how near the optimum that is proved."""
    with tempfile.TemporaryDirectory() as folder:
        system, _ = read_study(LocalFiles(), str(write_french(Path(folder), nodes, periods)))
    with Session(Options(gap=3e-6, max_iterations=200)) as session:
        dual = solve_dual(Plants(system), Method(), session, leave_time=False)
    assert dual.ceiling <= dual.value * (1 + 1e-4), dual.result
    return system, dual.value, dual.ceiling / dual.value - 1


def progress_to(best, system, **method):
    """For each tolerance, the first iteration that is within it; None if there is none."""
    with Session(Options(workers=0, method="proximal", max_iterations=MOST_ITERATIONS)) as session:
        problem = dual_problem(Plants(system), Method(**method))
        history = session.finish(session.solve(problem, guide=Target(best), gap=1e-9)).history
    return [
        next((step for step in history if -step.upper_bound >= best * (1 - tolerance)), None)
        for tolerance in TOLERANCES
    ]


def iterations(step):
    return step.iteration if step else cells.number(MOST_ITERATIONS, stopped=True)


def preconditioners(sizes=TABLE_1, periods=40):
    rows = []
    for nodes, paper in sizes.items():
        system, best, proved = french(nodes, periods)
        ours = [progress_to(best, system, groups=1, preconditioner=p)[-1] for p in PRECONDITIONERS]
        cells = [f"{iterations(step)} ({theirs})" for step, theirs in zip(ours, paper, strict=True)]
        rows.append([nodes, float(system.tree.probability.min()), *cells, proved])
    title = "Preconditioners: aggregated iterations to within 1e-5 (the paper's in brackets)"
    print_table(title, ["nodes", "least probability", *PRECONDITIONERS, PROVED], rows)


def disaggregation(cases=TABLE_2):
    rows = []
    for (nodes, periods), paper in cases.items():
        system, best, proved = french(nodes, periods)
        ours = {groups: progress_to(best, system, groups=groups) for groups in paper}
        for k, tolerance in enumerate(TOLERANCES):
            rows.append([periods // 8, nodes, tolerance])
            for groups, steps in ours.items():
                seconds = steps[k].seconds if steps[k] else "-"
                rows[-1] += [f"{iterations(steps[k])} ({paper[groups][k]})", seconds]
            rows[-1].append(proved)
    columns = ["days", "nodes", "tolerance", "1 group", "s", "6 groups", "s", "8 by kind", "s"]
    print_table("Disaggregation: iterations (the paper's in brackets)", [*columns, PROVED], rows)


def without_commitment(text):
    """A study with linear costs and no commitment rules, from one with a unit a table."""
    keys = "minimum|fixed_cost|quadratic_cost|start_cost|min_up|min_down|initial_hours"
    tables = re.split(r"(?m)^(?=\[)", text)
    return "".join(
        re.sub(rf"(?m)^({keys}) =.*\n", "", table) + "must_run = true\n"
        if table.startswith("[[unit]]")
        else table
        for table in tables
    )


def agreement(cases=AGREEMENT):
    rows = []
    for name, decomposition in cases:
        with tempfile.TemporaryDirectory() as scratch:
            folder = shutil.copytree(EXAMPLES / name, Path(scratch) / name)
            study = write_french(folder) if name == "french" else folder / "study.toml"
            method = f'[method]\ndecomposition = "{decomposition}"\n'
            study.write_text(without_commitment(study.read_text()) + method)
            whole, result = optimum(study)[1], run_minorant("study.toml", folder).output
        recovery = result["solution"]["recovery"]
        values = (result["solution"]["dual_value"], recovery["cost"], result["objective"])
        errors = [abs(value / whole - 1) for value in values]
        assert max(errors[0], errors[2]) <= 1e-5, (name, decomposition, errors)
        rows.append([name, decomposition, result["iterations"], *errors, recovery["mismatch"]])
    columns = ["dual", "augmented Lagrangian", "plan", "last iterate's mismatch, MW"]
    title = "Without commitment rules: relative distance from the whole LP"
    print_table(title, ["study", "decomposition", "iterations", *columns], rows)


def examples():
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        studies = {name: EXAMPLES / name / "study.toml" for name in ("two-plants", "brazilian")}
        for name, study in (studies | {"french": write_french(Path(scratch))}).items():
            run = run_minorant("study.toml", study.parent)
            result = run.output
            assert math.isfinite(result["gap"]) and result["gap"] <= 1e-3, result["status"]
            rows.append([name, *(result[key] for key in ("status", "iterations", "gap"))])
            rows[-1] += [run.seconds, round(run.peak_megabytes)]
    print_table("Shipped studies", ["study", "status", "iterations", "gap", "s", "MB"], rows)


PARTS = {
    "examples": examples,
    "agreement": agreement,
    "preconditioners": preconditioners,
    "disaggregation": disaggregation,
}
