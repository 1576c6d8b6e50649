"""Steers Benders's decomposition on elastic blocks: the penalty, the repairs, and the duals."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from minorant.bundle.model_program import ModelProgram
from minorant.coordinator.guide import Guide
from minorant.models.program.bounds import Bounds, is_within
from minorant.models.program.repair import Repair
from minorant.models.program.split import Split
from minorant_oracles.arrays import Indices, NamedArrays, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.program.oracle import ElasticBlocks, Record
from minorant_oracles.family import Findings
from minorant_oracles.lp.feasibility import RowCheck, misses, upper_bound
from minorant_oracles.stop import Stopped

# The penalty is too low if a point's cost, plus this share of its penalty, is below the bound.
_SHARE_OF_PENALTY, _GROWTH = 0.05, 4.0
_DEAR = 0.75  # a quantile, which one odd column cannot move
# The first penalty is derived from costs, and must not tie with one of them to within rounding.
_ABOVE_A_TIE = 1.001
# Slack that survives so high a multiple of the first penalty can probably not be avoided.
_MOST_GROWTH = 4.0**14
# Without a lower bound for this many rounds, cheap slack may be what makes the cost unbounded.
_PATIENCE = 10
# A run that may be cut short repairs a point at this gap, to have one to hand over, and again
# whenever the gap has shrunk by the factor.
_FIRST_REPAIR, _BETWEEN_REPAIRS = 1e-2, 8.0
_MOSTLY_KEPT = 1e-2  # a point whose penalty is a larger share of its cost is not repaired
_REPAIRS_ALONE = 2  # attempts, before blocks are solved together
_NEGLIGIBLE = 0.1  # of the gap that is allowed
_OPEN_POINTS = 30  # that an asynchronous run may still complete
_DUALS_LOSS = 1e-3  # of the gap that is left


def _first_penalty(family: ElasticBlocks) -> float:
    """Slack must be dearer than the blocks' columns, and than the capacity that it stands in for.

    A capacity's cost is spread over its rows. Each later rise of the penalty costs several rounds.
    """
    program, links = family.program, family.links
    costs = np.abs(program.cost[(family.column_block >= 0) & (program.cost != 0)])
    uses = ((family.row_block >= 0) @ abs(program.matrix))[links]
    bought = (program.cost[links] != 0) & (uses > 0)
    spread = np.abs(program.cost[links][bought]) / uses[bought]
    running = np.median(costs) if len(costs) else 0.0
    building = np.quantile(spread, _DEAR) / _SHARE_OF_PENALTY if len(spread) else 0.0
    return _ABOVE_A_TIE * (float(max(running, building)) or 1.0)


@dataclass
class _Point:
    x: Vector
    records: dict[int, Record] = field(default_factory=dict)  # by block
    cost: float = math.inf
    slack: float = 0.0


class Benders(Guide):
    """The search minimises the penalised cost, so its lower bound holds for the program too.

    Only `values`, which satisfy every row, give the program an upper bound.
    """

    changes_objective = centres_level_set = True

    def __init__(self, split: Split, gap: float, known: Bounds, *, may_be_cut_short: bool) -> None:
        family = split.family
        self._split, self._family, self._program, self._gap = split, family, family.program, gap
        self.known = known
        self.penalty = self._first_penalty = _first_penalty(family)
        self.values = None if known.values is None else split.family_values(known.values)
        self.upper, self._own_values = known.upper, known.values
        self._open: dict[bytes, _Point] = {}
        self._completed: list[_Point] = []
        self._best: _Point | None = None
        self._repair, self._own_rows = Repair(family), RowCheck(split.given.matrix)
        self._repairs = self._rounds = 0
        self._early_repair_gap = _FIRST_REPAIR * may_be_cut_short
        self._root: RootBenders | None = None

    @property
    def bounds(self) -> Bounds:
        """Of the given program: the search's own, or the known ones where those are better."""
        proved = -math.inf if self.search.doubt else self.search.lower
        return self.known.joined(Bounds(proved, self.upper, self._own_values))

    def follow(self, root: "RootBenders") -> None:
        """Begin with the relaxation's penalty, cuts and bound."""
        self._root, self.penalty = root, root.penalty

    def query(self, x: Vector) -> Vector:
        return np.append(x[:-1], self.penalty)

    def answered(self, x: Vector, owners: Indices, findings: Findings) -> Findings:
        """Keeps the blocks' values, so that the cut store holds only their duals."""
        point = self._open.setdefault(x.tobytes(), _Point(x))
        primal: list[Vector | None] = []
        for number, packed in zip(owners.tolist(), findings.primal or (), strict=True):
            assert packed is not None
            record = Record.unpack(packed, self._family.block(number))
            primal.append(np.concatenate((record.links, record.duals)))
            if len(record.slack):
                point.records[number] = record
        if len(point.records) == self._family.size:
            self._completed.append(self._open.pop(x.tobytes()))
        elif len(self._open) > _OPEN_POINTS:
            del self._open[next(iter(self._open))]
        return replace(findings, primal=primal)

    def reconsider(self) -> bool:
        search, penalty = self.search, self.penalty
        if self._root and not len(search.bundle):  # a checkpoint has them already
            search.bundle.load(self._root.search.bundle.to_arrays())
            search.lower = search.proved = self._root.search.proved
        self._root = None
        while self._completed:
            self._take(self._completed.pop())
        self._set_upper()
        if (
            self._best
            and self._early_repair_gap > self._gap
            and is_within(self.bounds.lower, search.upper, self._early_repair_gap)
            and not self._leans_on_slack(self._best)
        ):
            self._early_repair_gap /= _BETWEEN_REPAIRS
            self._mend(self._best, most_blocks=0)
        while self._best and self._is_closed and not (self._is_solved or self.has_given_up):
            if self._leans_on_slack(self._best):
                self.penalty *= _GROWTH
                self._set_upper()
                continue
            # A few more rounds are cheaper than solving blocks together, so that comes late,
            # unless the slack costs too little for more rounds to remove it.
            if self.penalty * self._best.slack <= _NEGLIGIBLE * search.tolerance(search.upper):
                self._repairs = max(self._repairs, _REPAIRS_ALONE)
            self._mend(self._best, most_blocks=int(4 ** (self._repairs - _REPAIRS_ALONE)))
            self._repairs += 1
            if not self._is_solved:
                self.penalty, search.gap = _GROWTH * self.penalty, search.gap / 2
            self._set_upper()
        return self.penalty > penalty

    def repair_last_point(self) -> None:
        """For a search that has stalled at a point that is good enough, but for its slack."""
        is_good = is_within(self.bounds.lower, self.search.upper, self._gap)
        if self._best and is_good and not self._is_solved:
            with suppress(Stopped):
                self._mend(self._best, most_blocks=self._family.size)

    @property
    def has_given_up(self) -> bool:
        return self.penalty > _MOST_GROWTH * self._first_penalty

    def satisfied(self, lower: float, upper: float) -> bool:
        return self._is_solved or self.has_given_up

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        return self.bounds.stated(self._split.given)

    def to_arrays(self) -> NamedArrays:
        values = np.empty(0) if self.values is None else self.values
        return {"penalty": np.array(self.penalty), "values": values}

    def load(self, arrays: NamedArrays) -> None:
        self.penalty = float(arrays["penalty"])
        if len(arrays["values"]):
            self._offer(arrays["values"].copy(), None)

    def broken_blocks(self) -> list[int]:
        """Those that use slack at the best point, the worst first."""
        slacks = (
            {k: record.slack[0] for k, record in self._best.records.items()} if self._best else {}
        )
        return sorted((k for k in slacks if slacks[k] > 0), key=lambda k: -slacks[k])

    def duals(self) -> tuple[float, Vector] | None:
        """The master's bound, and the rows' duals: the cuts' own, weighted by the master's."""
        family, search, bundle = self._family, self.search, self.search.bundle
        if search.lower == -math.inf and self.values is None:
            return None  # duals would be of no use, and a master without a bound can take minutes
        program, left = search.model_program or ModelProgram(), search.upper - search.lower
        solved = None
        with suppress(Stopped, OracleError):  # the values are still worth handing over
            solved = program.solve(search, gap=_DUALS_LOSS * left) if math.isfinite(left) else None
            if solved is None or solved.bound < search.lower:
                solved = program.solve(search)
        if solved is None or not solved.multipliers.any():
            return None
        duals = np.zeros(len(family.row_block))
        duals[family.row_block < 0] = -solved.row_multipliers
        for cut in np.flatnonzero(solved.multipliers):
            block = family.block(int(bundle.owners[cut]))
            # A block without rows or links leaves an empty record, which checkpoints do not keep.
            record = Record.unpack(bundle.primal.get(int(bundle.ids[cut]), np.empty(0)), block)
            duals[block.rows] += solved.multipliers[cut] * block.row_duals(*record[:2])
        return solved.bound, duals

    @property
    def _is_solved(self) -> bool:
        return is_within(self.bounds.lower, self.upper, self._gap)

    @property
    def _is_closed(self) -> bool:
        """Whether the best point would end the search, if it kept every row."""
        search = self.search
        return search.is_closed or is_within(self.known.lower, search.upper, search.gap)

    def _take(self, point: _Point) -> None:
        search, values = self.search, self._assemble(point)
        point.cost = float(self._program.cost @ values) + self._program.offset
        point.slack = sum(float(record.slack[0]) for record in point.records.values())
        self._rounds += 1
        self._offer(values, point)
        adrift = search.lower == -math.inf and self._rounds % _PATIENCE == 0
        cheap = point.cost + _SHARE_OF_PENALTY * self.penalty * point.slack < search.lower
        if point.slack > 0 and (cheap or adrift):
            self.penalty *= _GROWTH
        is_better = self._best is None or self._penalised(point) < self._penalised(self._best)
        if is_better and search.formulation.rows.hold_at(point.x):
            self._best = point

    def _penalised(self, point: _Point) -> float:
        return point.cost + self.penalty * point.slack

    def _leans_on_slack(self, point: _Point) -> bool:
        """Then a repair would be slow and its point poor: the penalty is too low."""
        return self.penalty * point.slack > max(_MOSTLY_KEPT, self._gap) * max(1.0, abs(point.cost))

    def _set_upper(self) -> None:
        """Answers that were given at a lower penalty have left the search's own too low."""
        search, best = self.search, self._best
        search.upper, search.best = (self._penalised(best), best.x) if best else (math.inf, None)
        if self.values is not None and self.upper < search.upper:
            search.upper, search.best = self.upper, np.append(self.values[self._family.links], 0.0)

    def _assemble(self, point: _Point) -> Vector:
        values = np.empty(len(self._program.cost))
        values[self._family.links] = point.x[:-1]
        for number, record in point.records.items():
            values[self._family.block(number).columns] = record.values
        return values

    def _offer(self, values: Vector, near: _Point | None) -> None:
        """Keeps `values` if they improve the upper bound, judged on the program as it was given."""
        given, own = self._split.given, self._split.own_values(values)
        if given.cost @ own + given.offset >= self.upper:
            return
        # The search would exploit any allowance beyond rounding, so none is given.
        if not self._own_rows.is_strictly_accurate(given, own):
            return
        if (upper := upper_bound(given, own, self._prices(near))) < self.upper:
            self.values, self.upper, self._own_values = values, upper, own

    def _prices(self, point: _Point | None) -> Vector:
        """Of the given rows: the blocks' duals at the point, or without one the penalty."""
        family = self._family
        prices = np.full(len(family.row_block), 0.0 if point else self.penalty)
        for number, record in point.records.items() if point else ():
            block = family.block(number)
            prices[block.rows] = block.row_duals(record.links, record.duals)
        prices[family.row_block < 0] = np.abs(prices).max(initial=0.0)
        return self._split.own_prices(prices)

    def _mend(self, point: _Point, most_blocks: int) -> None:
        """Repair block by block. If that falls short, ever more blocks are solved together."""
        values = self._assemble(point)
        # HiGHS's tolerance lets a row be broken without slack.
        rows = RowCheck(self._program.matrix)
        is_missed = misses(self._program, values) > rows.rounding(values) + rows.noise(values)
        missed = self._family.row_block[is_missed]
        suspects = dict.fromkeys([*self.broken_blocks(), *missed[missed >= 0].tolist()])
        broken = np.array(list(suspects), dtype=np.int64)
        values, blocks = self._repair.in_turn(values, broken)
        self._offer(values, point)
        if len(blocks):
            most_blocks = 4 * most_blocks
        else:
            blocks = broken[:1] if len(broken) else np.zeros(1, dtype=np.int64)
        while len(blocks) <= most_blocks and not self._is_solved:
            if (mended := self._repair.together(values, blocks)) is not None:
                self._offer(values := mended, point)
            if len(blocks) == self._family.size:
                return
            blocks = self._repair.widened(blocks)


class RootBenders(Benders):
    """On the relaxation of integer links. Its cuts and its bound count, and its points do not."""

    def __init__(self, split: Split, gap: float, known: Bounds, *, may_be_cut_short: bool) -> None:
        super().__init__(split, gap, known, may_be_cut_short=may_be_cut_short)
        self.values = None  # a plan would keep the search from the relaxation's own optimum

    @property
    def _is_solved(self) -> bool:
        is_relaxation_solved = (
            self._best and self._is_closed and not self._leans_on_slack(self._best)
        )
        return bool(is_relaxation_solved) or super()._is_solved

    @property
    def _is_closed(self) -> bool:
        return self.search.is_closed

    def _offer(self, values: Vector, near: _Point | None) -> None: ...
