"""What every method does alike: find the domain, take serious and null steps, and come to rest."""

import math
from dataclasses import replace

import numpy as np

from minorant.bundle.search import EmptyDomain, MasterFailed
from minorant.master_problems.projection import polish, step_inside
from minorant.methods.base import ACCURACY, DESCENT, Method
from minorant.methods.exploration import unexplored_points
from minorant.methods.ray import FARTHEST, Ray, find_ray, has_descended
from minorant.methods.restoration import restore_feasibility
from minorant.methods.stored import Stored, names
from minorant.methods.trial import Ending, Trial, Verdict
from minorant.result import Status
from minorant_oracles.arrays import NamedArrays, Vector

# A centre this many first steps out may be running away, so a ray is looked for.
_RUNAWAY = 1e4
# When the method's own master offers nothing, boxes of these many step lengths are searched.
_FALLBACK_RADII = (1.0, 1e2, 1e4, 1e7, 1e10, 1e14, 1e-3, 1e-6, 1e-9, 1e-12)
# Such searches are dear. The first few may ask for cuts alone, and the rest must find a step.
_MOST_PROBES, _MOST_SEARCHES = 12, 30
# With more entries in its cuts, an LP that has no minimum yet can cost more than the whole run.
_MOST_ENTRIES_FOR_SHOW = 3_000_000
# Cuts approach a curved domain from outside. So every fourth miss goes only part of the way.
_MISSES, _PART_OF_THE_WAY = 4, 0.7


class Driver(Stored):
    """Asks and is told. `ending` is set once there is nothing more to ask."""

    stored = names("horizon", "searches", misses="outside")

    def __init__(self, method: Method) -> None:
        self.method, self._search, self._centre = method, method.search, method.centre
        self._scaling, self._stopping = method.scaling, method.stopping
        self.horizon = math.inf  # a centre beyond this is running away
        self.searches = 0  # of boxes, when the method had no step
        self.misses = 0  # trials in a row that fell outside an oracle's domain
        self._has_missed = False  # whether rounding alone has made some trial infeasible
        self._unexplored: list[Vector] | None = None  # sought once, when the steps first end
        self.ray: Ray | None = None  # being probed
        self.ending: Ending | None = None

    def snapshot(self) -> NamedArrays:
        return {name: saved for part in self._parts for name, saved in part.to_arrays().items()}

    def restore(self, arrays: NamedArrays) -> None:
        for part in self._parts:
            part.load(arrays)

    @property
    def _parts(self) -> tuple[Stored, ...]:
        return self, self.method, self._centre, self._scaling, self._stopping

    def ask(self) -> Trial | None:
        """May be called again before `tell`, and then uses any cuts that came in between."""
        try:
            asked = self._next()
        except EmptyDomain as proof:
            asked = Ending(Status.INFEASIBLE, str(proof))
        except MasterFailed as failure:
            asked = Ending(Status.STALLED if self._centre.exists else Status.FAILED, str(failure))
        if isinstance(asked, Ending):
            self.ending = asked
            return None
        return asked if asked.confirms else self._polished(asked)

    def tell(self, verdict: Verdict) -> None:
        centre, method, trial = self._centre, self.method, verdict.trial
        centre.steps += 1
        self._has_missed |= verdict.missed_by_rounding
        if trial.confirms and trial.x is not centre.x:
            return  # the centre has moved on meanwhile
        if trial.explores:
            return
        if self.ray:
            if trial.thorough and not trial.confirms:
                self._follow(self.ray, verdict)
        elif not centre.exists:
            centre.x = trial.x
            if verdict.in_domain and math.isfinite(verdict.value):
                centre.move(verdict)
                self._scaling.begin()
                method.begin()
                self.horizon = _RUNAWAY * np.abs([self._scaling.move, centre.x]).max(initial=1.0)
        elif trial.thorough:
            if verdict.in_domain:
                centre.move(verdict)
            elif trial.x is centre.x:  # it was accepted before every oracle had answered
                centre.value = math.inf
        else:
            ratio = method.achieved_decrease(verdict) / trial.decrease if verdict.in_domain else 0.0
            serious = ratio >= DESCENT
            self._scaling.move = trial.x - centre.x
            self.misses = 0 if verdict.in_domain else self.misses + 1
            method.adapt(ratio, serious, verdict)
            centre.streak = max(centre.streak, 0) + 1 if serious else min(centre.streak, 0) - 1
            if serious:
                centre.move(verdict)

    def _next(self) -> Trial | Ending:
        centre, search = self._centre, self._search
        if not centre.exists:
            self._scaling.check_units()
            return restore_feasibility(search, centre.x)
        if self.ray:
            return self.ray.probe(search)
        if self._unexplored and (exploring := self._explore()):
            return exploring
        centre.review()
        if ending := self._beyond_infinity():
            return ending
        # An occasional LP gives a bound to show, and to return at a limit.
        is_due = search.lower == -math.inf and centre.steps >= max(4, 2 * self._stopping.next_proof)
        if is_due and search.is_shown and search.bundle.slopes.size <= _MOST_ENTRIES_FOR_SHOW:
            self._stopping.prove()
        if search.lower == -math.inf and self._distance_out(centre.x) > self.horizon:
            if search.best is None:
                return restore_feasibility(search, centre.x)
            if asked := self._look_for_ray():
                return asked
        self._scaling.check_units()
        return self._own_trial() or self._fall_back()

    def _own_trial(self) -> Trial | None:
        centre, method, formulation = self._centre, self.method, self._search.formulation
        sizes = method.to_arrays() | self._scaling.to_arrays()
        try:
            trial = None if centre.is_settled else method.propose()
        except MasterFailed:
            trial = None
        if trial is None:
            # The search for a longer step found none. If the centre's value is then corrected
            # upwards, steps of that length would be far too long.
            method.load(sizes)
            self._scaling.load(sizes)
        elif self._distance_out(trial.x) > 1.5 * self._farthest > 3 * self._distance_out(centre.x):
            # One step may not leap to where the oracles' solvers take numbers for infinite.
            share = 0.9 * self._farthest / self._distance_out(trial.x)
            x = formulation.snap(centre.x + share * (trial.x - centre.x))
            return method.trial(x, share * trial.decrease)
        elif (self.misses + 1) % _MISSES == 0 and centre.feasible and not len(formulation.integer):
            x = formulation.snap(centre.x + _PART_OF_THE_WAY * (trial.x - centre.x))
            return method.trial(x, _PART_OF_THE_WAY * trial.decrease)
        return trial

    def _fall_back(self) -> Trial | Ending:
        """The method has no step to offer. Try a ray, other units, then LPs, before giving up."""
        stopping = self._stopping
        if not self._centre.is_settled:
            stopping.prove()
        if self._centre.is_settled:
            return stopping.conclude()
        if asked := self._look_for_ray():
            return asked
        # What a proof lacks now are cuts with tiny multipliers, which would pass for unused.
        self._search.bundle.make_room()
        if not self.method.falls_back:
            return Ending(Status.STALLED, "the steps have shrunk to nothing")
        if not self._scaling.correct_units(stuck=True) and stopping.is_out_of_patience:
            return stopping.conclude(searched=True)
        if self.searches >= _MOST_SEARCHES:
            return stopping.conclude()
        self.method.restart()
        return self._own_trial() or self._explore() or self._search_boxes()

    def _explore(self) -> Trial | None:
        if self._unexplored is None:
            length = self._scaling.first_length
            self._unexplored = unexplored_points(self._search, self._centre.x, length)
        if not self._unexplored:
            return None
        accuracy = ACCURACY * self._centre.resolution
        return Trial(self._unexplored.pop(), accuracy=accuracy, explores=True)

    def _search_boxes(self) -> Trial | Ending:
        centre, method, scaling = self._centre, self.method, self._scaling
        length, expected = scaling.step_length, min(scaling.decrease, centre.gap)
        points, too_wide = [], math.inf
        self.searches += 1
        for share in _FALLBACK_RADII:
            if centre.is_settled:
                return self._stopping.conclude()
            if share > too_wide:
                continue
            scaling.decrease = max(expected * min(share, 1.0), centre.resolution)
            step = self._search.attempt(method.boxed_master(share * length, share * length))
            decrease = method.predicted_decrease(step) if step else -math.inf
            if step and decrease > method.negligible:
                return method.trial(step.x, decrease)
            if step and decrease > -centre.resolution:
                points.append(step.x)
            elif centre.feasible:
                too_wide = share
        scaling.step_length = length
        if not points and centre.feasible:
            raise MasterFailed
        if points and self.searches <= _MOST_PROBES:
            # The model is flat, but its cuts cancel too poorly for a proof. Those of points round
            # about give it a clear minimum.
            x = points[min(1 + self.searches % 2, len(points) - 1)]
            if self._search.formulation.length(x - centre.x) > 1e-3 * length:
                return Trial(x, centre.resolution, accuracy=ACCURACY * centre.resolution)
        return self._stopping.conclude(searched=bool(points) and centre.steps > 1)

    def _distance_out(self, x: Vector) -> float:
        """The largest entry that no bound stops."""
        formulation = self._search.formulation
        return float(
            np.abs(x * np.isinf(np.where(x > 0, formulation.upper, formulation.lower))).max()
        )

    @property
    def _farthest(self) -> float:
        first = self._scaling.first_length * self._search.formulation.scale.max()
        return max(FARTHEST, 2 * _RUNAWAY * float(first))

    def _beyond_infinity(self) -> Ending | None:
        """So far out, rounding hides the slope, and would make a minimum where there is none."""
        search = self._search
        if search.lower > -math.inf or search.best is None:
            return None
        if (distance := self._distance_out(search.best)) <= self._farthest / 2:
            return None
        is_beyond = distance > 10 * FARTHEST
        if has_descended(search) or (is_beyond and self._centre.streak > 2):
            return Ending(Status.UNBOUNDED, f"the objective still improves at {distance:.0e}")
        cause = "the problem seems unbounded: the best point is beyond 1e20"
        return Ending(Status.STALLED, cause) if is_beyond else None

    def _look_for_ray(self) -> Trial | None:
        search, centre = self._search, self._centre
        if search.lower > -math.inf or search.best is None:
            return None
        self.horizon = max(self.horizon, 10 * self._distance_out(centre.x))
        self.ray = find_ray(search, self._scaling.step_length, self._scaling.first_length)
        return self.ray.probe(search) if self.ray else None

    def _follow(self, ray: Ray, verdict: Verdict) -> None:
        search, scaling = self._search, self._scaling
        if ray.survives(search, verdict):
            self.ending = None if ray.extend() else ray.ending
            return
        self.ray = None
        if ray.confirmed and search.best is not None:  # the steps so far were much too short
            distance = search.formulation.length(search.best - ray.origin)
            scaling.step_length = distance or scaling.step_length
            scaling.decrease = max(self._centre.value - search.upper, scaling.decrease)
            self.method.begin()

    def _polished(self, trial: Trial) -> Trial:
        formulation, bundle = self._search.formulation, self._search.bundle
        hard = np.flatnonzero(~bundle.in_objective)
        if not (len(hard) or len(formulation.rows)):
            return trial
        step = np.abs(trial.x - self._centre.x) + self._scaling.step_length * formulation.scale
        x = polish(formulation, bundle.slopes[hard], bundle.intercepts[hard], trial.x, step)
        if self._has_missed:
            x = step_inside(formulation, bundle.slopes[hard], bundle.intercepts[hard], x, step)
        return replace(trial, x=x)
