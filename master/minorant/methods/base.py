"""What every method does alike: find the domain, keep a centre, and know when to stop."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from minorant.bundle.search import Finished, MasterFailed, Search
from minorant.master_problems.formulation import Formulation
from minorant.master_problems.master import Step, best_of_each_group
from minorant.master_problems.projection import polish
from minorant.methods.ray import FARTHEST, Ray, find_ray
from minorant.methods.restoration import restore_feasibility
from minorant.methods.scaling import first_step, learn_scale
from minorant.methods.state import State
from minorant.methods.trial import Trial, Verdict
from minorant.result import Status
from minorant_oracles.arrays import Vector

DESCENT = 0.1  # a serious step achieves this share of the fall that the model predicted
# Oracle errors well below the descent test's margin cannot turn a rise into a serious step.
_ACCURACY = 0.05
# A predicted fall below this share of the resolution is not worth an oracle call.
NEGLIGIBLE = 0.2
# A centre this many first steps out may be running away, so a ray is looked for.
_RUNAWAY = 1e4
# The scale is checked whenever the number of steps has grown by this factor.
_SCALING_INTERVAL = 1.3
# After this many steps the units may be what makes the run slow.
_SLOW = 60
# When the method's own master offers nothing, boxes of these many step lengths are searched.
_FALLBACK_RADII = (1.0, 1e2, 1e4, 1e7, 1e10, 1e14)
_MOST_PROBES = 20


class Method(ABC):
    takes_integers: ClassVar[bool] = False

    def __init__(self, search: Search, reach: float | None = None) -> None:
        self.search, self._expected_reach = search, reach
        count = search.bundle.owner_count - search.bundle.groups
        start = search.formulation.start
        self.state = State(start, start, start, 0 * start, np.zeros(count), np.zeros(count))
        self.heuristic_bound = -math.inf
        self.ray: Ray | None = None  # being probed

    @classmethod
    def room(cls, formulation: Formulation, groups: int) -> tuple[int, int]:
        """The most cuts to keep for one group, and the size past which unused cuts are dropped."""
        n = formulation.dimension
        if len(formulation.integer):  # branch and bound gives no multipliers to select by
            return 10_000, 1_000_000
        return min(3 * n + 30, 500), 8 * groups + min(2 * n + 30, 150)

    @property
    def has_centre(self) -> bool:
        return self.state.value < math.inf

    @abstractmethod
    def begin(self) -> None:
        """Set the stepsize from the first `reach` and `fall`."""

    @abstractmethod
    def propose(self) -> Trial | None:
        """The next trial, or None if the model has no more to offer at this resolution."""

    @abstractmethod
    def adapt(self, ratio: float, serious: bool, verdict: Verdict) -> None:
        """Update the stepsize; `ratio` is the fall achieved over the fall predicted."""

    def restart(self) -> None:
        """Called when the method's own steps have ended with the gap open."""
        self.begin()

    def ask(self) -> Trial:
        """May be called again before `tell`, and then uses any cuts that came in between."""
        trial, search = self._next_trial(), self.search
        formulation, bundle = search.formulation, search.bundle
        hard = np.flatnonzero(~bundle.in_objective)
        if trial.confirms or not (len(hard) or len(formulation.rows)):
            return trial
        step = np.abs(trial.x - self.state.centre) + self.state.reach * formulation.scale
        x = polish(formulation, bundle.slopes[hard], bundle.intercepts[hard], trial.x, step)
        return replace(trial, x=x)

    def _next_trial(self) -> Trial:
        state, search = self.state, self.search
        if not self.has_centre:
            if not search.formulation.scale_is_given:
                self._rescale()
            return restore_feasibility(search, state.centre)
        if self.ray:
            return self.ray.probe(search)
        state.value = max(state.value, search.model(state.centre))
        if search.upper < state.value - self.resolution and search.best is not None:
            # Late or sharper cuts have shown the centre to be worse than it seemed.
            state.centre, state.value = search.best, search.model(search.best)
            state.upper, state.feasible, state.confirmations = search.upper, True, 0
            state.constraints = search.bundle.model(search.best)[search.bundle.groups : -1]
            state.constraints = np.minimum(state.constraints + search.margins, 0.0)
        # An occasional LP gives a bound to show, and to return at a limit.
        if search.lower == -math.inf and state.steps >= max(4, 2 * state.next_proof):
            self.prove()
        if self._runs_away() and (trial := self._look_for_ray()):
            return trial
        if state.steps >= state.next_scaling and not search.formulation.scale_is_given:
            self._rescale()
        return self._own_trial() or self._fall_back()

    def _own_trial(self) -> Trial | None:
        state = self.state
        sizes = state.stepsize, state.reach, state.fall
        try:
            trial = None if self.is_settled else self.propose()
        except MasterFailed:
            trial = None
        if trial is None:
            # The search for a longer step found none. If the centre's value is then corrected
            # upwards, steps of that length would be far too long.
            state.stepsize, state.reach, state.fall = sizes
        return trial

    def _fall_back(self) -> Trial:
        """The method has no step to offer. Try other units, then LPs, before giving up."""
        state, search = self.state, self.search
        if not self.is_settled:
            self.prove()
        if self.is_settled:
            return self._conclude()
        if search.best is not None and (trial := self._look_for_ray()):
            return trial
        rescaled = self._rescale(stuck=True)
        if self._is_out_of_patience and not rescaled:
            return self._conclude(searched=True)
        self.restart()
        if trial := self._own_trial():
            return trial
        solved, reach = [], state.reach
        for radius in reach * np.array(_FALLBACK_RADII):
            if self.is_settled:
                break
            expected = max(state.fall, self.resolution)
            step = search.attempt(search.master(state.centre, radius, expected, **self.box(radius)))
            solved += [step.x] if step else []
            if step and (fall := self.predicted_fall(step)) > NEGLIGIBLE * self.resolution:
                return self.trial(step.x, fall)
        state.reach = reach
        if solved and not self.is_settled and state.probes < _MOST_PROBES:
            # The model is flat, but its cuts cancel too poorly for a proof. Those of points round
            # about give it a clear minimum.
            state.probes += 1
            x = solved[min(1 + state.probes % 2, len(solved) - 1)]
            if search.formulation.length(x - state.centre) > 1e-3 * reach:
                return Trial(x, self.resolution, accuracy=_ACCURACY * self.resolution)
        if not (solved or self.is_settled or not state.feasible):
            # The bounds so far are still true, so this is a stall rather than a failed solve.
            raise Finished(Status.STALLED, MasterFailed().message)
        return self._conclude(searched=bool(solved) and state.steps > 1)

    def box(self, radius: float) -> dict[str, Vector]:
        """A master's bounds for a trust region about the centre; none if it holds the whole box."""
        centre, formulation = self.state.centre, self.search.formulation
        half = radius * formulation.scale
        half[formulation.integer] = np.ceil(half[formulation.integer])
        lower, upper = centre - half, centre + half
        if (lower <= formulation.lower).all() and (upper >= formulation.upper).all():
            return {}
        return {
            "lower": np.maximum(formulation.lower, lower),
            "upper": np.minimum(formulation.upper, upper),
        }

    def _rescale(self, *, stuck: bool = False) -> bool:
        """Correct the preconditioner if the cuts and steps show it to be far off."""
        state = self.state
        gained = state.anchor_value - state.value
        progressed = self.has_centre and self.resolution < gained < math.inf
        pace = np.abs(state.centre - state.anchor) / (gained if progressed else math.inf)
        suspect = stuck or state.rescaled or state.steps > _SLOW
        scale = learn_scale(self.search, state.centre, pace, state.move, suspect=suspect)
        state.next_scaling = state.steps + 1
        if scale is not None:
            self.search.rescale(scale)
            state.rescaled = True
            return True
        state.next_scaling = int(_SCALING_INTERVAL * state.steps) + 1
        if progressed:
            state.anchor, state.anchor_value = state.centre, state.value
        return False

    def _open_length(self) -> float:
        """The centre's length in the variables that no bound stops."""
        centre, formulation = self.state.centre, self.search.formulation
        open_ended = np.isinf(np.where(centre > 0, formulation.upper, formulation.lower))
        return float(np.abs(centre * open_ended).max())

    def _runs_away(self) -> bool:
        return self.search.lower == -math.inf and self._open_length() > self.state.horizon

    def _look_for_ray(self) -> Trial | None:
        state, search = self.state, self.search
        if search.lower > -math.inf:
            return None
        if search.best is None:
            return restore_feasibility(search, state.centre)
        if self._open_length() > FARTHEST and state.feasible and state.streak > 2:
            raise Finished(Status.UNBOUNDED, f"the objective still improves beyond {FARTHEST:g}")
        state.horizon = max(state.horizon, 10 * self._open_length())
        self.ray = find_ray(search, state.reach, state.first_reach)
        return self.ray.probe(search) if self.ray else None

    def _follow_ray(self, ray: Ray, verdict: Verdict) -> None:
        state, search = self.state, self.search
        if ray.survives(search, verdict):
            if ray.extend():
                return
            if ray.is_witness:
                raise Finished(Status.UNBOUNDED)
            raise Finished(
                Status.STALLED,
                "the problem seems unbounded, but the oracles cannot confirm it far enough out",
            )
        self.ray = None
        if ray.confirmed and search.best is not None:  # the steps so far were much too short
            state.reach = search.formulation.length(search.best - ray.origin) or state.reach
            state.fall = max(state.value - search.upper, state.fall)
            self.begin()

    def tell(self, verdict: Verdict) -> None:
        state, trial = self.state, verdict.trial
        state.steps += 1
        if trial.confirms and trial.x is not state.centre:
            return  # the centre has moved on meanwhile
        if self.ray:
            if trial.thorough and not trial.confirms:
                self._follow_ray(self.ray, verdict)
        elif not self.has_centre:
            state.centre = trial.x
            if verdict.in_domain and math.isfinite(verdict.value):
                self._move(verdict)
                self._guess_scales()
                self.begin()
        elif trial.thorough:
            if verdict.in_domain:
                self._move(verdict)
            elif trial.x is state.centre:  # it was accepted before every oracle had answered
                state.value = math.inf
        else:
            ratio = self.achieved(verdict) / trial.fall if verdict.in_domain else 0.0
            serious = ratio >= DESCENT
            state.move = trial.x - state.centre
            state.outside = 0 if verdict.in_domain else state.outside + 1
            self.adapt(ratio, serious, verdict)
            state.streak = max(state.streak, 0) + 1 if serious else min(state.streak, 0) - 1
            if serious:
                self._move(verdict)

    def achieved(self, verdict: Verdict) -> float:
        return self.merit - verdict.likely - self._penalty(verdict.constraints)

    def overshot(self, ratio: float, verdict: Verdict) -> bool:
        """Whether steps go so far past where the model is good that they should be shorter."""
        # Early verdicts accept some bad steps, so they seldom make a streak of null ones.
        repeated = self.state.streak <= -2 or verdict.early
        return ratio < -1 and repeated and verdict.trial.fall > self.noise

    @property
    def merit(self) -> float:
        """The centre's value, plus the price of the constraints that it violates."""
        return self.state.value + self._penalty(self.state.constraints)

    @property
    def noise(self) -> float:
        """The error at the centre that the oracles could not remove when asked to."""
        state = self.state
        known = state.confirmations and state.upper < math.inf
        return max(0.0, state.upper - state.value) if known else 0.0

    @property
    def resolution(self) -> float:
        """How close the model's minimum must come to the centre's value."""
        value = self.state.value
        tolerance = max(0.99 * self.search.tolerance(value), 1e-14 * max(1.0, abs(value)))
        return max(tolerance - self.noise, 0.05 * self.noise)

    @property
    def is_settled(self) -> bool:
        return self.merit - self.search.lower <= self.resolution

    def predicted_fall(self, step: Step) -> float:
        """Also takes the constraints' prices from the step, and its scales for the next master."""
        state, search = self.state, self.search
        if len(state.prices):
            state.prices = np.maximum(2 * search.by_constraint(step.multipliers), state.prices / 2)
        fall = self.merit - search.model(step.x)
        self.note_scales(step, fall)
        return fall

    def note_scales(self, step: Step, fall: float) -> None:
        state = self.state
        state.weight, state.fall = step.weight, max(fall, 0.1 * self.resolution)
        length = self.search.formulation.length(step.x - state.centre)
        state.reach = length if length > 1e-6 * state.reach else state.reach

    def trial(self, x: Vector, fall: float) -> Trial:
        state, formulation = self.state, self.search.formulation
        if state.outside % 4 == 3 and state.feasible and not len(formulation.integer):
            # Cuts approach a curved domain from outside; part of the way there is inside it.
            x, fall = formulation.snap(state.centre + 0.7 * (x - state.centre)), 0.7 * fall
        return Trial(x, fall, self.merit - DESCENT * fall, _ACCURACY * fall)

    def prove(self) -> None:
        """Try to raise the lower bound to the model's minimum."""
        state = self.state
        gap = self.merit - self.search.lower
        self.search.tighten(state.centre, 10 * state.reach, min(gap, 10 * state.fall) or state.fall)
        state.next_proof = state.steps

    def is_finished(self) -> bool:
        """Call when the predicted fall is negligible; if false, look farther from the centre."""
        state = self.state
        if state.steps >= state.next_proof and not self.is_settled:
            self.prove()
            state.failed_proofs += 1
            state.next_proof += 1 + min(state.failed_proofs // 4, state.steps // 10)
        if state.value < state.quiet_value - self.resolution:
            state.quiet_value, state.quiet_since = state.value, state.steps
        return self.is_settled or self._is_out_of_patience

    @property
    def _is_out_of_patience(self) -> bool:
        """Without a bound, stop once looking farther has long brought nothing."""
        state = self.state
        patience = 20 + min(2 * len(state.centre), 60) + state.quiet_since // 4
        quiet = state.value >= state.quiet_value - self.resolution
        return (
            quiet and self.search.lower == -math.inf and state.steps > state.quiet_since + patience
        )

    def slope_at(self, x: Vector) -> Vector:
        """The model's subgradient, less the parts that only press against a bound."""
        bundle, formulation = self.search.bundle, self.search.formulation
        highest = np.zeros(len(bundle))
        groups = np.where(bundle.in_objective, bundle.owners, -1)
        highest[best_of_each_group(groups, bundle.values(x))] = 1.0
        slope = formulation.explicit_gradient(x) + bundle.slopes.T @ highest
        blocked = np.where(slope > 0, x <= formulation.lower, x >= formulation.upper)
        return np.where(blocked, 0.0, slope)

    def _penalty(self, constraints: Vector) -> float:
        return float(self.state.prices @ np.maximum(constraints, 0.0))

    def _conclude(self, *, searched: bool = False) -> Trial:
        """Make the centre feasible and its value certain, then stop.

        `searched` says that the model was searched far and wide, and offered no better point.
        """
        state, search = self.state, self.search
        accuracy = 0.1 * search.tolerance(state.value)
        if state.confirmations and not state.feasible:
            return restore_feasibility(search, state.centre)
        certain = state.upper - state.value <= 2 * accuracy
        if state.confirmations < (1 if certain else 3):
            return Trial(state.centre, accuracy=accuracy, thorough=True, confirms=True)
        if not certain:
            error = f"more closely than {self.noise:.3g}" if self.noise else "from both sides"
            raise Finished(Status.STALLED, f"the oracles cannot estimate the best value {error}")
        if search.doubt and (searched or self.is_settled):
            raise Finished(Status.CONVERGED)
        if search.lower > -math.inf and search.margins.any():
            raise Finished(
                Status.STALLED, "the error in the constraints' oracles keeps the gap open"
            )
        if search.lower == -math.inf and searched:
            raise Finished(Status.CONVERGED, "no step helps, but the cuts prove no bound")
        raise Finished(Status.STALLED, "rounding errors keep the gap from closing further")

    def _move(self, verdict: Verdict) -> None:
        state, trial = self.state, verdict.trial
        again = state.confirmations if trial.x is state.centre else 0
        exact = verdict.upper - verdict.value <= 0.1 * self.search.tolerance(verdict.value)
        state.confirmations = again + (verdict.complete and (trial.thorough or exact))
        state.upper = min(verdict.upper, state.upper if again else math.inf)
        state.centre, state.value = trial.x, verdict.value
        state.constraints, state.feasible = verdict.constraints, verdict.satisfies_constraints

    def _guess_scales(self) -> None:
        state, search = self.state, self.search
        state.anchor, state.anchor_value = state.centre, state.value
        for attempt in range(2):
            slope, scale = self.slope_at(state.centre), search.formulation.scale
            reach, steepness = first_step(search, state.centre, slope, self.resolution)
            state.reach = self._expected_reach or reach
            state.move = -slope * scale**2 * (state.reach / steepness if steepness else 0.0)
            if attempt or search.formulation.scale_is_given or not self._rescale():
                break
        state.fall = max(steepness * state.reach, self.resolution)
        state.first_reach = reach
        state.horizon = _RUNAWAY * max(1.0, np.abs(state.move).max(), np.abs(state.centre).max())
