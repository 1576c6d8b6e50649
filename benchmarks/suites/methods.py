"""The stabilised methods side by side, on the classic test functions and on two models."""

import minorant
from benchmarks import cells
from benchmarks.harness import print_table, run_minorant
from tests.reference.functions import CLASSICS

METHODS = ("proximal", "doubly-stabilized", "level", "accpm", "trust-region")
FILES = {
    "ssn-100": "smps/ssn/ssn.cor --stoch smps/ssn/ssn-100.sto",
    "stormg2-125": "smps/storm/stormg2.cor --stoch smps/storm/stormg2-125.sto",
    "RTS prices": "commitment/rts_gmlc_2020-07-06.json --prices-only",
}
_SECONDS = 20


def compare() -> None:
    rows = []
    for name in ("maxquad", "goffin", "chained_lq"):
        results = [minorant.solve(CLASSICS[name].problem(), method=each) for each in METHODS]
        for result in results:
            assert abs(result.objective - CLASSICS[name].minimum) <= 1e-4, (name, result)
        rows.append([name, *(cells.effort(result.to_json()) for result in results)])
    for name, file in FILES.items():
        runs = (run_minorant(f"{file} --method {each} --time-limit {_SECONDS}") for each in METHODS)
        rows.append([name, *(cells.effort(run.output) for run in runs)])
    print_table("Iterations (solve time) to a gap of 1e-6", ("problem", *METHODS), rows)


PARTS = {"compare": compare}
