"""All that is known of a problem so far: its cuts, its best point and its bounds."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from minorant.bundle.certificate import Minorant, lagrangian, lower_bound
from minorant.bundle.feasibility import is_infeasible
from minorant.bundle.refinement import FAR, HIDDEN, refined_bound
from minorant.bundle.store import Bundle
from minorant.master_problems.chain import MasterSolver
from minorant.master_problems.formulation import Formulation, leeway
from minorant.master_problems.master import Master, Step
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.weak_duality import RESIDUAL
from minorant_oracles.stop import current_stop

if TYPE_CHECKING:
    from minorant.bundle.model_program import ModelProgram

# Multipliers are refined once they cancel all but this share of the slope: a step's, and an LP's.
_NEARLY_CANCELLED, _ROUGHLY_CANCELLED = 1e-9, 1e-4
# Refinement is worth its cost if it may gain this share of the gap.
_WORTHWHILE = 0.01
# Steps that gain this few tolerances, while the gap is wider, mostly gather cuts for the proof.
_NEAR = 20
_CUTOFF = 0.9  # of the tolerance, by which a point must promise to beat the best one
_ORACLE_ROUNDING = 1e-9  # the share of its value that an oracle's own arithmetic may lose
_ASTRAY = 1e12
_IN_SIGHT = 10  # tolerances
# So far out, rounding can hide the slope of an unbounded problem; sooner if multipliers magnify it.
_RUN_AWAY, _RUN_AWAY_IN_A_DOMAIN = 1e20, 1e17

# Given a master's solution and the bound that its multipliers prove, a witness returns a true
# lower bound of its own, or -inf.
Witness = Callable[[Step, float], float]


class EmptyDomain(Exception):
    """A proof was found that no point is feasible."""


class MasterFailed(Exception):
    def __init__(self) -> None:
        super().__init__(
            "every master solver failed; the usual cause is coefficients or subgradients "
            "that differ by more than twelve orders of magnitude"
        )


class Search:
    """Methods read this and solve their master problems through it, which keeps `lower` true."""

    def __init__(
        self,
        formulation: Formulation,
        bundle: Bundle,
        gap: float,
        solver: MasterSolver,
        witness: Witness,
    ) -> None:
        self.formulation, self.bundle, self.gap = formulation, bundle, gap
        self.best: Vector | None = None
        self.upper = math.inf
        self.lower = -math.inf
        self.proved = -math.inf  # the part of `lower` that needs no witness
        # How far the steps keep from each constraint's cuts, for the error in its oracle.
        self.margins = np.zeros(bundle.owner_count - bundle.groups)
        self.witness_only = False  # whether the multipliers' own bound is passed over
        self.is_shown = True  # whether anyone sees `lower` before the end
        self.precision = _ORACLE_ROUNDING  # of the oracles' values, as a share of the objective
        self.doubt = ""  # why `lower` is not certified, if it is not
        # The owners, and last the domain, whose cuts and values may be of another function.
        # While there is any, nothing that is known here may be reported.
        self.unconfirmed = np.zeros(bundle.owner_count + 1, dtype=bool)
        self.model_program: ModelProgram | None = None  # for those who keep the model warm
        self.minorant: Minorant | None = None  # from the latest master
        self._latest: tuple[Master, Step] | None = None  # the step that last steered
        self._hidden = HIDDEN
        self.solver, self._witness = solver, witness

    def improve(self, x: Vector, upper: float) -> None:
        self.best, self.upper = x, upper
        self._withdraw_if_refuted()

    def _withdraw_if_refuted(self) -> None:
        """A point below the bound shows that the rounding in the rows hid a real slope.

        Later proofs forgive only the objective's own. Past those, it is the point that is off.
        """
        is_refuted = self.proved - self.upper > self.tolerance(self.upper)
        if is_refuted and self._hidden > RESIDUAL and self._is_open:
            self.lower, self.proved, self._hidden = -math.inf, -math.inf, RESIDUAL

    @property
    def _is_open(self) -> bool:
        return bool(np.isinf(np.subtract(*self.formulation.enclosure)).any())

    def rescale(self, scale: Vector) -> None:
        """Cuts and bounds are in the user's units, so they stay as they are."""
        self.formulation = replace(self.formulation, scale=scale)
        self.bundle.rescale(scale)
        self.solver.forget()

    def tolerance(self, value: float) -> float:
        """The absolute gap allowed near a value."""
        return self.gap * max(1.0, abs(value)) if math.isfinite(value) else self.gap

    @property
    def is_closed(self) -> bool:
        # A maximiser's gap is relative to our lower bound, so the smaller of the two decides.
        smaller = min(abs(self.upper), abs(self.lower))
        return self.upper - self.lower <= self.tolerance(smaller)

    @property
    def bounds_cross(self) -> bool:
        """Whether the cuts' bound is above the upper one by more than rounding explains.

        A witness's bound is not meant. It may be a cutoff, and its model checks its own bounds.
        """
        return self.refutes(self.proved)

    def refutes(self, bound: float) -> bool:
        """Whether the best point's value is below `bound` by more than rounding explains."""
        if bound <= self.upper or self.best is None:
            return False
        formulation, bundle, x = self.formulation, self.bundle, self.best
        weights = np.where(bundle.in_objective, 0.0, bundle.multipliers)
        weights[bundle.highest(x)] = 1.0
        steepness = abs(bundle.slopes).T @ weights + np.abs(formulation.explicit_gradient(x))
        constants = weights @ np.abs(bundle.intercepts) + abs(formulation.offset)
        rounding = steepness @ leeway(x) + RESIDUAL * constants
        return bool(bound - self.upper > rounding + self.precision * max(1.0, abs(self.upper)))

    @property
    def _has_every_group(self) -> bool:
        bundle = self.bundle
        return np.count_nonzero(np.bincount(bundle.owners[bundle.in_objective])) == bundle.groups

    def model(self, x: Vector, highest: Vector | None = None) -> float:
        """The lower estimate of the objective at x."""
        highest = self.bundle.model(x) if highest is None else highest
        return self.formulation.explicit_value(x) + float(highest[: self.bundle.groups].sum())

    def cut_values(self, x: Vector) -> Vector:
        """The cuts at x, the constraints' raised by their margins."""
        values = self.bundle.values(x)
        return values + self.by_cut(self.margins) if self.margins.any() else values

    def by_cut(self, per_constraint: Vector) -> Vector:
        """Each cut's entry, or 0 if it is no constraint's."""
        padded = np.concatenate((np.zeros(self.bundle.groups), per_constraint, [0.0]))
        return padded[self.bundle.owners]

    def by_constraint(self, per_cut: Vector) -> Vector:
        """The sum over each constraint's cuts."""
        bundle = self.bundle
        sums = np.bincount(bundle.owners + 1, per_cut, bundle.owner_count + 1)
        return sums[bundle.groups + 1 :].astype(float)

    def master(self, centre: Vector, step_length: float, decrease: float, **terms: Any) -> Master:
        bundle, formulation = self.bundle, self.formulation
        if "values" not in terms:
            terms["values"] = self.cut_values(centre)
        is_plain = not (len(self.margins) or self.doubt or terms.keys() - {"values"})
        if len(formulation.integer) and is_plain and self._has_every_group:
            margin = _CUTOFF * self.tolerance(self.upper) / (1 + self.gap)
            terms["cutoff"] = self.upper - margin
        terms = {"lower": formulation.lower, "upper": formulation.upper} | terms
        return Master(
            formulation=formulation,
            slopes=bundle.slopes,
            groups=bundle.group_of,
            ids=bundle.ids,
            previous=bundle.multipliers,
            centre=centre,
            step_length=step_length,
            decrease=decrease,
            tolerance=self.tolerance(self.upper if self.upper < math.inf else self.lower),
            **terms,
        )

    def attempt(self, master: Master, *, steering: bool = True) -> Step | None:
        """Solve a master problem and take the bound that its multipliers prove."""
        step = self.solver.solve(master)
        if step is None:
            current_stop().check()  # which says nothing of whether there is a solution
            return None
        step = replace(step, x=master.formulation.snap(step.x))
        self.bundle.note_multipliers(step.multipliers, steering=steering)
        if self._has_every_group:
            self._certify(master, step, steering)
            if steering and not self.margins.any():
                self._latest = master, step
            if steering and master.decrease <= _NEAR * master.tolerance < self.upper - self.lower:
                self.bundle.make_room()
        return step

    def _certify(self, master: Master, step: Step, steering: bool) -> None:
        formulation, bundle = self.formulation, self.bundle
        self.minorant = below = lagrangian(formulation, bundle, step)
        if self.witness_only:
            self.lower = max(self.lower, float(self._witness(step, -math.inf)))
            return
        bound = lower_bound(formulation, bundle, step, below, self.proved)
        unrestricted = master.lower is formulation.lower and master.upper is formulation.upper
        if unrestricted and not (steering and self.margins.any()):
            bound = max(bound, step.bound)
        self.lower = max(self.lower, float(self._witness(step, bound)))

        unit, room = master.step_length * formulation.scale, below.room(formulation)
        steepness, far = np.abs(below.gradient), room > FAR * unit
        hope = below.value - float(steepness[~far] @ room[~far])
        notable = _WORTHWHILE * max(self.tolerance(hope), min(self.upper - hope, master.decrease))
        slope = master.step_length * float(step.multipliers @ bundle.sizes) + master.decrease
        cancelled = (_NEARLY_CANCELLED if steering else _ROUGHLY_CANCELLED) * slope
        if (
            hope > max(self.lower, bound) + notable
            and (steepness * unit)[far].max(initial=0) <= cancelled
        ):
            # A thorough proof may take seconds, which only a bound that is of use deserves.
            is_of_use = self.is_shown or self.upper - hope <= _IN_SIGHT * master.tolerance
            thorough = is_of_use and not steering
            refined = refined_bound(
                formulation, bundle, step, unit, notable, self._hidden, thorough=thorough
            )
            if refined > self.lower:
                self._witness(step, refined)
            bound = max(bound, refined)
        # On an open side, a bound so far down may rest on nothing but the rounding in the slopes.
        is_free = bundle.in_objective.all() and not len(formulation.rows)
        is_far = self._distance_run(step.x) > (_RUN_AWAY if is_free else _RUN_AWAY_IN_A_DOMAIN)
        is_astray = self.upper - bound > _ASTRAY * max(1.0, abs(self.upper))
        if not ((is_far or is_astray) and self._is_open):
            self.proved = max(self.proved, bound)
            self._withdraw_if_refuted()
        self.lower = max(self.lower, self.proved)

    def _distance_run(self, x: Vector) -> float:
        """The longest move from the start that no bound would stop."""
        move, (lower, upper) = x - self.formulation.start, self.formulation.enclosure
        return float(np.abs(move[np.isinf(np.where(move > 0, upper, lower))]).max(initial=0.0))

    def step(self, master: Master) -> Step:
        """As `attempt`, for a master that has a solution unless the problem is infeasible."""
        if step := self.attempt(master):
            return step
        self.require_domain(master)
        if self.margins.any():  # they may be what leaves no room
            self.margins[:] = 0.0
            return self.step(replace(master, values=self.bundle.values(master.centre)))
        # Failures come from poor scaling, so try again in other units and with a shorter step.
        for factor in (1e3, 1e-3, 1e-6):
            proximal_parameter = master.proximal_parameter * max(1.0, 1 / factor)
            other = replace(
                master, decrease=master.decrease * factor, proximal_parameter=proximal_parameter
            )
            if proximal_parameter:
                other = replace(other, step_length=math.sqrt(other.decrease / proximal_parameter))
            if step := self.attempt(other):
                return step
        raise MasterFailed

    def require_domain(self, master: Master) -> None:
        """End the solve if no point satisfies the bounds, rows and cuts."""
        # Seen from a centre on their common edge, the cuts may be too much for the LP.
        views = np.unique([master.centre, self.formulation.start], axis=0)
        if any(is_infeasible(self.formulation, self.bundle, near) for near in views):
            has_cuts = not self.bundle.in_objective.all()
            cuts = " and the oracles' feasibility and constraint cuts" * has_cuts
            raise EmptyDomain(f"no point satisfies the bounds and rows{cuts}")

    def tighten(self, centre: Vector, step_length: float, decrease: float) -> None:
        """Raise `lower` to the model's minimum, if it has one."""
        formulation, bundle = self.formulation, self.bundle
        inside = np.count_nonzero((formulation.lower < centre) & (centre < formulation.upper))
        if self.lower > self.proved and len(bundle) < inside / 2:
            return  # so few cuts fall away in most directions; the witness knows better
        master = self.master(centre, step_length, decrease, values=bundle.values(centre))
        if len(formulation.integer) and self.lower == -math.inf:
            relaxed = replace(formulation, integer=formulation.integer[:0])
            self.attempt(replace(master, formulation=relaxed), steering=False)
        step = self.attempt(master, steering=False)
        if step is not None and not (formulation.smooth or len(formulation.integer)):
            least = self.model(step.x)
            # An interior point stops on a ray too, but there the Lagrangian still falls.
            falling = -self.minorant.gradient * (step.x - centre) if self.minorant else 0 * centre
            unopposed = falling[np.isinf(np.where(step.x > centre, *formulation.enclosure[::-1]))]
            gain = self.model(centre) - least
            bounded = gain < 1e6 * decrease and unopposed.sum() < 0.1 * max(gain, decrease)
            # An interior point drifts along rays that cost nothing, and its multipliers suffer.
            if bounded and self.lower < least - 0.1 * max(decrease, self.tolerance(least)):
                self.attempt(replace(master, at_vertex=True), steering=False)
        latest = self._latest if step is None and decrease <= _NEAR * master.tolerance else None
        if latest and np.array_equal(latest[0].ids, bundle.ids):
            self._certify(*latest, steering=False)
