"""What a worker knows of each scenario: its best cut so far, and how to make that cut exact."""

import math
from dataclasses import dataclass, field

import numpy as np

from minorant_oracles.arrays import Indices, Mask, Matrix, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.stochastic.duality import RESIDUAL, DualCuts, Duality
from minorant_oracles.families.stochastic.feasibility import Separator
from minorant_oracles.families.stochastic.pool import DualPool
from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.families.stochastic.scaling import equilibrate
from minorant_oracles.families.stochastic.scenario_model import ScenarioModel, solve_with_care
from minorant_oracles.lp.highs import Outcome, Solution
from minorant_oracles.stop import current_stop

# Scoring this many duals for a scenario costs a small part of testing its basis.
_POOL_SIZE = 512
# Unless this share of pooled bases is feasible as it stands, a scenario's own is the better start.
_WORTH_LENDING = 0.15
# One feasibility cut would do; a few save rounds, and more are mostly alike.
_ENOUGH_SEPARATIONS = 8
# A cut this close to a solution's cost, as a share of the objective, proves it optimal. So does
# one that is lower by only a few times the rounding error that was charged to it.
_TIGHT, _ROUNDINGS = 1e-9, 16


@dataclass
class Pass:
    """What has been found at one point. Arrays have one entry for each of `scenarios`."""

    x: Vector
    scenarios: Indices
    lower: Vector  # the height of the scenario's cut; -inf if it has none
    slopes: Matrix
    upper: Vector
    primals: Matrix | None = None
    solves: int = 0
    fresh_slots: list[Indices] = field(default_factory=list)  # of duals pooled during the pass
    # Feasibility cuts: the position of the infeasible scenario, a height at x, and a slope.
    separations: list[tuple[int, float, Vector]] = field(default_factory=list)


class Scenarios:
    """With `share`, scenarios use each other's duals and bases where the recourse is fixed.

    With `pivot`, stored bases are tested and repaired by compiled code before HiGHS is called.
    """

    def __init__(self, program: StochasticProgram, *, share: bool, pivot: bool) -> None:
        program, self._units = equilibrate(program)
        self._program, self._duality = program, Duality(program)
        self._separator, self._share = Separator(self._duality), share
        self._count = count = program.scenario_count
        self._model = ScenarioModel(self._duality)
        # Each scenario's own cut, which is that of its stored basis.
        self._intercepts = np.full(count, -math.inf)
        self._errors = np.zeros(count)
        self._slopes = np.zeros((count, len(program.first.cost)))
        self._offsets = program.values[:, program.entries(Kind.OFFSET)].sum(axis=1)
        self._offsets += self._duality.core.offset
        shares = share and self._duality.shared and program.values.size
        self._pool = DualPool(self._duality, _POOL_SIZE) if shares else None
        self._lent = np.zeros(count, dtype=bool)  # has a pooled basis that is yet to be tested
        self._loans = self._fits = 0
        self._bases = None
        if pivot:
            from minorant_oracles.families.stochastic.bases import StoredBases

            self._bases = StoredBases(self._duality, spare=_POOL_SIZE)

    def estimate(
        self, x: Vector, scenarios: Indices, *, pooled: bool = True, final: bool = False
    ) -> Pass:
        """Begin a pass with each scenario's own cut or, if `pooled`, the best one stored."""
        x = np.array(x)  # the HiGHS model tells a new point by its identity
        self._separator.move_to(x, final=final)
        slopes = self._slopes[scenarios]
        lower = self._intercepts[scenarios] + slopes @ x
        found = Pass(x, scenarios, lower, slopes, np.full(len(scenarios), math.inf))
        if self._pool and self._pool.size and (pooled or self._bases_travel):
            self._consult(found, np.arange(len(scenarios)), np.arange(self._pool.size))
        elif self._pool and self._pool.size:
            found.fresh_slots.append(np.arange(self._pool.size))
        return found

    def settle(self, found: Pass, positions: Indices) -> None:
        """Find the exact values at these positions, unless some prove the point infeasible."""
        if self._bases and found.fresh_slots:
            seeking = positions[self._takes_basis(found.scenarios[positions])]
            self._consult(found, seeking, np.unique(np.concatenate(found.fresh_slots)))
        # Each basis that HiGHS finds may suit others that no stored one did.
        count = 1 if self._bases else len(positions)
        while len(positions) and len(found.separations) < _ENOUGH_SEPARATIONS:
            if self._bases and not self._bases.is_empty:
                positions = self._repair(found, positions)
            self._solve(found, positions[:count])
            positions, count = positions[count:], 3 * count

    @property
    def _bases_travel(self) -> bool:
        return self._bases is not None and self._fits >= _WORTH_LENDING * self._loans

    def _takes_basis(self, scenarios: Indices) -> Mask:
        is_new = (self._intercepts[scenarios] == -math.inf) | self._lent[scenarios]
        return is_new | self._bases_travel

    def _consult(self, found: Pass, positions: Indices, among: Indices) -> None:
        """Where a pooled dual gives a higher cut, take it, and maybe its basis too."""
        assert self._pool is not None
        if not len(positions):
            return
        slots, heights = self._pool.best(found.scenarios[positions], found.x, among)
        better = heights - found.lower[positions] > _TIGHT * np.abs(heights)
        positions, slots = positions[better], slots[better]
        scenarios = found.scenarios[positions]
        takes = self._takes_basis(scenarios) | (self._bases is None)
        self._keep(found, positions, self._pool.cuts[slots], takes)
        if self._bases:
            self._bases.table[scenarios[takes]] = self._bases.table[self._count + slots[takes]]
            self._lent[scenarios[takes]] = True

    def _keep(self, found: Pass, positions: Indices, cuts: DualCuts, own: Mask | slice) -> None:
        scenarios = found.scenarios[positions]
        intercepts, slopes, errors = self._duality.realise(cuts, scenarios)
        found.lower[positions], found.slopes[positions] = intercepts + slopes @ found.x, slopes
        self._intercepts[scenarios[own]], self._errors[scenarios] = intercepts[own], errors
        self._slopes[scenarios[own]] = slopes[own]

    def _learn(
        self, found: Pass, positions: Indices, duals: Matrix, *, refined: bool = False
    ) -> Mask:
        """Keep the cuts of new dual solutions. Returns which were valid."""
        cuts, valid = self._duality.cuts(found.scenarios[positions], duals, refined=refined)
        if not valid.all():
            cuts, positions = cuts[valid], positions[valid]
        self._keep(found, positions, cuts, slice(None))
        if self._pool and len(positions) and not refined:  # a refined one comes without its basis
            new, slots = self._pool.add(cuts)
            found.fresh_slots += [slots] if len(slots) else []
            if self._bases:
                table = self._bases.table
                table[self._count + slots] = table[found.scenarios[positions[new]]]
        return valid

    def _repair(self, found: Pass, positions: Indices) -> Indices:
        """Settle scenarios from their stored bases. Returns the positions left for HiGHS."""
        assert self._bases is not None
        scenarios, primals = found.scenarios[positions], found.primals is not None
        cutless = self._intercepts[scenarios] == -math.inf
        repairs = self._bases.repair(
            found.x, self._separator.blur, scenarios, cutless, primals=primals
        )
        done = repairs.pivots >= 0
        if (changed := done & (cutless | (repairs.pivots > 0))).any():
            done[changed] = self._learn(found, positions[changed], repairs.duals[changed])
        costs = np.where(done, repairs.objectives, math.inf)
        done = self._accept(found, positions, costs, repairs.primals)
        found.solves += int(np.count_nonzero(repairs.pivots[done] if self._share else done))
        lent, self._lent[scenarios] = self._lent[scenarios], False
        self._loans += int(lent.sum())
        self._fits += int((lent & (repairs.pivots == 0)).sum())
        return positions[~done]

    def _accept(
        self,
        found: Pass,
        positions: Indices,
        costs: Vector,
        primals: Matrix,
        *,
        any_gap: bool = False,
    ) -> Mask:
        """Take the feasible solutions that their cuts prove optimal. Returns which those are."""
        scenarios, lower = found.scenarios[positions], found.lower[positions]
        upper = costs + self._offsets[scenarios]
        heights = found.slopes[positions] * found.x
        allowed = _ROUNDINGS * self._errors[scenarios] + RESIDUAL * np.abs(heights).sum(axis=1)
        allowed += _TIGHT * self._total(found)
        done = (costs < math.inf) & (any_gap | (upper <= lower + allowed))
        found.upper[positions[done]] = np.maximum(upper[done], lower[done])
        if found.primals is not None:
            found.primals[positions[done]] = primals[done] * self._units
        return done

    def _total(self, found: Pass) -> float:
        """About the size of the whole objective, to whose gap each scenario's own adds."""
        weights = self._program.probabilities[found.scenarios] * np.isfinite(found.lower)
        expected = weights @ np.nan_to_num(found.lower, neginf=0.0) / (weights.sum() or 1.0)
        return abs(float(self._program.first.cost @ found.x + expected))

    def _solve(self, found: Pass, positions: Indices) -> None:
        """Settle scenarios by HiGHS. An answer that fails its check is sought again, with care."""
        optimal, duals, primals, doubtful, stop = [], [], [], [], current_stop()
        for position in positions.tolist():
            if len(found.separations) >= _ENOUGH_SEPARATIONS or stop.due:
                break
            scenario = int(found.scenarios[position])
            solution = self._model.solve(scenario, found.x)
            found.solves += 1
            if solution.outcome is Outcome.OPTIMAL:
                optimal.append(position)
                duals.append(solution.duals)
                primals.append(solution.values)
                if self._bases:
                    self._bases.store(scenario, *self._model.basis(solution))
            elif not self._separate(found, position, solution, refined=False):
                doubtful.append(position)
        if optimal:
            solved, values = np.array(optimal), np.array(primals)
            self._learn(found, solved, np.array(duals))
            near = self._model.tolerance / 10
            costs = self._duality.costs(
                found.scenarios[solved], found.x, self._separator.blur, values, near
            )
            doubtful += solved[~self._accept(found, solved, costs, values)].tolist()
        for position in doubtful:
            if not (found.separations or stop.due):
                self._solve_with_care(found, position)

    def _solve_with_care(self, found: Pass, position: int) -> None:
        scenario, positions = int(found.scenarios[position]), np.array([position])
        # Rows give way only as far as they must for the answer to be a solution or a cut.
        for times, give in ((1, 0.0), (2, RESIDUAL / 4), (4, 4 * RESIDUAL), (8, 1000 * RESIDUAL)):
            slip = times * self._separator.slip
            solution = solve_with_care(self._program, scenario, found.x, slip, give)
            if solution.outcome is Outcome.UNBOUNDED:
                found.upper[position] = -math.inf
                return
            if solution.outcome is Outcome.STOPPED:
                return
            if self._separate(found, position, solution, refined=True):
                return
            if solution.values is not None and solution.duals is not None:
                self._learn(found, positions, solution.duals[None], refined=True)
                if found.lower[position] > -math.inf:
                    costs = np.array([solution.upper_bound])
                    self._accept(found, positions, costs, solution.values[None], any_gap=True)
                    return
        name = self._program.scenario_name(scenario)
        raise OracleError(
            f"HiGHS found no reliable solution of scenario {name}; "
            "look for coefficients of very different sizes in the second stage"
        )

    def _separate(self, found: Pass, position: int, solution: Solution, *, refined: bool) -> bool:
        """Add the feasibility cut of an infeasible scenario, if its ray gives one."""
        if solution.outcome is not Outcome.INFEASIBLE or solution.ray is None:
            return False
        cut = self._separator.cut(int(found.scenarios[position]), solution.ray, refined=refined)
        if cut is not None:
            found.separations.append((position, *cut))
        return cut is not None
