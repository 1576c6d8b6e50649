"""Oracles 2 and 3 of the semi-Lagrangian relaxation, on one independent subgraph.

Babonneau, Beltran, Haurie, Tadonki and Vial, Proximal-ACCPM, section 4.2.2. Each customer is
served by its nearest open site or pays its radius instead, and each median pays a fee. Oracle 2
leaves the number of medians free; Oracle 3 restricts it. Both are solved by branch and bound.
"""

import heapq
import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import sparse

from minorant.models.pmedian.covering import CoveringRelaxation
from minorant.models.pmedian.levels import Levels
from minorant_oracles.arrays import Indices, Mask, Vector
from minorant_oracles.lp.highs import Basis
from minorant_oracles.lp.weak_duality import sum_error
from minorant_oracles.stop import current_stop

_WHOLE = 1e-6  # an opening this near to 0 or 1 counts as that
# The local search costs several nodes' time, and after the first nodes it seldom helps.
_NODES_A_SEARCH = 8


@dataclass(order=True)
class _Node:
    bound: float
    required: tuple[int, ...] = field(compare=False)  # sets that must have an open site
    closed: Mask = field(compare=False)
    basis: Basis | None = field(compare=False)


class Subgraph:
    """What is known of the least cost for each number of medians, fees included.

    `lower` and `upper` bound it, `solutions` attain `upper`, and `settled` marks the numbers whose
    bounds have met. Costs are counted from every customer's least distance. If `whole`, they
    are all integers. A bound within `tolerance` of a solution's cost proves it.
    """

    def __init__(
        self, levels: Levels, weights: Vector, fee: float, whole: bool, tolerance: float
    ) -> None:
        self.sites = levels.sites
        self._fee, self._tolerance = fee, tolerance
        self._round_up = np.ceil if whole else np.asarray
        size = len(self.sites)
        # Single sites, at no penalty, let branching on sets decide every site in the end.
        self._sets = sparse.vstack([levels.sets, sparse.eye_array(size)], format="csr")
        self._penalties = np.append(weights @ levels.steps, np.zeros(size))
        self._rounding = partial(sum_error, len(self._penalties) + 4)
        self.lower = fee * np.arange(size + 1.0)
        self.upper = np.full(size + 1, np.inf)
        self.solutions: dict[int, Indices] = {}
        self._stuck = np.zeros(size + 1, dtype=bool)

    @property
    def settled(self) -> Mask:
        return self._stuck | (self.lower >= self.upper - self._tolerance)

    @property
    def cheapest_is_settled(self) -> bool:
        return bool(self.lower.min() >= self.upper.min() - self._tolerance)

    def offer(self, opened: Mask) -> None:
        count = int(opened.sum())
        cost = self._penalties @ (self._sets @ opened == 0) + self._fee * count
        if cost < self.upper[count]:
            self.upper[count], self.solutions[count] = cost, self.sites[opened]

    def solve(self, counts: range, cutoff: float, most_nodes: float) -> bool:
        """Find the least cost over `counts`, or that it is at least `cutoff`. True if done."""
        span = slice(counts.start, counts.stop)
        relaxation = CoveringRelaxation(self._sets, self._penalties, counts, self._fee)
        nodes = [_Node(self.lower[span].min(), (), np.zeros(len(self.sites), dtype=bool), None)]
        discarded, solved = math.inf, 0  # the least bound on all that was pruned

        def hopeless(bound: float | Vector) -> Mask:
            return (bound >= cutoff) | (bound >= self.upper[span].min() - self._tolerance)

        while nodes and not hopeless(nodes[0].bound) and solved < most_nodes:
            node = nodes[0]
            required = np.zeros(len(self._penalties), dtype=bool)
            required[list(node.required)] = True
            relaxation.restrict(required, node.closed, node.basis)
            if (relaxed := relaxation.solve()) is None:
                break
            heapq.heappop(nodes)

            # Bounds come from the prices alone, so they hold however inexact the LP was.
            loads = np.where(node.closed, 0.0, relaxed.prices @ self._sets)
            loads += self._rounding(loads)
            total, price = float(relaxed.prices.sum()), relaxed.site_price
            if not solved:
                self._raise_lower(total, loads)
            surplus = float(np.maximum(loads - price, 0.0).sum())
            dual = total - surplus + min((self._fee - price) * it for it in (counts[0], counts[-1]))
            dual -= self._rounding(total + surplus + (self._fee + price) * counts[-1])
            bound = max(node.bound, float(self._round_up(dual)))
            branch = self._set_to_branch_on(relaxed.opening, required, node.closed)
            if not hopeless(bound) and (branch is None or solved % _NODES_A_SEARCH == 0):
                self.offer(self._local_search(counts, relaxed.opening > 0.5))
            solved += 1
            if hopeless(bound) or branch is None:
                discarded = min(discarded, bound)
                continue

            if_open = self._round_up(dual + np.maximum(price - loads, 0.0))
            fixed = hopeless(if_open) & ~node.closed
            discarded = min(discarded, if_open[fixed].min(initial=math.inf))
            closed, basis = node.closed | fixed, relaxation.basis()
            members = self._sets[[branch]].toarray()[0] > 0
            heapq.heappush(nodes, _Node(bound, (*node.required, branch), closed, basis))
            heapq.heappush(nodes, _Node(bound, node.required, closed | members, basis))

        proved = min(discarded, nodes[0].bound if nodes else math.inf, self.upper[span].min())
        self.lower[span] = np.maximum(self.lower[span], proved)
        done = not nodes or bool(hopeless(nodes[0].bound))
        if done and not hopeless(proved):  # rounding errors; solving again would not help
            self._stuck[span] = True
        return done

    def _raise_lower(self, total_price: float, loads: Vector) -> None:
        """The root's prices bound the cost for every number of medians."""
        saved = np.append(0.0, np.cumsum(np.sort(loads)[::-1]))
        fees = self._fee * np.arange(len(saved))
        bounds = total_price - saved + fees - self._rounding(total_price + saved + fees)
        self.lower = np.maximum(self.lower, self._round_up(bounds))

    def _set_to_branch_on(self, opening: Vector, required: Mask, closed: Mask) -> int | None:
        """A large, half-open set. Closing one site would only move its share to a neighbour."""
        opening = np.where(closed, 0.0, opening)
        cover = self._sets @ opening
        balance = np.where(required, 0.0, np.minimum(cover, 1 - cover))
        score = balance * (self._sets @ (opening > _WHOLE)) * np.sqrt(np.diff(self._sets.indptr))
        score[balance <= _WHOLE] = 0.0
        return int(score.argmax()) if score.any() else None

    def _local_search(self, counts: range, opened: Mask) -> Mask:
        """Bring the number of open sites within `counts`, then open, close or exchange sites."""
        sets, penalties, fee = self._sets, self._penalties, self._fee
        least_gain = 1e-12 * (penalties.sum() + fee)
        while not current_stop().due:
            cover, count = sets @ opened, int(opened.sum())
            alone = np.flatnonzero(cover == 1)
            opening = np.where(opened, -np.inf, (penalties * (cover == 0)) @ sets - fee)
            closing = np.where(opened, fee - (penalties * (cover == 1)) @ sets, -np.inf)
            enter, leave = int(opening.argmax()), int(closing.argmax())
            if count not in counts:
                opened[enter if count < counts[0] else leave] ^= True
                continue

            moves = [(opening[enter] + closing[leave], [enter, leave])]
            moves += [(opening[enter], [enter])] if count + 1 in counts else []
            moves += [(closing[leave], [leave])] if count - 1 in counts else []
            # An exchange also spares the sets that pass from the leaving site to the other.
            fragile = sets[alone]
            spared = (fragile.multiply(opened).T.multiply(penalties[alone]) @ fragile).tocoo()
            if spared.nnz:
                exchanges = spared.data + closing[spared.row] + opening[spared.col]
                best = exchanges.argmax()
                moves.append((exchanges[best], [spared.row[best], spared.col[best]]))
            gain, flipped = max(moves, key=lambda move: move[0])
            if gain <= least_gain:
                break
            opened[flipped] ^= True
        return opened
