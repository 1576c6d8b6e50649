"""Seeded fuzzing of the parsers, on every example and on the formats that have none."""

import os
import resource
import time

from benchmarks.harness import print_table
from tests.formats.mutations import example_samples, fuzz, instance_of
from tests.models.pmedian import test_sites

TRIALS = 20_000 if os.environ.get("BENCHMARK_FULL") else 500


def fuzzing() -> None:
    """An exception other than a refusal, or a slow read, ends the run with the file."""
    samples = example_samples()
    for name in ("GRAPH", "WIDE", "PAIRS", "TSPLIB"):
        samples[name.lower()] = instance_of("f", medians=1), {"f": getattr(test_sites, name)}
    rows = []
    for name, (read, sample) in samples.items():
        began = time.process_time()
        accepted = fuzz(read, sample, TRIALS, seed=1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        rows.append((name, accepted, TRIALS - accepted, time.process_time() - began, peak))
    columns = ("sample", "read", "refused", "CPU s", "peak MB so far")
    print_table(f"{TRIALS} damaged copies of each sample", columns, rows)


PARTS = {"fuzzing": fuzzing}
