"""The best medians and the best bound so far, and the searches that improve the medians."""

import math

import numpy as np

from minorant.models.pmedian.swaps import Assignment, assign, improve
from minorant.result import Status
from minorant.session import Session
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.pmedian.kernels import all_gains, gains
from minorant_oracles.families.pmedian.space import Space
from minorant_oracles.stop import current_stop

# The first search only has to place the medians roughly, so it tries this many sites for each.
_FIRST_CANDIDATES = 40
# With fewer medians, two solutions seldom differ in separate regions.
_WORTH_RECOMBINING = 20


class Incumbent:
    def __init__(self, space: Space, count: int, session: Session) -> None:
        self.space, self.count, self.session = space, count, session
        self._random = np.random.default_rng(0)
        candidates = self._random.permutation(space.sites)[: _FIRST_CANDIDATES * count]
        is_site = np.isin(np.arange(space.size), space.sites)
        spread = self._draw(np.where(is_site, count / len(space.sites), 0.0))
        self.best = improve(space, spread, candidates)
        self.cost = self.best.cost(space)
        self.bound = 0.0
        self.whole = space.has_whole_costs()
        self.if_open = np.where(is_site, 0.0, np.inf)  # bounds the solutions that open each site

    def allowed_gap(self) -> float:
        return self.session.options.gap * max(1.0, self.cost)

    def proved(self) -> bool:
        return self.cost - self.bound <= self.allowed_gap()

    def round_up(self, bound: float | Vector) -> Vector:
        """What a true bound implies for the cost of a solution."""
        return np.ceil(bound) if self.whole else np.asarray(bound)

    def raise_bound(self, bound: float) -> None:
        """Keep a bound, with its rounding charged, on the solutions that beat the best one.

        The others may have been left out, so it says no more of the optimum than the best cost.
        """
        self.bound = max(self.bound, min(float(self.round_up(bound)), self.cost))

    def price(self, radii: Vector) -> tuple[float, Vector]:
        """Oracle 1's value and every site's gain. The bounds that follow are kept."""
        sites, radii = self.space.sites, np.minimum(radii, self.space.limits)
        gain = all_gains(self.space, radii)
        value = self.note_gains(radii, sites, gain[sites])
        self.bound = max(self.bound, float(self.round_up(value)))  # it is over every site
        return value, gain

    def note_gains(self, radii: Vector, sites: Indices, gain: Vector) -> float:
        """Oracle 1's value over `sites`, which must include every candidate."""
        largest = np.partition(gain, -self.count)[-self.count :]
        value = float(self.space.weights @ radii - largest.sum())
        value -= self.space.rounding(radii, value)
        reduced_costs = np.maximum(largest[0] - gain, 0.0)
        self.if_open[sites] = np.maximum(self.if_open[sites], value + reduced_costs)
        return value

    def candidates(self) -> Indices:
        """The best medians, and the sites that reduced costs do not keep out of better ones."""
        hopeful = self.round_up(self.if_open) < self.cost
        hopeful[self.best.medians] = True
        return np.flatnonzero(hopeful)

    def search_from(self, sites: Indices) -> None:
        """Search from any number of sites, after greedily making it the right number."""
        space, candidates = self.space, self.candidates()
        sites = sites if len(sites) else candidates[:1]
        while len(sites) != self.count:
            current_stop().check()
            current = assign(space, sites)
            if len(sites) > self.count:
                sites = np.delete(sites, current.losses(space).argmin())
            else:
                others = np.setdiff1d(candidates, sites)
                sites = np.append(
                    sites, others[gains(space, current.distances[0], others).argmax()]
                )
        order = self._random.permutation(candidates)
        found = improve(space, sites, order)
        if self.count >= _WORTH_RECOMBINING:
            from minorant.models.pmedian.recombination import recombine

            found = improve(space, recombine(space, self.best, found), order)
        self._keep(found)

    def offer(self, medians: Indices) -> None:
        self._keep(assign(self.space, medians))

    def _keep(self, found: Assignment) -> None:
        if (cost := found.cost(self.space)) <= self.cost:
            self.best, self.cost = found, cost

    def search_near(self, opening: Vector, shake: float = 0.0) -> None:
        """Search from a random rounding of fractional medians, with a share of random sites."""
        sites = self._draw(opening)
        others = np.setdiff1d(self.candidates(), sites)
        moved = min(len(others), math.ceil(shake * self.count))
        places = self._random.choice(self.count, moved, replace=False)
        sites[places] = self._random.choice(others, moved, replace=False)
        self.search_from(sites)

    def end_round(self, stage: str, solves: int) -> None:
        """Count and show a round that a model's own loop has made."""
        self.session.count(1, solves)
        self.session.report(self.bound, self.cost, stage)

    def stop_reason(self) -> Status | None:
        spent = self.session.iterations_left() <= 0
        return self.session.stop_reason() or (Status.ITERATION_LIMIT if spent else None)

    def _draw(self, chances: Vector) -> Indices:
        """Systematic sampling: neighbours are adjacent, so each region gets its share."""
        sites, chances = self.space.sites, chances[self.space.sites]
        marks = np.arange(self.count) + self._random.uniform(0.01, 0.99)
        drawn = np.searchsorted(np.cumsum(chances), marks).clip(max=len(chances) - 1)
        priority = chances.copy()
        priority[drawn] = np.inf
        return sites[np.argsort(-priority, kind="stable")[: self.count]]
