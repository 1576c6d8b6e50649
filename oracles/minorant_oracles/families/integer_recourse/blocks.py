"""One scenario's MIP: at a candidate first stage, or with its copy of it confined to a box."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.blocks.priced import PricedBlock
from minorant_oracles.contract import Answer, Cut, Query, Unbounded
from minorant_oracles.errors import OracleError
from minorant_oracles.families.integer_recourse.scenarios import MIP_OPTIONS, recourse_program
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.lp.highs import Highs, Outcome, Solution

_INHERITED_CUTS = 6  # about as many as the master keeps for a group


class FixedRecourse:
    """The recourse cost at one point. Its cut is flat, and so true only while x stays fixed."""

    def __init__(self, program: StochasticProgram, scenario: int, linked: Indices) -> None:
        recourse = recourse_program(program, scenario, linked)
        integer = recourse.integer & (np.arange(len(recourse.cost)) >= len(linked))
        self._highs = Highs(
            replace(recourse, integer=integer), mip_rel_gap=0.0, mip_abs_gap=0.0, **MIP_OPTIONS
        )

    def solve(self, x: Vector) -> Solution:
        self._highs.set_bounds(x, x, np.arange(len(x)))
        return self._highs.solve()

    def screen(self, x: Vector) -> Answer | None:
        solved = self.solve(x)
        if solved.outcome is Outcome.INFEASIBLE:
            return Answer(1.0, 0 * x, feasible=False)
        return (
            Answer(solved.bound, 0 * x, solved.objective) if math.isfinite(solved.bound) else None
        )

    def refine(self, query: Query, screened: Answer | None) -> Answer | None:
        return screened

    def release(self) -> None:
        self._highs.release()


class PricedCopy(PricedBlock):
    """Each row of `known` is a copy and its cost. The first answer brings their best cuts."""

    def __init__(self, program: StochasticProgram, scenario: int, known: Matrix) -> None:
        self._joint, self._known = program.deterministic(program.values[scenario]), known
        copy = sparse.eye_array(len(program.first.cost), len(self._joint.cost), format="csr")
        super().__init__(self._joint, copy, **MIP_OPTIONS)

    def refine(self, query: Query, screened: Answer | None) -> Answer | None:
        try:
            answer = super().refine(query, screened)
        except OracleError:
            costless = replace(self._joint, cost=0 * self._joint.cost)
            if Highs(costless).solve().outcome is Outcome.INFEASIBLE:
                return Unbounded(0.0, 0 * query.x)  # the least of no costs is infinite
            raise
        if answer is None or not len(self._known):
            return answer
        copies, self._known, costs = self._known[:, :-1], self._known[:0], self._known[:, -1]
        values = costs + copies @ query.x
        cuts = [Cut(float(values[k]), copies[k]) for k in np.argsort(values)[:_INHERITED_CUTS]]
        return replace(answer, cuts=cuts)
