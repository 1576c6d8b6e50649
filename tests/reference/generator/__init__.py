"""Seeded problems with known optima, in awkward units. A seed fixes the problem and the options.

`python -m tests.reference.generator --help` says how to run some.
"""

import numpy as np

from minorant.choices import METHODS
from tests.reference.generator import planted, two_stage

KINDS = planted.KINDS + two_stage.KINDS
_INTEGER_METHODS = ("trust-region", "cutting-plane")
# Problems in at most six variables that take longer have stalled.
_ITERATIONS, _SECONDS = 500, 30


def kind_of(seed):
    return KINDS[seed % len(KINDS)]


def generate(seed):
    rng, kind = np.random.default_rng(seed), kind_of(seed)
    build = planted.planted_trial if kind in planted.KINDS else two_stage.two_stage_trial
    trial = build(rng, kind)
    methods = _INTEGER_METHODS if kind == "integer" else tuple(METHODS)
    method = "auto" if rng.random() < 0.35 else str(rng.choice(methods))
    trial.options |= {"method": method, "max_iterations": _ITERATIONS}
    if kind == "smps" and method == "auto" and seed % 20 < 10:
        trial.options["accuracy"] = "on-demand"  # or programs so small would all go to HiGHS whole
    if method == "subgradient":
        trial.options["max_iterations"] = 40
    # Asynchronous runs have a simulated clock, which cannot stop an endless branch and bound.
    if kind not in ("smps", "integer") and rng.random() < 0.15:
        trial.options["asynchronous"] = True
        trial.options["max_iterations"] *= 3
    else:
        trial.options["time_limit"] = _SECONDS
    return trial


def describe(seed, trial):
    options = [k if v is True else v for k, v in trial.options.items() if type(v) in (bool, str)]
    return f"{seed} {kind_of(seed)} ({', '.join(options + trial.traits)})"
