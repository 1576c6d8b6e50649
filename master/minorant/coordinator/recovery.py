"""Combines the primal solutions behind the cuts with a master's multipliers."""

import math

import numpy as np

from minorant.bundle.store import Bundle, mix_primal
from minorant.coordinator.dispatch import Flight
from minorant.coordinator.guide import Combination, Guide
from minorant.coordinator.layout import Layout
from minorant.master_problems.master import Step, normalised
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.family import Findings

# Smaller multipliers are what an interior-point method leaves on unused cuts.
_DUST = 1e-11


class Recovery:
    def __init__(self, layout: Layout, bundle: Bundle, guide: Guide) -> None:
        self._layout, self._bundle, self._guide = layout, bundle, guide
        self._best = -math.inf
        self.sizes = np.full(len(layout.labels), -1)  # of each component's solution, if stated
        guide.combination = None

    def note_sizes(self, flight: Flight, findings: Findings) -> None:
        if findings.primal_sizes is not None and not flight.part.is_constraint:
            numbers = flight.part.numbers[flight.part.shard.batch(flight.request).components]
            self.sizes[numbers] = np.maximum(self.sizes[numbers], findings.primal_sizes)

    def witness(self, step: Step, bound: float) -> float:
        """Show the guide a master's combination, and return the bound that it proves from it."""
        bundle, guide = self._bundle, self._guide
        if type(guide) is Guide and not bundle.primal:
            return -math.inf
        combination = self._combination(step)
        certified = guide.certify(combination)
        if max(bound, certified) >= self._best:
            guide.combination, self._best = combination, max(bound, certified)
        return certified

    def _combination(self, step: Step) -> Combination:
        bundle = self._bundle
        cuts = np.flatnonzero(bundle.in_objective & (step.multipliers > _DUST))
        groups = bundle.owners[cuts]
        spread = np.zeros(len(bundle))
        spread[cuts] = weights = normalised(step.multipliers[cuts], groups)
        solutions = [bundle.primal.get(cut) for cut in bundle.ids[cuts].tolist()]
        return Combination(
            x=step.x,
            intercept=float(spread @ bundle.intercepts),
            slope=bundle.slopes.T @ spread,
            groups=groups,
            weights=weights,
            cut_primal=solutions,
            primal=lambda: self._by_component(groups, weights, solutions),
        )

    def _by_component(
        self, groups: Indices, weights: Vector, solutions: list[Vector | None]
    ) -> list[Vector | None] | None:
        if all(solution is None for solution in solutions):
            return None
        combined: list[Vector | None] = [None] * len(self.sizes)
        order = np.argsort(groups, kind="stable")
        for cuts in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            mixed = mix_primal([solutions[cut] for cut in cuts], weights[cuts])
            if mixed is None:
                continue
            part, group = self._layout.locate(int(groups[cuts[0]]))
            numbers = part.numbers[part.shard.members(group)]
            sizes = self.sizes[numbers]
            sizes = sizes if sizes.min() >= 0 else np.full(len(sizes), len(mixed) // len(sizes))
            if sizes.sum() == len(mixed):
                for number, own in zip(
                    numbers, np.split(mixed, np.cumsum(sizes)[:-1]), strict=True
                ):
                    combined[number] = own if len(own) else None
        return combined
