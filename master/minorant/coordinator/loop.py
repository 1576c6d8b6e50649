"""Ask the method, evaluate, tell the method; until the gap closes or a limit is reached."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from minorant.bundle.search import Search
from minorant.bundle.store import Bundle
from minorant.coordinator.convexity import NotConvex
from minorant.coordinator.dispatch import Dispatcher
from minorant.coordinator.guide import Guide
from minorant.coordinator.intake import Intake
from minorant.coordinator.layout import Layout, group_labels
from minorant.coordinator.outcome import outcome, stated_bounds
from minorant.coordinator.recovery import Recovery
from minorant.coordinator.schedule import Asynchronous, Synchronous
from minorant.coordinator.stall import StallWatch
from minorant.coordinator.warm_start import NEARNESS, WarmStart, load_cuts, verify
from minorant.executors.base import Executor
from minorant.host.blas import ONE_BLAS_THREAD
from minorant.master_problems.chain import MasterSolver
from minorant.master_problems.formulation import formulate
from minorant.methods import choose_method
from minorant.methods.driver import Driver
from minorant.methods.trial import Ending, Trial
from minorant.options import Options
from minorant.problem import Problem
from minorant.result import Result, Seconds, Status
from minorant_oracles.arrays import Indices, Mask, NamedArrays
from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.stop import Stopped, current_stop


class Coordinator:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        guide: Guide,
        executor: Executor,
        max_iterations: float,
    ) -> None:
        self._problem, self._options, self._guide = problem, options, guide
        self._executor, self._max_iterations = executor, max_iterations
        self._method_name, self._method_type = choose_method(
            options.method, problem, level_set=guide.centres_level_set
        )
        self._master_seconds = self._oracle_seconds = 0.0
        self.iterations = 0
        self._to_verify: tuple[WarmStart, Mask] | None = None
        self._assemble(group_labels(problem, options))

    @property
    def oracle_calls(self) -> int:
        return self._intake.oracle_calls

    def run(self, after_iteration: Callable[[], None]) -> Result:
        """Solve until the gap closes, or the current stop is due."""
        stop = current_stop()
        try:
            ending = self._iterate(after_iteration)
        except (Stopped, KeyboardInterrupt) as cause:
            if isinstance(cause, KeyboardInterrupt):
                stop.requested.set()
            ending = self._termination() or _stopped()
        except OracleError as error:
            ending, ray = Ending(Status.FAILED, str(error)), self._driver.ray
            if ray and ray.ending.status is Status.UNBOUNDED:  # oracles may break down so far out
                ending = ray.ending
        return self._result(ending)

    def _iterate(self, after_iteration: Callable[[], None]) -> Ending:
        search, driver, now = self._search, self._driver, self._executor.now
        dispatcher = Dispatcher(self._layout, self._executor, self._guide)
        kind = Asynchronous if self._options.asynchronous else Synchronous
        schedule = kind(search, dispatcher, self._intake)
        if self._to_verify:
            verify(*self._to_verify, search, Synchronous(search, dispatcher, self._intake))
        elif len(search.bundle):
            self._verify_restored(Synchronous(search, dispatcher, self._intake))

        self._reconsider()
        trial: Trial | None = None
        master_seconds = 0.0
        while (ending := self._termination(has_trial=trial is not None)) is None:
            began = now()
            if trial is None:
                # The master problem gives a trial point, and may raise the lower bound.
                search.bundle.trim()
                with ONE_BLAS_THREAD:
                    trial = driver.ask()
                self._reconsider()
                self._master_seconds += (master_seconds := now() - began)
                continue

            # The oracles give cuts, and may lower the upper bound.
            try:
                verdict, trial = schedule.evaluate(self._as_allowed(trial), master_seconds), None
            finally:
                self._oracle_seconds += now() - began

            # A serious or a null step.
            if verdict is None:
                self._reconsider()
            elif not self._intake.ending:
                self.iterations += 1
                driver.tell(verdict)
                self._reconsider()
                search.bundle.age()
                after_iteration()
                self._stall.check(self.iterations, driver.method.centre.value)

        if (
            ending.status in (Status.ITERATION_LIMIT, Status.STALLED)
            and driver.method.centre.exists
        ):
            driver.method.stopping.prove()
            ending = Ending(Status.OPTIMAL) if search.is_closed else ending
        if ending.status is Status.OPTIMAL:
            after_iteration()
        return ending

    def _reconsider(self) -> None:
        if self._guide.reconsider():
            centre, self._stall = self._driver.method.centre, StallWatch(self._search)
            centre.upper, centre.confirmations, self._driver.ending = math.inf, 0, None

    def _termination(self, *, has_trial: bool = False) -> Ending | None:
        """Every reason to stop, the best first."""
        search = self._search
        if search.is_closed:
            return Ending(Status.OPTIMAL)
        if current_stop().due:  # before a stall, since masters cut short look like failed ones
            return _stopped()
        if has_trial and self._guide.satisfied(search.lower, search.upper):
            return Ending(Status.CONVERGED)
        spent = Ending(Status.ITERATION_LIMIT) if self.iterations >= self._max_iterations else None
        return self._intake.ending or self._driver.ending or self._stall.ending or spent

    def bounds(self) -> tuple[float, float]:
        return stated_bounds(self._search)

    def snapshot(self) -> NamedArrays:
        search = self._search
        state = {
            "labels": self._layout.labels,
            "primal_sizes": self._recovery.sizes.copy(),
            "counts": np.array([self.iterations, self.oracle_calls]),
            "bounds": np.array([search.proved, search.upper]),
            "best": np.empty(0) if search.best is None else search.best,
            "scale": search.formulation.scale,
            "doubt": np.array(search.doubt),
            "method": np.array(self._method_name),
        }
        state |= {f"guide.{name}": part for name, part in self._guide.to_arrays().items()}
        state |= {f"cuts.{name}": part for name, part in search.bundle.to_arrays().items()}
        return state | {f"state.{name}": part for name, part in self._driver.snapshot().items()}

    def restore(self, state: NamedArrays) -> None:
        """Continue from a snapshot, with its groups. Another method starts from its best point."""
        self._assemble(state["labels"])
        search = self._search
        if "scale" in state and not search.formulation.scale_is_given:
            search.rescale(state["scale"].copy())
        search.bundle.load(_section(state, "cuts."))
        self._recovery.sizes = state["primal_sizes"].copy()
        self.iterations, self._intake.oracle_calls = state["counts"].tolist()
        self._max_iterations += self.iterations
        search.proved, search.upper = state["bounds"].tolist()
        search.lower, search.doubt = search.proved, str(state["doubt"])
        self._guide.load(_section(state, "guide."))
        if len(state["best"]):
            search.best = self._driver.method.centre.x = state["best"].copy()
            self._guide.evaluated(search.best, search.upper)
        if str(state["method"]) == self._method_name:
            self._driver.restore(_section(state, "state."))

    def warm_start(self, start: WarmStart) -> None:
        """Begin at a similar problem's best point. No bound or value is taken over."""
        state = start.state
        # Cuts that a guide shaped, by a penalty say, hold only along with that guide's state.
        if start.same_terms.any() and not (str(state["doubt"]) or _section(state, "guide.")):
            self._assemble(state["labels"])
            owners = start.same_owners(self._problem, self._layout)
            load_cuts(self._search.bundle, _section(state, "cuts."), owners)
            self._recovery.sizes = state["primal_sizes"].copy()
            if any(not part.shard.family.kind for part in self._layout.parts):
                self._to_verify = start, owners
        search = self._search
        if "scale" in state and not search.formulation.scale_is_given:
            search.rescale(state["scale"].copy())
        point = state["best"] if len(state["best"]) else state["state.centre"]
        self._driver.method.centre.x = search.formulation.snap(point.copy())
        self._driver.method.scaling.nearness = NEARNESS

    def _verify_restored(self, schedule: Synchronous) -> None:
        """Nothing else shows that a user's oracle has changed since the cuts were saved."""
        search, method = self._search, self._driver.method
        if search.best is not None and any(
            not part.shard.family.kind for part in self._layout.parts
        ):
            saved, known = search.upper, search.model(search.best)
            tolerance = max(search.tolerance(saved), 1e-6 * abs(saved))
            trial = Trial(search.best, accuracy=max(saved - known, 0.0), thorough=True)
            try:
                verdict = schedule.evaluate(self._as_allowed(trial), 0.0)
            except NotConvex:
                verdict = None
            if verdict is None or not verdict.in_domain or verdict.value > saved + tolerance:
                raise InputError("the checkpoint is of another problem: an oracle has changed")
        if method.centre.exists:
            method.stopping.prove()  # this gives the guide its multipliers back

    def _assemble(self, labels: Indices) -> None:
        formulation, options = formulate(self._problem), self._options
        self._layout = layout = Layout(self._problem, labels)
        cap, budget = self._method_type.room(formulation, layout.groups)
        bundle = Bundle(
            formulation.scale, layout.groups, layout.owner_count, cap, budget, options.max_cuts
        )
        self._recovery = Recovery(layout, bundle, self._guide)
        solver, witness = MasterSolver(options.backend), self._recovery.witness
        self._search = Search(formulation, bundle, options.gap, solver, witness)
        self._search.witness_only = self._guide.needs_own_bound
        self._search.is_shown = self._guide.shows_lower_bound
        self._guide.search = self._search
        self._intake = Intake(self._search, layout, self._recovery, self._guide)
        self._driver = Driver(self._method_type(self._search, self._guide.step_length))
        self._stall = StallWatch(self._search)

    def _as_allowed(self, trial: Trial) -> Trial:
        mode = self._options.accuracy
        if mode == "on-demand":
            return trial
        return replace(trial, target=math.inf, accuracy=0.0 if mode == "exact" else trial.accuracy)

    def _result(self, ending: Ending) -> Result:
        combination, driver = self._guide.combination, self._driver
        return replace(
            outcome(self._search, *ending, driver.method.heuristic_bound, driver.ray),
            iterations=self.iterations,
            oracle_calls=self.oracle_calls,
            seconds=Seconds(0.0, self._master_seconds, self._oracle_seconds),
            method=self._method_name,
            primal=combination.primal() if combination else None,
        )


def _stopped() -> Ending:
    return Ending(Status.INTERRUPTED if current_stop().requested.is_set() else Status.TIME_LIMIT)


def _section(state: NamedArrays, prefix: str) -> NamedArrays:
    return {
        name.removeprefix(prefix): part for name, part in state.items() if name.startswith(prefix)
    }
