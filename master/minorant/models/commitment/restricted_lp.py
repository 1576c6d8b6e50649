"""An LP or MIP over a market's rows, which takes rows and offers in as they turn out to matter."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from minorant.models.commitment.decomposition import Market
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.power.linear_plant import LinearPlant
from minorant_oracles.lp.highs import Highs, Solution
from minorant_oracles.lp.program import LinearProgram

# `slack` is the number of a slack of the rows. `limit` is the most that counts as zero for one
# that only keeps the LP feasible. `mark` is the caller's. `value` is the latest.
_COLUMN = np.dtype([("slack", np.int64), ("limit", float), ("mark", bool), ("value", float)])
# Missing a MW costs this many times the highest price, and this many times the highest penalty.
# Much more would upset the simplex method.
_ABOVE_PRICES, _ABOVE_PENALTIES = 1e3, 30.0
_FEW_OFFERS = 2000  # times nodes: so many are all taken in at once
_OFFERS_A_NODE = 5  # taken in at once, and as many more as the node has already
_SLIGHT = 0.01  # an offer with a smaller shift factor is no relief
_LARGE = 5000  # rows of plants; with more, their best operation at given prices is a good start
_DUAL, _PRIMAL = 1, 4  # HiGHS's simplex methods
_DRIFT = 1e-4  # what its updates may miss a row by
_PAYS = 1e-7  # HiGHS's tolerance on reduced costs
_MANY_ROWS = 200  # of the market; with fewer, a second solve costs more than a first phase does
# For an LP that no bound comes from. Devex needs no set-up for a few pivots.
UNCHECKED: dict[str, Any] = {
    "check": False,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
}


@dataclass(frozen=True)
class Point:
    cost: float  # with the constant, and with the penalty for any imbalance
    values: Vector
    multipliers: Vector  # of the market's rows
    own_duals: Vector  # of the program's
    balanced: bool
    solution: Solution


class RestrictedLp:
    """The ports put out `base` plus what the columns add, so a plant at rest needs no column.

    `plants` gives the first columns and rows, for the ports from `first_port` on. The balances'
    `multipliers` are taken off every cost, so that a basis that is best at them is dual feasible.
    """

    def __init__(
        self,
        market: Market,
        plants: LinearPlant,
        first_port: int,
        base: Matrix,
        multipliers: Vector,
        **options: Any,
    ) -> None:
        self._market, self._nodes, offers = market, base.shape[1], market.ports.offers
        self._power, self._money = market.solver_units(multipliers)
        prices, first_offer = market.prices(multipliers), market.ports.first_offer
        self.base, self.base_cost = base.copy(), market.ports.constant + plants.program.offset
        self.base[first_offer:] = market.suppliers.best_offers(prices)
        self.base_cost += (offers[2] * self.base[first_offer:]).sum()
        first = first_port * self._nodes
        self.base.ravel()[first : first + len(plants.constant)] = plants.constant
        self._fixed, self._taken = offers[0] == offers[1], np.zeros(offers[0].shape, dtype=bool)

        penalties = market.rows.table["penalty"]
        dearest = max(
            np.abs(offers[2]).max(initial=0.0), penalties[np.isfinite(penalties)].max(initial=0.0)
        )
        highest = max(np.abs(multipliers).max(), market.typical_price) or 1.0
        self._penalty = max(_ABOVE_PRICES * highest, _ABOVE_PENALTIES * dearest)
        balances = market.rows.table["equal"]
        self._shift = multipliers[: balances.sum()]
        self._shift_prices = market.prices(self._shift).ravel()

        ports = sparse.csr_array(plants.matrix.T)
        self._outputs = sparse.csr_array(
            (ports.data, ports.indices + first, ports.indptr), (ports.shape[0], base.size)
        )
        self._columns = self._described(ports.shape[0])
        program = replace(
            plants.program, cost=self._shifted(plants.program.cost, self._outputs), offset=0.0
        )
        self.height, self._rows, self._offset = len(program.row_lower), 0, 0.0
        self.highs = Highs(program, **options)
        self._duals: Vector | None = None  # of the latest solve
        if self.height > _LARGE and not program.integer.any():
            self.highs.solve()
        self.catch_up()
        # A link between two prices has no safe resting point.
        links = abs(market.ports.injection).sum(axis=0)[first_offer:, None] != 1
        self.take_offers(~self._taken & (links | (self._taken.size <= _FEW_OFFERS)))

    @property
    def marked(self) -> Indices:
        return np.flatnonzero(self._columns["mark"])

    @property
    def offers_taken(self) -> Matrix:
        return self._taken

    def solve(self, **search: Any) -> Point | Solution:
        """The solution as it is if it has no values."""
        if not self.highs.is_mip:
            is_feasible = self._stays_feasible() or self._regain_feasibility()
            self.highs.set_options(simplex_strategy=_PRIMAL if is_feasible else _DUAL)
        solution = self.highs.solve(**search)
        if (values := solution.values) is None:
            return solution
        self._columns["value"] = values
        duals = np.zeros(self.height + self._rows) if solution.duals is None else solution.duals
        self._duals = duals
        multipliers = duals[self.height :] * self._money / self._power
        multipliers[: len(self._shift)] += self._shift
        cost = self.base_cost + self._offset + solution.objective * self._money
        balanced = bool((values <= self._columns["limit"]).all())
        return Point(
            cost, values, multipliers, duals[: self.height] * self._money, balanced, solution
        )

    def _stays_feasible(self) -> bool:
        """Left to itself, HiGHS takes any drift as a reason to give up the primal method."""
        program, values = self.highs.program, self._columns["value"]
        rows = program.matrix @ values
        misses = (program.row_lower - rows, rows - program.row_upper, values - program.upper)
        return all(each.max(initial=0.0) < _DRIFT for each in misses)

    def _regain_feasibility(self) -> bool:
        """By the dual method, with raised costs for the columns that have come to pay.

        False if there are none. With them it would need a first phase, which loses the warm start.
        """
        program = self.highs.program
        if self._duals is None or self._rows < _MANY_ROWS:
            return False
        duals = np.pad(self._duals, (0, len(program.row_lower) - len(self._duals)))
        reduced = program.cost - duals @ program.matrix
        if not len(paying := np.flatnonzero((reduced < -_PAYS) & np.isinf(program.upper))):
            return False
        self.highs.set_costs((program.cost - reduced)[paying], paying)
        self.highs.set_options(simplex_strategy=_DUAL)
        self.highs.solve()
        self.highs.set_costs(program.cost[paying], paying)
        return True

    def objective_at(self, cost: float) -> float:
        """The solver's value for a plan of this cost."""
        return (cost - self.base_cost - self._offset) / self._money

    def outputs(self, values: Vector) -> Matrix:
        """Columns that are younger than the values count for nothing."""
        values = np.pad(values, (0, len(self._columns) - len(values)))
        outputs, first = (
            self.base + (values @ self._outputs).reshape(self.base.shape),
            self._market.ports.first_offer,
        )
        outputs[first:] = np.clip(outputs[first:], *self._market.ports.offers[:2])
        return outputs

    def add_columns(
        self,
        costs: Vector,
        outputs: Matrix,
        lower: ArrayLike,
        upper: ArrayLike,
        own_rows: Indices | None = None,
        mark: bool = False,
    ) -> None:
        """`outputs` has a row a column. Those with `own_rows` have a 1 there."""
        self.catch_up()
        entries = self._market.rows.coupling.usage(outputs)
        entries.data /= self._power
        columns = self._described(len(costs), mark)
        self._append(
            self._shifted(costs, outputs), own_rows, entries, outputs, columns, lower, upper
        )

    def delete(self, columns: Indices) -> None:
        kept = np.delete(np.arange(len(self._columns)), columns)
        self.highs.delete(columns=columns)
        self._outputs, self._columns = self._outputs[kept], self._columns[kept]

    def catch_up(self) -> None:
        """Take in the rows that the market has gained, if any, with their slacks."""
        rows = self._market.rows
        if not len(new := rows.table[self._rows :]):
            return
        coupling, self._rows = rows.coupling_of(new), len(rows)
        least = new["least"] - coupling.activities(self.base)
        self._offset += self._shift @ least[: len(self._shift)] if new["equal"].any() else 0.0
        entries = coupling.usage(self._outputs) / self._power + self._slack_entries(
            self._columns["slack"], new
        )
        least /= self._power
        self.highs.add_rows(entries.T, least, np.where(new["equal"], least, math.inf))

        slacks, firsts = np.unique(new["slack"], return_index=True)
        new = new[firsts[~np.isin(slacks, self._columns["slack"])]]
        signs, new = (
            np.repeat([1.0, -1.0], [len(new), new["equal"].sum()]),
            np.append(new, new[new["equal"]]),
        )
        entries = sparse.diags_array(signs) @ self._slack_entries(new["slack"], rows.table)
        hard, columns = np.isinf(new["penalty"]), self._described(len(new))
        columns["slack"] = new["slack"]
        columns["limit"][hard] = new["tolerance"][hard] / (2 * self._power)
        costs = (
            np.where(hard, self._penalty, new["penalty"])
            - entries[:, : len(self._shift)] @ self._shift
        )
        nothing = sparse.csr_array((len(new), self.base.size))
        self._append(
            costs * self._power / self._money, None, entries, nothing, columns, 0.0, math.inf
        )
        self.take_offers(self._relief(new[hard & ~new["equal"]]))

    def _relief(self, rows: Matrix) -> Matrix:
        """The offers that do most for each row, and those that do it cheapest.

        Without them, a hard row would drive all prices up to the penalty for a round.
        """
        ports, chosen = self._market.ports, np.zeros_like(self._taken)
        coupling, base = self._market.rows.coupling_of(rows), self.base[ports.first_offer :]
        margins = np.abs(
            ports.offers[2] - self._shift_prices.reshape(self.base.shape)[ports.first_offer :]
        )
        for form, node in zip(coupling.form, rows["node"], strict=True):
            effect = coupling.forms[form, ports.first_offer :]
            own = np.flatnonzero(
                base[:, node] != np.where(effect > 0, *ports.offers[1::-1, :, node])
            )
            own = own[np.abs(effect[own]) > _SLIGHT]
            for merit in (1.0, margins[own, node]):
                chosen[own[np.argsort(merit / np.abs(effect[own]))[:_OFFERS_A_NODE]], node] = True
        return chosen

    def forbid_imbalance(self) -> None:
        """Until the next rows come."""
        self.highs.set_bounds(0.0, 0.0, np.flatnonzero(np.isfinite(self._columns["limit"])))

    def price_offers(self, prices: Matrix, tolerance: float) -> tuple[float, bool]:
        """Take in the offers that gain most at these prices. The gain of all, and if any came."""
        market, first = self._market, self._market.ports.first_offer
        if (closed := self._taken | self._fixed).all():
            return 0.0, False
        margins = prices[first:] - market.ports.offers[2]
        gains = margins * (market.suppliers.best_offers(prices) - self.base[first:]) * ~closed
        chosen = gains > tolerance / max(1, int(np.count_nonzero(gains)))
        for node in np.flatnonzero(chosen.any(axis=0)):
            count, own = (
                _OFFERS_A_NODE + self._taken[:, node].sum(),
                np.flatnonzero(chosen[:, node]),
            )
            chosen[own[np.argsort(-np.abs(margins[own, node]), kind="stable")[count:]], node] = (
                False
            )
        self.take_offers(chosen)
        return float(gains.sum()), bool(chosen.any())

    def take_offers(self, chosen: Matrix) -> None:
        ports = self._market.ports
        if not (chosen := chosen & ~self._taken & ~self._fixed).any():
            return
        self._taken |= chosen
        places = ports.first_offer * self._nodes + np.flatnonzero(chosen)
        entries = (np.full(len(places), self._power), places, np.arange(len(places) + 1))
        lower, upper, cost = ports.offers[:, chosen]
        room = [(limit - self.base.ravel()[places]) / self._power for limit in (lower, upper)]
        self.add_columns(
            cost * self._power, sparse.csr_array(entries, (len(places), self.base.size)), *room
        )

    def _shifted(self, costs: Vector, outputs: Matrix) -> Vector:
        return (costs - outputs @ self._shift_prices) / self._money

    def _append(
        self,
        costs: Vector,
        own_rows: Indices | None,
        entries: Matrix,
        outputs: Matrix,
        columns: Matrix,
        *bounds: ArrayLike,
    ) -> None:
        # Built by hand, as stacking takes longer than a small LP does.
        rows, values, starts = entries.indices + self.height, entries.data, entries.indptr
        if own_rows is not None:
            rows, values = np.insert(rows, starts[:-1], own_rows), np.insert(values, starts[:-1], 1)
            starts = starts + np.arange(len(starts))
        shape = (self.height + entries.shape[1], len(costs))
        self.highs.add_columns(costs, sparse.csc_array((values, rows, starts), shape), *bounds)
        self._outputs = sparse.vstack((self._outputs, outputs), format="csr")
        self._columns = np.append(self._columns, columns)

    @staticmethod
    def _described(count: int, mark: bool = False) -> Matrix:
        return np.full(count, np.array((-1, math.inf, mark, 0.0), _COLUMN))

    @staticmethod
    def _slack_entries(slacks: Indices, rows: Matrix) -> Matrix:
        """A 1 for each of the columns, known by their slacks, in each row that has that slack."""
        count = max(slacks.max(initial=0), rows["slack"].max()) + 2  # the last, -1, is no row's
        places = (rows["slack"], np.arange(len(rows)))
        return sparse.csr_array((np.ones(len(rows)), places), (count, len(rows)))[slacks]


def with_rows(plants: LinearPlant, count: int) -> LinearPlant:
    """The plants relaxed, after `count` empty rows that are at most 1."""
    program = plants.program.relaxed()
    matrix = sparse.vstack((sparse.csr_array((count, len(program.cost))), program.matrix))
    lower, upper = (
        np.append(np.full(count, -math.inf), program.row_lower),
        np.append(np.ones(count), program.row_upper),
    )
    own = LinearProgram.of(
        program.cost, matrix, lower, upper, program.lower, program.upper, offset=program.offset
    )
    return replace(plants, program=own)
