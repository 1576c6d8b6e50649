"""Runs seeds and prints those that go wrong. One seed alone is shown in full."""

import argparse
import time
from collections import Counter

import numpy as np

from tests.reference.generator import KINDS, describe, generate, kind_of
from tests.reference.generator.trial import judge


def _seeds(text):
    start, _, end = text.partition(":")
    return range(int(start), int(end or int(start) + 1))


def _show(trial):
    if isinstance(trial.subject, dict):
        print(*(text.decode() for text in trial.subject.values()), sep="")
        return
    problem = trial.subject
    for name in ("lower", "upper", "cost", "start"):
        print(name, getattr(problem, name))
    if np.size(problem.rows.lower):
        print("rows", problem.rows.matrix.toarray(), problem.rows.lower, problem.rows.upper)
    print(len(problem.oracles), "oracles,", len(problem.constraints), "constraints")


def main():
    parser = argparse.ArgumentParser(
        prog="python -m tests.reference.generator", description=__doc__
    )
    parser.add_argument(
        "seeds", nargs="+", type=_seeds, help="such as 17, 0:300 or 1000000:1000300"
    )
    parser.add_argument("--kind", action="append", choices=KINDS, help="only seeds of this kind")
    parser.add_argument("--method", help="instead of the seed's own")
    parser.add_argument("--seconds", type=float, default=3, help="the time limit of one run")
    arguments = parser.parse_args()
    seeds = [s for each in arguments.seeds for s in each if kind_of(s) in (arguments.kind or KINDS)]
    verdicts = Counter()
    for seed in seeds:
        trial = generate(seed)
        if arguments.method:
            trial.options["method"] = arguments.method
        if "time_limit" in trial.options:
            trial.options["time_limit"] = arguments.seconds
        outcome = judge(trial)
        verdicts[outcome.verdict] += 1
        if len(seeds) == 1:
            _show(trial)
            for entry in outcome.result.history if outcome.result else ():
                print(getattr(entry, "iteration", "stopped"), entry.lower_bound, entry.upper_bound)
        if outcome.verdict != "right" or len(seeds) == 1:
            print(
                f"{outcome.verdict.upper()} {describe(seed, trial)}: {outcome.detail}", flush=True
            )
    print(dict(verdicts), f"in {time.process_time():.0f} CPU s")


if __name__ == "__main__":
    main()
