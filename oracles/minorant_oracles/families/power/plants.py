"""The plants as oracles: each one's greatest profit at the multipliers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Matrix, NamedArrays, Vector
from minorant_oracles.families.power.copies import CopiesSolver
from minorant_oracles.families.power.multipliers import Multipliers
from minorant_oracles.families.power.system import System
from minorant_oracles.families.power.unit_solver import Schedule, UnitSolver
from minorant_oracles.families.power.valley_solver import ValleySolver
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.weak_duality import sum_error
from minorant_oracles.stop import Stopped, current_stop

_TERMS_A_NODE = 8  # that a recursion adds up


@dataclass(frozen=True)
class Response:
    cost: float
    slope: list[tuple[slice, Vector]]  # the blocks that are not zero
    primal: list[Vector]
    shortfall: float = 0.0

    def error(self, x: Vector) -> float:
        """By how much the plant's greatest profit may exceed this one's, rounding included."""
        size = abs(self.cost) + sum(np.abs(x[place]) @ np.abs(own) for place, own in self.slope)
        return self.shortfall + sum_error(_TERMS_A_NODE * len(self.primal[0]), float(size))


class Plants(OracleFamily):
    """The units, then the valleys or, with duplicated variables, the one hydro-thermal LP.

    A unit's primal solution is what `unpack` reads; the others' is the valleys' output.
    """

    kind = "hydrothermal"

    def __init__(self, system: System, duplicated: bool = False) -> None:
        self.system, self.multipliers = system, Multipliers(system, duplicated)
        self.units = [UnitSolver(system.tree, unit) for unit in system.units]

    @cached_property
    def valleys(self) -> list[ValleySolver]:
        return [ValleySolver(self.system, k) for k in range(len(self.system.valleys))]

    @cached_property
    def copies(self) -> CopiesSolver:
        return CopiesSolver(self.system)

    @property
    def size(self) -> int:
        return len(self.units) + (1 if self.multipliers.duplicated else len(self.system.valleys))

    def component_name(self, component: int) -> str:
        if component < len(self.units):
            return f"the unit {self.system.units[component].name}"
        if self.multipliers.duplicated:
            return "the hydro-thermal LP"
        return self.system.valley_name(component - len(self.units))

    def to_arrays(self) -> NamedArrays:
        return self.system.to_arrays() | {"duplicated": np.array(self.multipliers.duplicated)}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(System.from_arrays(arrays), bool(arrays["duplicated"]))

    def replica(self) -> Self:
        return type(self)(self.system, self.multipliers.duplicated)

    def evaluate(self, batch: Batch) -> Findings:
        slopes = np.zeros((batch.group_count, len(batch.x)))
        values, upper = np.zeros(batch.group_count), np.full(batch.group_count, math.inf)
        sizes = np.zeros(len(batch.components), dtype=np.int64)
        primal: list[Vector | None] = []
        solves = 0
        for group in range(batch.group_count):
            members = range(batch.starts[group], batch.starts[group + 1])
            try:
                responses = [self.respond(int(batch.components[j]), batch.x) for j in members]
            except Stopped:
                break
            solves += len(responses)
            shortfall = 0.0
            for j, response in zip(members, responses, strict=True):
                for place, entries in response.slope:
                    slopes[group, place] += batch.weights[j] * entries
                values[group] -= batch.weights[j] * response.cost
                shortfall += batch.weights[j] * response.error(batch.x)
                sizes[j] = sum(map(len, response.primal))
            values[group] += slopes[group] @ batch.x
            upper[group] = values[group] + shortfall
            primal.append(np.concatenate([part for each in responses for part in each.primal]))
        done = len(primal)
        return Findings(
            owners=np.arange(done),
            values=values[:done],
            slopes=sparse.csr_array(slopes[:done])
            if self.multipliers.blocks > 2
            else slopes[:done],
            upper=upper,
            solves=solves,
            primal=primal,
            primal_sizes=sizes,
        )

    def respond(self, component: int, x: Vector) -> Response:
        current_stop().check()
        layout, tree = self.multipliers, self.system.tree
        if component < len(self.units):
            return self._unit_response(component, x)
        if layout.duplicated:
            place = slice(0, len(self.units) * tree.size)
            copies, valleys, found = self.copies.respond(x[place].reshape(-1, tree.size))
            return Response(found.cost, [(place, -copies)], [valleys], found.shortfall)
        power, found = self.valleys[component - len(self.units)].respond(x[layout.energy(0)])
        return Response(found.cost, [(layout.energy(0), power)], [power], found.shortfall)

    @cached_property
    def chord_error(self) -> float:
        """By how much the dual that this family defines may exceed the true one."""
        return sum(unit.chord_error for unit in self.units)

    def dual_value(self, x: Vector) -> float:
        """A true lower bound on the study's cost, from multipliers within their bounds."""
        required = self.multipliers.requirements()
        value = float(required @ x) - self.chord_error
        value -= sum_error(len(x) + self.size, float(np.abs(required) @ np.abs(x)))
        for response in (self.respond(k, x) for k in range(self.size)):
            value += response.cost - response.error(x)
            value -= sum(float(x[place] @ entries) for place, entries in response.slope)
        return value

    def outputs_at(self, x: Vector) -> tuple[Matrix, Matrix]:
        return self.outputs([np.concatenate(self.respond(k, x).primal) for k in range(self.size)])

    def outputs(self, primal: Sequence[Vector]) -> tuple[Matrix, Matrix]:
        """From each component's primal solution: the plants' power and the units' reserve."""
        size, units = self.system.tree.size, [self.unpack(p) for p in primal[: len(self.units)]]
        power = np.concatenate([*(unit.power for unit in units), *primal[len(units) :]])
        return power.reshape(-1, size), np.reshape([unit.reserve for unit in units], (-1, size))

    def unpack(self, primal: Vector) -> Schedule:
        """A unit's primal solution, or a convex combination of several."""
        on, power, *reserve = primal[:-2].reshape(-1, self.system.tree.size)
        return Schedule(on, power, reserve[0] if reserve else 0 * power, primal[-2], primal[-1])

    def _unit_response(self, k: int, x: Vector) -> Response:
        layout, unit, weight = self.multipliers, self.system.units[k], self.system.tree.weight
        capped, serves = self.system.capped and unit.emission > 0, unit.reserve >= 0
        energy = x[layout.energy(k)] - (x[-1] * unit.emission * weight if capped else 0.0)
        best = self.units[k].respond(energy, x[layout.reserve(unit.reserve)] if serves else 0.0)
        slope, primal = [(layout.energy(k), best.power)], [best.on, best.power]
        if serves:
            slope.append((layout.reserve(unit.reserve), best.reserve))
            primal.append(best.reserve)
        if capped:
            slope.append((slice(-1, None), np.array([-unit.emission * (weight @ best.power)])))
        primal.append(np.array([best.cost, best.start_cost]))
        return Response(best.cost, slope, primal, best.shortfall)
