"""How soon the command answers, beside a bare interpreter."""

import statistics
import subprocess
import sys
import timeit

from benchmarks.harness import print_table


def _seconds(*words: str) -> float:
    def run() -> None:
        subprocess.run([sys.executable, *words], check=True, capture_output=True)

    return statistics.median(timeit.repeat(run, number=1, repeat=9))


def start() -> None:
    row = _seconds("-m", "minorant", "--help"), _seconds("-c", "pass")
    print_table("Start-up", ("minorant --help, s", "python -c pass, s"), [row])


PARTS = {"start": start}
