"""A sample of the documented figures, against the commit that BENCHMARK_BASELINE names."""

import os
import statistics
from functools import partial

from benchmarks.baseline import ROOT, baseline_name, race, race_python
from benchmarks.harness import Measured, print_table

_TOLERATED = 1.1
_FILES = {
    "stochastic": (
        "smps/storm/stormg2.cor --stoch smps/storm/stormg2-1000.sto",
        "smps/ssn/ssn.cor --stoch smps/ssn/ssn-1000.sto",
        "smps/20term/20.cor --stoch smps/20term/20-1000.sto",
        "smps/sslp/sslp_15_45-5.cor",
    ),
    "networks": (
        "flow/planar500 --cost linear --gap 1e-5",
        "flow/grid12 --cost kleinrock --gap 1e-5",
        "tntp/Winnipeg_net.tntp",
        "tsplib/pcb3038.tsp --medians 10 --distance floor",
        "tsplib/rl1304.tsp --medians 500 --distance floor --exact",
    ),
    "power": (
        "commitment/rts_gmlc_2020-07-06.json --prices-only",
        "commitment/ca_2014-09-01_reserves_3.json",
        f"{ROOT}/examples/brazilian/study.toml",
        f"{ROOT}/examples/expansion/two-valleys.toml",
    ),
}
# Its seconds leave out the imports, which would hide the master's own time.
_CLASSICS = """
import json, sys, minorant
from tests.reference.functions import CLASSICS
minorant.solve(CLASSICS["cb2"].problem(), method=sys.argv[1])
names = ("maxquad", "goffin", "chained_lq")
results = [minorant.solve(CLASSICS[name].problem(), method=sys.argv[1]) for name in names]
print(json.dumps({
    "status": "/".join(sorted({result.status for result in results})),
    "iterations": sum(result.iterations for result in results),
    "timed": sum(result.seconds.total for result in results),
}))
"""


def _repeats() -> int:
    return int(os.environ.get("BENCHMARK_REPEATS", 2))


def _compare(races: dict[str, tuple[Measured, Measured]]) -> None:
    rows, ratios = [], []
    for name, (ours, theirs) in races.items():
        assert ours.output["status"] in ("optimal", theirs.output["status"]), (name, ours.output)
        seconds = [run.output.get("timed", run.seconds) for run in (ours, theirs)]
        ratios.append(seconds[0] / seconds[1])
        memory = ours.peak_megabytes / theirs.peak_megabytes
        iterations = [run.output["iterations"] for run in (ours, theirs)]
        worse = "worse" * (max(ratios[-1], memory) > _TOLERATED)
        rows.append([name, *iterations, *seconds, ratios[-1], memory, worse])
    rows.append(["geometric mean", "", "", "", "", statistics.geometric_mean(ratios), "", ""])
    columns = ("case", "iterations", "before", "s", "before", "time ratio", "memory ratio", "")
    print_table(f"This tree against {baseline_name()}", columns, rows)


def files(group: str) -> None:
    _compare({c.replace(f"{ROOT}/", ""): race(c, repeats=_repeats()) for c in _FILES[group]})


def methods() -> None:
    chosen = ("proximal", "level", "accpm")
    _compare({m: race_python(["-c", _CLASSICS, m], repeats=_repeats()) for m in chosen})


PARTS = {"methods": methods} | {group: partial(files, group) for group in _FILES}
