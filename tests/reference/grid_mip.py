"""A UnitCommitment.jl file as one MIP, and as the LP over each unit's convex hull.

`python -m tests.reference.grid_mip FILE SECONDS GAP` is the benchmarks' peer: HiGHS, with each
period's ten worst limits added until none is broken. A gap of `lp` solves the relaxation.
"""

import gzip
import itertools
import json
import math
import sys
import time
from collections import defaultdict

import highspy
import numpy as np

from tests.reference.commitment_checker import Violation
from tests.reference.commitment_mip import Program
from tests.reference.grid_checker import PlainGrid, start_cost

_WAYS, _SIDES = {"charge": -1, "discharge": 1}, ("Minimum", "Maximum")
_BOTH = "Allow simultaneous charging and discharging"


class GridProgram:
    """With `hull`, a plant is a mix of all its patterns of states, each with its own dispatch."""

    def __init__(self, data, hull=False):
        self.grid = grid = PlainGrid(data)
        self.program = program = Program()
        self._supply, self._held, self._overloads = defaultdict(list), defaultdict(list), {}
        for unit in grid.thermal.values():
            self._add_hull(unit) if hull else self._add_unit(unit)
        for unit in grid.profiled.values():
            limits = (
                grid.series(unit, "Minimum power (MW)", 0),
                grid.series(unit, "Maximum power (MW)"),
            )
            self._inject(unit["Bus"], 1, grid.series(unit, "Cost ($/MW)"), *limits)
        for load in grid.loads.values():
            self._inject(
                load["Bus"],
                -1,
                -grid.series(load, "Revenue ($/MW)"),
                0,
                grid.series(load, "Demand (MW)"),
            )
        for bus, load in zip(grid.buses, grid.load, strict=True):
            if load.any():
                self._inject(bus, 1, grid.deficit_cost, 0, np.maximum(load, 0))
        for unit in grid.storages.values():
            self._add_storage_hull(unit) if hull else self._add_storage(unit)
        for name, reserve in grid.reserves.items():
            penalty = grid.series(reserve, "Shortfall penalty ($/MW)", -1)
            short = self._columns(penalty, 0, np.where(penalty < 0, 0, math.inf))
            for t, amount in enumerate(grid.series(reserve, "Amount (MW)")):
                program.row([*self._held[name, t], (short[t], 1)], lower=amount)
        self.injections = np.array([self._columns(0, -math.inf, math.inf) for _ in grid.buses])
        for t in range(grid.periods):
            for bus, k in grid.buses.items():
                program.equal([*self._supply[bus, t], (self.injections[k, t], -1)], grid.load[k, t])
            for island in set(grid.island):
                program.equal(
                    [(column, 1) for column in self.injections[grid.island == island, t]], 0
                )

    def solve(self, relax=False, seconds=math.inf, **options):
        """HiGHS at its last solution, and whether that keeps every limit or pays for it."""
        grid, model, began = self.grid, self.program.highs(relax, **options), time.perf_counter()
        shifts = (
            grid.flows(np.eye(len(grid.buses))) if grid.lines else np.empty((0, len(grid.buses)))
        )
        failed = [list(grid.lines).index(name) for name in grid.outages]
        moved = shifts @ grid.incidence[failed].T
        moved /= 1 - moved[failed, range(len(failed))]
        moved[failed, range(len(failed))] = -1
        while True:
            spent = time.perf_counter() - began - relax * model.getRunTime()
            model.setOptionValue("time_limit", max(seconds - spent, 0))
            model.run()
            if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return model, False
            x, added = np.array(model.getSolution().col_value), False
            for t, flows in enumerate((shifts @ x[self.injections]).T):
                after = np.abs(flows[:, None] + moved * flows[failed]) - grid.emergency[:, t, None]
                excess = np.column_stack((after, np.abs(flows) - grid.normal[:, t]))
                paid = [
                    x[self._overloads[line, t]] if (line, t) in self._overloads else 0
                    for line in range(len(flows))
                ]
                worst = excess.max(axis=1) - paid
                for line in (k for k in np.argsort(-worst)[:10] if worst[k] > 1e-5):
                    k, added = excess[line].argmax(), True
                    factors, limit = shifts[line], grid.normal[line, t]
                    if k < len(failed):
                        factors, limit = (
                            factors + moved[line, k] * shifts[failed[k]],
                            grid.emergency[line, t],
                        )
                    self._add_limit(model, line, t, factors, limit)
            if not added:
                return model, True

    def _add_limit(self, model, line, t, factors, limit):
        if (line, t) not in self._overloads:
            self._overloads[line, t] = model.getNumCol()
            model.addCol(self.grid.penalty[line, t], 0, math.inf, 0, [], [])
        columns = np.append(self.injections[:, t], self._overloads[line, t]).astype(np.int32)
        for sign in (1, -1):
            model.addRow(-math.inf, limit, len(columns), columns, np.append(sign * factors, -1))

    def _columns(self, cost=0, lower=0, upper=math.inf, integer=False):
        given = (np.full(self.grid.periods, each, float).tolist() for each in (cost, lower, upper))
        return self.program.columns(self.grid.periods, *given, integer)

    def _inject(self, bus, sign, *column):
        for t, own in enumerate(columns := self._columns(*column)):
            self._supply[bus, t].append((own, sign))
        return columns

    def _add_unit(self, unit):
        grid, program, status = (
            self.grid,
            self.program,
            unit["Initial status (h)"] * self.grid.steps,
        )
        on = self._columns(grid.curve(unit)[1][:, 0], *self._states(unit), integer=True)
        start, stop = (
            self._columns(0, 0, 1, True),
            self._columns(unit.get("Shutdown cost ($)", 0), 0, 1, True),
        )
        up, down = (unit.get(f"Minimum {way}time (h)", 1) * grid.steps for way in ("up", "down"))
        delays = np.multiply(unit.get("Startup delays (h)", [1]), grid.steps)
        kinds = [self._columns(cost, 0, 1) for cost in unit.get("Startup costs ($)", [0])]
        for t in range(grid.periods):
            earlier = [(on[t - 1], -1)] * (t > 0)
            program.equal(
                [(on[t], 1), (start[t], -1), (stop[t], 1), *earlier], status > 0 and not t
            )
            program.row(
                [*((s, 1) for s in start[max(0, t + 1 - up) : t + 1]), (on[t], -1)], upper=0
            )
            program.row(
                [*((s, 1) for s in stop[max(0, t + 1 - down) : t + 1]), (on[t], 1)], upper=1
            )
            program.equal([*((kind[t], 1) for kind in kinds), (start[t], -1)], 0)
            for kind, (first, end) in zip(kinds, itertools.pairwise(delays), strict=False):
                stops = [(stop[t - off], -1) for off in range(first, min(end, t + 1))]
                program.row([(kind[t], 1), *stops], upper=status < 0 and first <= t - status < end)
        (one,) = program.columns(1, 0, 1, 1)
        self._dispatch(unit, one, *([(column, 1) for column in each] for each in (on, start, stop)))

    def _add_hull(self, unit):
        grid, weights, (least, most) = self.grid, [], self._states(unit)
        for on in map(np.array, itertools.product((0, 1), repeat=grid.periods)):
            try:
                cost = self._switching_cost(unit, on) + on @ grid.curve(unit)[1][:, 0]
            except Violation:
                continue
            if (least <= on).all() and (on <= most).all():
                weights += self.program.columns(1, cost)
                change = np.diff(on, prepend=unit["Initial status (h)"] > 0)
                states = (
                    [(weights[-1], int(x)) for x in each] for each in (on, change > 0, change < 0)
                )
                self._dispatch(unit, weights[-1], *states)
        self.program.equal([(weight, 1) for weight in weights], 1)

    def _switching_cost(self, unit, on):
        status, cost = unit["Initial status (h)"] * self.grid.steps, 0.0
        history = [int(status > 0)] * abs(status) + on.tolist()
        for state, run in [(k, len(list(g))) for k, g in itertools.groupby(history)][:-1]:
            if run < unit.get(f"Minimum {'up' if state else 'down'}time (h)", 1) * self.grid.steps:
                raise Violation
            cost += unit.get("Shutdown cost ($)", 0) if state else start_cost(self.grid, unit, run)
        return cost

    def _states(self, unit):
        grid, status = self.grid, unit["Initial status (h)"] * self.grid.steps
        fixed = np.array(unit.get("Commitment status", [None] * grid.periods), dtype=float)
        least_time = unit.get(f"Minimum {'up' if status > 0 else 'down'}time (h)", 1) * grid.steps
        held = np.arange(grid.periods) < least_time - abs(status)
        surely = (fixed == 1) | (grid.series(unit, "Must run?", 0) == 1) | (held & (status > 0))
        return surely, ~((fixed == 0) | (held & (status < 0)))

    def _dispatch(self, unit, one, on, start, stop):
        """The states are (column, coefficient), and the column `one` stands for the number 1."""
        grid, program, (points, costs) = self.grid, self.program, self.grid.curve(unit)
        low, high, widths = points[:, 0], points[:, -1], np.diff(points)
        up, down, first, last = (
            unit.get(f"{key} limit (MW)", 1e4)
            for key in ("Ramp up", "Ramp down", "Startup", "Shutdown")
        )
        pieces = [self._columns(slope) for slope in (np.diff(costs) / np.maximum(widths, 1e-12)).T]
        held = {name: self._columns() for name in unit.get("Reserve eligibility", [])}
        was_on, power = unit["Initial status (h)"] > 0, unit["Initial power (MW)"]

        def add(*terms):
            total = defaultdict(float)
            for factor, *entries in terms:
                for column, coefficient in entries:
                    total[column] += factor * coefficient
            program.row(list(total.items()), upper=0)

        add((float(was_on and power > last), stop[0]))
        before = [(one, was_on * (power - low[0]))]
        for t in range(grid.periods):
            above, reserve = ([(each[t], 1) for each in own] for own in (pieces, held.values()))
            for piece, width in zip(above, widths[t], strict=True):
                add((1, piece), (-width, on[t]))
            add(
                (1, *above, *reserve),
                (low[t] - high[t], on[t]),
                (max(0, high[t] - first), start[t]),
            )
            if t + 1 < grid.periods and last < high[t]:
                add((1, *above), (low[t] - high[t], on[t]), (high[t] - last, stop[t + 1]))
            if t or was_on:
                add((1, *above, *reserve), (-1, *before), (-up, (one, 1)))
                add((-1, *above), (1, *before), (-down, (one, 1)))
            self._supply[unit["Bus"], t] += [*above, (on[t][0], on[t][1] * low[t])]
            for name, columns in held.items():
                self._held[name, t].append((columns[t], 1))
            before = above
        for t in range(grid.periods):
            merged = defaultdict(float)
            for column, coefficient in self._supply[unit["Bus"], t]:
                merged[column] += coefficient
            self._supply[unit["Bus"], t] = list(merged.items())

    def _add_storage(self, unit):
        periods, (one,) = self.grid.periods, self.program.columns(1, 0, 1, 1)
        modes = [self._columns(0, 0, 1, integer=True) for _ in range(2)]
        for t, both in enumerate(self.grid.series(unit, _BOTH, 1)):
            self.program.row([(modes[0][t], 1), (modes[1][t], 1)], upper=1 + both)
        self._operate(unit, one, [[(own[t], 1) for t in range(periods)] for own in modes])

    def _add_storage_hull(self, unit):
        grid, weights = self.grid, []
        least = [grid.series(unit, f"Minimum {way} rate (MW)", 0) for way in _WAYS]
        choices = [
            [
                modes
                for modes in itertools.product((0, 1), repeat=2)
                if sum(modes) <= 1 + both and (any(rates) or sum(modes) == 1 + both)
            ]
            for both, *rates in zip(grid.series(unit, _BOTH, 1), *least, strict=True)
        ]
        for pattern in itertools.product(*choices):
            weights += self.program.columns(1)
            modes = [[(weights[-1], mode) for mode in own] for own in zip(*pattern, strict=True)]
            self._operate(unit, weights[-1], modes)
        self.program.equal([(weight, 1) for weight in weights], 1)

    def _operate(self, unit, one, modes):
        """The modes are (column, coefficient), and the column `one` stands for the number 1."""
        grid, program, rates = self.grid, self.program, []

        def between(column, scale, least, most):
            program.row([(column, 1), (scale[0], -scale[1] * least)], lower=0)
            program.row([(column, 1), (scale[0], -scale[1] * most)], upper=0)

        for (way, sign), own in zip(_WAYS.items(), modes, strict=True):
            cost = grid.series(unit, f"{way.title()} cost ($/MW)")
            rates.append(self._inject(unit["Bus"], sign, cost))
            limits = (grid.series(unit, f"{side} {way} rate (MW)", 0) for side in _SIDES)
            for each in zip(rates[-1], own, *limits, strict=True):
                between(*each)
        level = self._columns()
        least, most = (grid.series(unit, f"{side} level (MWh)", 0) for side in _SIDES)
        least[-1] = max(least[-1], unit.get("Last period minimum level (MWh)", 0))
        most[-1] = min(most[-1], unit.get("Last period maximum level (MWh)", math.inf))
        gain, use = (grid.series(unit, f"{way.title()} efficiency", 1) for way in _WAYS)
        kept = 1 - grid.series(unit, "Loss factor", 0)
        for t in range(grid.periods):
            between(level[t], (one, 1), least[t], most[t])
            opening = (level[t - 1], 1) if t else (one, unit.get("Initial level (MWh)", 0))
            terms = [
                (level[t], 1),
                (opening[0], -opening[1] * kept[t]),
                (rates[0][t], -gain[t] / grid.steps),
                (rates[1][t], 1 / use[t] / grid.steps),
            ]
            program.equal(terms, 0)


def optimum(data, hull=False):
    """None if there is no schedule."""
    model, solved = GridProgram(data, hull).solve(mip_rel_gap=0.0, presolve="off")
    return model.getObjectiveValue() if solved else None


def main(file, seconds, gap):
    with gzip.open(file) as stream:
        program = GridProgram(json.load(stream))
    began, relax = time.perf_counter(), gap == "lp"
    model, finished = program.solve(relax, float(seconds), mip_rel_gap=0.0 if relax else float(gap))
    value = model.getObjectiveValue() if finished else None
    print(
        json.dumps({"finished": finished, "seconds": time.perf_counter() - began, "value": value})
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
