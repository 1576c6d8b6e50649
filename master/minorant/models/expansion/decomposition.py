"""An expansion study as a two-stage LP and the first stage's water limits.

Columns are keyed ("build", project, t), ("power", plant, block, t) and so on, counting from 0.
"""

import math
from dataclasses import replace

import numpy as np

from minorant.formats.expansion.study import River, Study
from minorant.models.expansion.stages import Key, Stages, Terms
from minorant_oracles.arrays import Vector
from minorant_oracles.families.expansion.water import WaterLimits
from minorant_oracles.stop import current_stop

GRADES = ("low", "high")
# In the second stage each plant's concentration is the highest of its tangents at the river's
# limit times 1, 2/3, 4/9, ... Between two of them that is at most 2.1% too low.
_TANGENTS, _TANGENT_RATIO = 8, 2 / 3


class Formulation:
    """With `water` false, rivers have no limits in either stage."""

    def __init__(self, study: Study, *, water: bool) -> None:
        self.study, self.stages = study, Stages()
        self._peak = max(block.demand for block in study.block)
        energy = sum(block.hours * block.demand for block in study.block)
        self._tonnes = 0.1 * energy * max(plant.coal_use for plant in study.plant)
        # Costs are in a unit that makes a period's running costs about 1000.
        typical = np.median([plant.cost for plant in study.plant]) or 0.01 * study.deficit_cost
        self.money = 2.0 ** round(math.log2(max(1.0, energy * typical / 1000)))
        self._add_projects()
        for period in range(study.periods):
            current_stop().check()
            self._add_dispatch(period)
            if study.coal:
                self._add_coal(period)
        self.water = self._add_water() if water and study.river else None
        program = self.stages.program(np.array([s.probability for s in study.scenario]), self.money)
        self.program = replace(program, scenario_names=[s.name for s in study.scenario])

    def energy(self, plant: int, periods: range) -> Terms:
        blocks = list(enumerate(self.study.block))
        return [(("power", plant, b, t), block.hours) for t in periods for b, block in blocks]

    def _late(self, period: int) -> bool:
        return period >= self.study.first_stage

    def _discount(self, period: int) -> float:
        return (1 + self.study.discount_rate) ** -period

    def _growth(self, period: int) -> float | Vector:
        study = self.study
        certain = (1 + study.growth) ** min(period, study.first_stage - 1)
        if not self._late(period):
            return certain
        rates = np.array([scenario.growth for scenario in study.scenario])
        return certain * (1 + rates) ** (period + 1 - study.first_stage)

    def _add_projects(self) -> None:
        study, stages, built = self.study, self.stages, {}
        for p, project in enumerate(study.project):
            starts = study.decision_periods(project)
            for t in starts:
                years = sum(map(self._discount, range(t + project.lead_time, study.periods)))
                cost = project.annual_cost * project.capacity * years
                stages.column(("build", p, t), self._late(t), 1.0, cost, 1.0)
            built[project.name] = [("build", p, t) for t in starts]
            self._at_most_once(built[project.name], exactly=project.compulsory)
        for group in study.exclusive:
            self._at_most_once([key for name in group for key in built[name]])
        for leader, *others in study.complementary:
            for name in others:
                terms = [(key, 1.0) for key in built[leader]] + [(key, -1.0) for key in built[name]]
                stages.row(terms, 0.0, 0.0)
        for c in range(len(study.contract)):
            for t in range(study.periods):
                stages.column(("sign", c, t), self._late(t), 1.0, upper=1.0)
            self._at_most_once([("sign", c, t) for t in range(study.periods)])

    def _at_most_once(self, keys: list[tuple[str, int, int]], *, exactly: bool = False) -> None:
        self.stages.row([(key, 1.0) for key in keys], 1.0 if exactly else -math.inf, 1.0)
        # The first stage's own part is implied; stating it spares the master feasibility cuts.
        if 1 < len(early := [key for key in keys if not self._late(key[2])]) < len(keys):
            self.stages.row([(key, 1.0) for key in early], upper=1.0)

    def _add_dispatch(self, t: int) -> None:
        study, stages, late, discount = self.study, self.stages, self._late(t), self._discount(t)
        installed = 0.0
        additions: list[tuple[Key, float]] = []
        for i, plant in enumerate(study.plant):
            own = [(p, new) for p, new in enumerate(study.project) if new.plant == plant.name]
            added = [
                (("build", p, start), project.capacity)
                for p, project in own
                for start in study.decision_periods(project)
                if start + project.lead_time <= t
            ]
            standing = plant.capacity if t < plant.last_period else 0.0
            full = plant.capacity + sum(project.capacity for _, project in own)
            most = plant.availability * (full if added else standing)
            for b, block in enumerate(study.block):
                key = ("power", i, b, t)
                cost = discount * block.hours * plant.cost
                stages.column(key, late, min(full, self._peak), cost, most)
                if added:
                    room = [(build, -plant.availability * size) for build, size in added]
                    stages.row([(key, 1.0), *room], upper=plant.availability * standing)
            installed += standing
            additions += added
        for b, block in enumerate(study.block):
            demand = block.demand * self._growth(t)
            cost = discount * block.hours * study.deficit_cost
            stages.column(("deficit", b, t), late, 0.01 * self._peak, cost, np.max(demand))
            supply = [(("power", i, b, t), 1.0) for i in range(len(study.plant))]
            stages.row([*supply, (("deficit", b, t), 1.0)], demand, demand)
        if study.shortfall_cost is not None:
            needed = (1 + study.reserve_margin) * self._peak * self._growth(t)
            cost = discount * study.shortfall_cost
            stages.column(("shortfall", t), late, 0.1 * self._peak, cost, np.max(needed))
            stages.row([*additions, (("shortfall", t), 1.0)], lower=needed - installed)

    def _add_coal(self, t: int) -> None:
        study, stages, late, discount = self.study, self.stages, self._late(t), self._discount(t)
        coals = {grade: getattr(study.coal, grade) for grade in GRADES}
        burners = [(i, plant) for i, plant in enumerate(study.plant) if plant.coal_use]
        energy = sum(block.hours * block.demand for block in study.block) * np.max(self._growth(t))
        most = energy * max(plant.coal_use for plant in study.plant)
        for i, plant in burners:
            for grade in GRADES:
                stages.column(("burn", i, grade, t), late, self._tonnes, upper=most)
            needed = [
                (key, -plant.coal_use * hours) for key, hours in self.energy(i, range(t, t + 1))
            ]
            stages.row([*((("burn", i, grade, t), 1.0) for grade in GRADES), *needed], 0.0, 0.0)
        for c, contract in enumerate(study.contract):
            key = ("take", c, t)
            stages.column(key, late, contract.maximum, discount * contract.price, contract.maximum)
            running = [("sign", c, k) for k in range(max(0, t + 1 - contract.length), t + 1)]
            stages.row([(key, 1.0), *((sign, -contract.minimum) for sign in running)], lower=0.0)
            stages.row([(key, 1.0), *((sign, -contract.maximum) for sign in running)], upper=0.0)
        for grade, coal in coals.items():
            spot: Key = ("spot", grade, t)
            stages.column(
                spot, late, self._tonnes, discount * coal.price, min(coal.spot_limit, most)
            )
            takes = [("take", c, t) for c in range(len(study.contract)) if grade == "low"]
            burnt = [(("burn", i, grade, t), 1.0) for i, _ in burners]
            stages.row([*burnt, *((key, -1.0) for key in (spot, *takes))], upper=0.0)
        emitted = [
            (("burn", i, grade, t), (1 - plant.desulfurisation) * coal.sulfur)
            for i, plant in burners
            for grade, coal in coals.items()
        ]
        if not late:
            stages.row([(key, sulfur - study.sulfur_limit) for key, sulfur in emitted], upper=0.0)
            return
        # The total has a column of its own, so that one coefficient varies by scenario.
        stages.column(total := ("coal", t), late, self._tonnes, upper=most)
        stages.row([(total, -1.0), *((key, 1.0) for key, _ in emitted)], 0.0, 0.0)
        limits = np.array([scenario.sulfur_limit for scenario in study.scenario])
        stages.row(emitted, upper=0.0, varying=(total, -limits))

    def _add_water(self) -> WaterLimits:
        exponents, shifts, starts = [], [], [0]
        for river in self.study.river:
            for cycle in self.study.cycles():
                terms = [
                    ([(key, rise * hours) for key, hours in self.energy(i, cycle)], idle)
                    for i, idle, rise in self.study.polluters(river)
                ]
                if self._late(cycle.start):
                    self._add_tangents(river, cycle.start, terms)
                else:
                    exponents += [rises for rises, _ in terms]
                    shifts += [idle - math.log(river.limit) for _, idle in terms]
                    starts.append(len(shifts))
        matrix = self.stages.first_stage_rows(exponents)
        return WaterLimits(matrix, np.array(shifts), np.array(starts))

    def _add_tangents(
        self, river: River, t: int, plants: list[tuple[list[tuple[Key, float]], float]]
    ) -> None:
        stages = self.stages
        for k, (rises, idle) in enumerate(plants):
            exponent, share = ("exponent", river.name, k, t), ("share", river.name, k, t)
            stages.column(exponent, True, 1.0, upper=math.log(river.limit) - idle)
            stages.column(share, True, 1.0, upper=1.0)
            stages.row([(exponent, -1.0), *rises], 0.0, 0.0)
            for touching in _TANGENT_RATIO ** np.arange(_TANGENTS):
                height = touching * (1 + idle - math.log(touching * river.limit))
                stages.row([(share, 1.0), (exponent, -touching)], lower=height)
        stages.row([(("share", river.name, k, t), 1.0) for k in range(len(plants))], upper=1.0)
