"""One run on a problem whose answer is known, and the verdict on it."""

import math
import tempfile
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import minorant
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import UploadedFiles
from tests.simulation import SimulatedExecutor, simulate

EPSILON = 2.0**-52
FAULTS = ("false bound", "wrong status", "exception")
STALL = "stall"


@dataclass
class Trial:
    solve: Callable  # options -> Result
    status: str  # optimal, infeasible or unbounded
    optimum: float = math.nan
    terms: float = 0.0  # the size of what is summed, and may cancel, in the optimum
    shortfall: float = 0.0  # what a point may gain by meeting its constraints to 1e-9 only
    noise: float = 0.0  # the oracles' declared error, in all
    maximize: bool = False
    traits: list = field(default_factory=list)
    options: dict = field(default_factory=dict)
    subject: object = None  # the problem or the files, to look at
    audit: Callable | None = None  # Result -> what is wrong with its solution, or ""
    may_keep_a_gap: bool = False  # as prices on integer blocks do

    def attainable_gap(self):
        """The default, unless double precision or the oracles' noise cannot resolve it."""
        resolution = 200 * EPSILON * self.terms + 20 * self.noise
        return max(1e-6, resolution / max(1.0, abs(self.optimum))) if self.terms else 1e-6


@dataclass(frozen=True)
class Outcome:
    verdict: str  # "right", STALL or one of FAULTS
    detail: str = ""
    result: object = None


def solver_of(problem, seed):
    """Asynchronous runs are on a simulated clock, with lost and repeated answers."""

    def solve(**options):
        if not options.get("asynchronous"):
            return minorant.solve(problem, **options)
        return simulate(problem, SimulatedExecutor(3, seed, repeats=0.1, drops=0.05), **options)

    return solve


def file_solver(files, name, **settings):
    def solve(**options):
        instance = read_instance(UploadedFiles(files), name, ModelSettings(**settings))
        with Session(Options(**options)) as session:
            return session.finish(instance.solve(session))

    return solve


def resumed(solve, iterations):
    """Stops after so many iterations, and goes on from the checkpoint. The history has both."""

    def solve_twice(**options):
        with tempfile.TemporaryDirectory() as folder:
            first = solve(**options | {"max_iterations": iterations}, checkpoint=folder)
            second = solve(**options, checkpoint=folder)
        return replace(second, history=[*first.history, first, *second.history])

    return solve_twice


def origins(rng, count):
    """Whole numbers of up to 1e9 in size to add to variables; about half are 0."""
    return rng.choice([0, 0, 0, 0, 10**3, 10**6, 10**7, 10**9, 10**9], count) * rng.choice(
        [1.0, 1.0, -1.0], count
    )


def judge(trial, **overrides):
    options = {"gap": trial.attainable_gap()} | trial.options | overrides
    try:
        result = trial.solve(**options)
    except Exception:
        return Outcome("exception", traceback.format_exc(limit=-2))
    summary = (
        f"{result.status} [{result.lower_bound}, {result.upper_bound}] after {result.iterations},"
        f" expected {trial.optimum if trial.status == 'optimal' else trial.status}."
        f" {result.message}"
    )
    for entry in (*result.history, result):
        if side := _false_side(trial, entry):
            when = getattr(entry, "iteration", "the end")
            detail = f"{side} {getattr(entry, side)} at {when}; {summary}"
            return Outcome("false bound", detail, result)
    if trial.audit and (fault := trial.audit(result)):
        return Outcome("wrong status", f"{fault}; {summary}", result)
    return Outcome(_status_verdict(trial, result, options), summary, result)


def _false_side(trial, entry):
    """The name of a bound that is false, if one is."""
    sign = -1 if trial.maximize else 1
    proved, attained = ("lower_bound", "upper_bound")[::sign]
    optimum = {"infeasible": math.inf, "unbounded": -math.inf}.get(
        trial.status, sign * trial.optimum
    )
    # The oracles' own arithmetic rounds too, which no solver can see.
    rounding = 16 * EPSILON * trial.terms
    if (bound := getattr(entry, proved)) is not None and sign * bound > optimum + rounding:
        return proved
    bound = getattr(entry, attained)
    if bound is not None and sign * bound < optimum - rounding - trial.shortfall:
        return attained
    return None


def _status_verdict(trial, result, options):
    gap = options["gap"] * (1 + 1e-9)
    if result.status == trial.status:
        closed = trial.status != "optimal" or (result.gap is not None and result.gap <= gap)
        return "right" if closed else "wrong status"
    if result.status == "duality_gap" and trial.may_keep_a_gap and trial.status == "optimal":
        return "right"
    if result.status in ("stalled", "iteration_limit", "time_limit"):
        # Subgradient steps are a baseline that promises true bounds, but no gap.
        return "right" if options.get("method") == "subgradient" else STALL
    if result.status == "converged" and trial.status == "optimal":
        found = abs(result.objective - trial.optimum) <= 10 * gap * max(1.0, abs(trial.optimum))
        return STALL if found else "wrong status"
    return "wrong status"
