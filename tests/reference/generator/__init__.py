"""Seeded problems with known optima, in awkward units. A seed fixes the problem and the options.

There are two series of seeds. Those from `SECOND_SERIES` on also draw whole LPs and MIPs, move the
origins of two-stage programs by up to 1e9, and stop some runs to resume them from a checkpoint.

`python -m tests.reference.generator --help` says how to run some.
"""

import numpy as np

from minorant.choices import METHODS
from tests.reference.generator import planted, two_stage, whole_programs
from tests.reference.generator.trial import resumed

SECOND_SERIES = 1_000_000
KINDS = planted.KINDS + two_stage.KINDS + whole_programs.KINDS
_FIRST_KINDS = planted.KINDS + two_stage.KINDS
_SECOND_KINDS = (
    *planted.KINDS,
    *two_stage.KINDS * 2,
    *("whole lp", "split mip") * 3,
    *("split lp",) * 6,
)
_INTEGER_METHODS = ("trust-region", "cutting-plane")
_LP_METHODS = {
    "whole lp": ("interior-point", "direct"),
    "split lp": ("auto", "auto", "accpm", "accpm", "proximal", "level"),
    "split mip": ("auto", "interior-point", "cutting-plane"),
}
# Problems in at most six variables that take longer have stalled.
_ITERATIONS, _SECONDS = 500, 30


def seeds(count):
    """Half from each series."""
    return [*range(count // 2), *range(SECOND_SERIES, SECOND_SERIES + count - count // 2)]


def kind_of(seed):
    kinds = _FIRST_KINDS if seed < SECOND_SERIES else _SECOND_KINDS
    return kinds[seed % len(kinds)]


def generate(seed):
    rng, kind, is_second = np.random.default_rng(seed), kind_of(seed), seed >= SECOND_SERIES
    if kind in whole_programs.KINDS:
        trial = whole_programs.whole_program_trial(rng, kind)
        method = str(rng.choice(_LP_METHODS[kind]))
        trial.options |= {"method": method, "max_iterations": _ITERATIONS, "time_limit": _SECONDS}
    else:
        if kind in planted.KINDS:
            trial = planted.planted_trial(rng, kind)
        else:
            trial = two_stage.two_stage_trial(rng, kind, shifted=is_second)
        _choose_options(trial, rng, seed)
    # The first series has the planted kinds without a stop.
    if is_second and (kind in planted.KINDS or rng.random() < 0.25):
        trial.solve = resumed(trial.solve, int(rng.integers(1, 12)))
        trial.traits.append("resumed")
    return trial


def _choose_options(trial, rng, seed):
    kind = kind_of(seed)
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


def describe(seed, trial):
    options = [k if v is True else v for k, v in trial.options.items() if type(v) in (bool, str)]
    return f"{seed} {kind_of(seed)} ({', '.join(options + trial.traits)})"
