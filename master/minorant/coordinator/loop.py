"""Ask the method, evaluate, tell the method; until the gap closes or a limit is reached."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from minorant.bundle.search import Search
from minorant.bundle.store import FEASIBILITY, Bundle, chosen_cuts
from minorant.coordinator.convexity import NotConvex
from minorant.coordinator.dispatch import Dispatcher
from minorant.coordinator.guide import Guide
from minorant.coordinator.intake import Intake
from minorant.coordinator.layout import Layout, group_labels
from minorant.coordinator.old_cuts import SavedValue, ask_again, set_aside
from minorant.coordinator.outcome import outcome, stated_bounds, with_point
from minorant.coordinator.recovery import Recovery
from minorant.coordinator.schedule import Asynchronous, Synchronous
from minorant.coordinator.stall import StallWatch
from minorant.coordinator.warm_start import NEARNESS, WarmStart, verify
from minorant.crossing import SOLVER_ROUNDING
from minorant.executors.base import Executor
from minorant.host.blas import ONE_BLAS_THREAD
from minorant.master_problems.chain import MasterSolver
from minorant.master_problems.formulation import formulate
from minorant.methods import choose_method
from minorant.methods.driver import Driver
from minorant.methods.trial import Ending, Trial, Verdict
from minorant.options import Options
from minorant.problem import Problem
from minorant.result import Result, Seconds, Status
from minorant_oracles.arrays import Indices, Mask, NamedArrays
from minorant_oracles.errors import OracleError
from minorant_oracles.stop import Stopped, current_stop

# Each of a worker's processes may give remembered answers once, before it computes them afresh.
_MOST_CONFIRMATIONS = 20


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
        self._saved_value: SavedValue | None = None  # of a checkpoint, still to be checked
        self._before_confirming: NamedArrays | None = None  # while old cuts are being replaced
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
            is_confirmed = not self._search.unconfirmed.any()
            ending = (is_confirmed and self._termination()) or _stopped()
        except OracleError as error:
            ending, ray = Ending(Status.FAILED, str(error)), self._driver.ray
            is_confirmed = not self._search.unconfirmed.any()
            # Oracles may break down so far out.
            if ray and ray.ending.status is Status.UNBOUNDED and is_confirmed:
                ending = ray.ending
            elif isinstance(error, NotConvex):
                result = self._result(ending)
                # A checkpoint may lack the cut at fault, and must not forget what it showed.
                self._search.doubt = f"in an earlier run from this checkpoint, {error}"
                return result
        return self._result(ending)

    def _iterate(self, after_iteration: Callable[[], None]) -> Ending:
        dispatcher = Dispatcher(self._layout, self._executor, self._guide)
        while True:
            try:
                self._confirm(dispatcher)
                if ending := self._take_steps(dispatcher, after_iteration):
                    return ending
            except NotConvex:
                if not self._search.unconfirmed.any():
                    raise
                # The answers may be of two functions. If not, they will disagree again.
                self._start_anew(dispatcher)

    def _take_steps(
        self, dispatcher: Dispatcher, after_iteration: Callable[[], None]
    ) -> Ending | None:
        """The main loop. None when it is time to confirm old answers."""
        search, driver, now = self._search, self._driver, self._executor.now
        kind = Asynchronous if self._options.asynchronous else Synchronous
        schedule = kind(search, dispatcher, self._intake)
        unconfirmed_takes = self._intake.unconfirmed_takes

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
                # Remembered answers cost nothing, so they lead the way for as long as they last.
                if 0 < self._intake.unconfirmed_takes == unconfirmed_takes:
                    return None
                unconfirmed_takes = self._intake.unconfirmed_takes

        if search.unconfirmed.any():
            return None
        if (
            ending.status in (Status.ITERATION_LIMIT, Status.STALLED)
            and driver.method.centre.exists
        ):
            driver.method.stopping.prove()
            ending = Ending(Status.OPTIMAL) if search.is_closed else ending
        if ending.status is Status.OPTIMAL:
            after_iteration()
        return ending

    def _confirm(self, dispatcher: Dispatcher) -> None:
        """Check what was taken over from elsewhere, and replace what may be of another function."""
        for attempt in itertools.count():
            if not self._search.unconfirmed.any():
                break
            if attempt == _MOST_CONFIRMATIONS:
                name = self._layout.name(int(self._search.unconfirmed.argmax()))
                cause = "keeps restarting, or giving remembered answers, before its cuts are"
                raise OracleError(f"{name} {cause} confirmed; give it a version")
            self._replace_old_cuts(dispatcher)
        schedule = Synchronous(self._search, dispatcher, self._intake)
        self._check_saved_value(schedule)
        if to_verify := self._to_verify:
            self._to_verify = None
            verify(*to_verify, self._search, schedule)
        if len(self._search.bundle) and self._driver.method.centre.exists:
            self._driver.method.stopping.prove()  # this gives the guide its multipliers back

    def _replace_old_cuts(self, dispatcher: Dispatcher) -> None:
        current_stop().check()
        self._intake.take(dispatcher.drain())
        self._before_confirming = state = self.snapshot()
        best = self._search.best
        kept, queries = set_aside(_section(state, "cuts."), self._search.unconfirmed)
        self._load(state, kept)
        schedule = Synchronous(self._search, dispatcher, self._intake)
        verdict = self._check_saved_value(schedule)
        if verdict is None and best is not None:
            verdict = schedule.evaluate(Trial(best, thorough=True), 0.0)
        ask_again(self._search, self._driver, schedule, queries, verdict)
        self._before_confirming = None

    def _check_saved_value(self, schedule: Synchronous) -> Verdict | None:
        saved, self._saved_value = self._saved_value, None
        return saved.check(self._search, schedule, self._as_allowed) if saved else None

    def _start_anew(self, dispatcher: Dispatcher) -> None:
        dispatcher.drain()
        calls, self._before_confirming, self._to_verify = self.oracle_calls, None, None
        self._assemble(self._layout.labels)
        self._intake.oracle_calls = calls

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
        if self._before_confirming:
            return self._before_confirming  # it has the points that are still to be asked
        search = self._search
        state = {
            "labels": self._layout.labels,
            "primal_sizes": self._recovery.sizes.copy(),
            "counts": np.array([self.iterations, self.oracle_calls]),
            "bounds": np.array([search.proved, search.upper]),
            "best": np.empty(0) if search.best is None else search.best,
            "scale": search.formulation.scale,
            "doubt": np.array(search.doubt),
            "unconfirmed": search.unconfirmed.copy(),
            "method": np.array(self._method_name),
        }
        state |= {f"guide.{name}": part for name, part in self._guide.to_arrays().items()}
        state |= {f"cuts.{name}": part for name, part in search.bundle.to_arrays().items()}
        return state | {f"state.{name}": part for name, part in self._driver.snapshot().items()}

    def restore(self, state: NamedArrays, same_terms: Mask) -> None:
        """Continue from a snapshot, with its groups. Another method starts from its best point.

        `same_terms` are the oracles, then the constraints, that are known not to have changed.
        """
        self._load(state, _section(state, "cuts."))
        self._max_iterations += self.iterations
        search = self._search
        search.proved, search.upper = state["bounds"].tolist()
        search.lower = search.proved
        if len(state["best"]):
            search.best = state["best"].copy()
            self._guide.evaluated(search.best, search.upper)
        if not any(part.is_users_own for part in self._layout.parts):
            return
        search.unconfirmed |= state.get("unconfirmed", False)
        if search.best is not None and not search.unconfirmed.any():
            self._saved_value = SavedValue(search.best, search.model(search.best), search.upper)
        search.unconfirmed |= ~self._layout.owners_within(self._problem, same_terms)
        # A smooth term is code too. It is in no cut, but it is in the bounds.
        search.unconfirmed[FEASIBILITY] |= search.formulation.smooth is not None

    def _load(self, state: NamedArrays, cuts: NamedArrays) -> None:
        """All of a snapshot but its bounds, with these cuts."""
        self._assemble(state["labels"])
        search = self._search
        if "scale" in state and not search.formulation.scale_is_given:
            search.rescale(state["scale"].copy())
        search.bundle.load(cuts)
        search.doubt = str(state["doubt"])
        self._recovery.sizes = state["primal_sizes"].copy()
        self.iterations, self._intake.oracle_calls = state["counts"].tolist()
        self._guide.load(_section(state, "guide."))
        if len(state["best"]):
            self._driver.method.centre.x = state["best"].copy()
        if str(state["method"]) == self._method_name:
            self._driver.restore(_section(state, "state."))

    def warm_start(self, start: WarmStart) -> None:
        """Begin at a similar problem's best point. No bound or value is taken over."""
        state = start.state
        # Cuts that a guide shaped, by a penalty say, hold only along with that guide's state.
        if start.alike_terms.any() and not (str(state["doubt"]) or _section(state, "guide.")):
            self._assemble(state["labels"])
            layout, cuts = self._layout, _section(state, "cuts.")
            alike = layout.owners_within(self._problem, start.alike_terms)
            same = layout.owners_within(self._problem, start.same_terms)
            same &= ~state.get("unconfirmed", np.False_)
            self._search.bundle.load(chosen_cuts(cuts, alike[cuts["owners"]]))
            self._search.unconfirmed |= alike & ~same
            self._recovery.sizes = state["primal_sizes"].copy()
            if same.any() and any(part.is_users_own for part in layout.parts):
                self._to_verify = start, same
        search = self._search
        if "scale" in state and not search.formulation.scale_is_given:
            search.rescale(state["scale"].copy())
        point = state["best"] if len(state["best"]) else state["state.centre"]
        self._driver.method.centre.x = search.formulation.snap(point.copy())
        self._driver.method.scaling.nearness = NEARNESS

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
        if type(self._guide) is not Guide:
            self._search.precision = SOLVER_ROUNDING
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
        result = outcome(self._search, *ending, driver.method.heuristic_bound, driver.ray)
        if self._search.unconfirmed.any():
            combination = None
        elif result.x is None and self._before_confirming:
            best = self._before_confirming["best"]
            result = with_point(result, best if len(best) else None)
        return replace(
            result,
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
