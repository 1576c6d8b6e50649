"""The tables of an expansion study, as its file states them."""

import math
from typing import Annotated

from pydantic import Field

from minorant.formats.toml_file import Header, Section

MAX_PERIODS = 100

# Beyond this, products of two figures pass what an LP solver accepts.
Amount = Annotated[float, Field(ge=0, le=1e12)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
Share = Annotated[float, Field(ge=0, le=1)]
Percent = Annotated[float, Field(ge=0, le=100)]
Growth = Annotated[float, Field(gt=-1, lt=1)]
Period = Annotated[int, Field(ge=1, le=MAX_PERIODS)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class LoadBlock(Section):
    name: Name
    hours: Positive
    demand: Positive


class Coal(Section):
    sulfur: Percent
    price: Amount
    spot_limit: Amount = math.inf


class Coals(Section):
    low: Coal
    high: Coal


class Contract(Section):
    name: Name
    price: Amount
    minimum: Amount
    maximum: Positive
    length: Period = MAX_PERIODS


class River(Section):
    name: Name
    limit: Positive


class Water(Section):
    """The plant adds `exp(-rate * (stock - threshold - fuel burnt))` to its river."""

    river: Name
    rate: Positive
    stock: Amount
    threshold: Amount = 0.0
    fuel_use: Positive | None = None  # the plant's coal_use unless given

    @property
    def idle_exponent(self) -> float:
        return -self.rate * (self.stock - self.threshold)


class Plant(Section):
    name: Name
    source: Name
    capacity: Amount
    cost: Amount
    availability: Share = 1.0
    coal_use: Amount = 0.0
    desulfurisation: Share = 0.0
    last_period: Period = MAX_PERIODS
    water: Water | None = None


class Project(Section):
    name: Name
    plant: Name
    capacity: Positive
    annual_cost: Amount
    earliest: Period = 1
    lead_time: Annotated[int, Field(ge=0, le=MAX_PERIODS)] = 0
    compulsory: bool = False


class Scenario(Section):
    name: Name
    probability: Annotated[float, Field(gt=0, le=1)]
    growth: Growth
    sulfur_limit: Percent = 100.0


class Study(Header):
    periods: Period
    first_stage: Period
    deficit_cost: Positive
    reserve_margin: Share = 0.0
    shortfall_cost: Positive | None = None
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    growth: Growth = 0.0
    sulfur_limit: Percent = 100.0
    cleansing_interval: Period = 1
    exclusive: list[list[Name]] = Field(default_factory=list)
    complementary: list[list[Name]] = Field(default_factory=list)
    scenario_file: str | None = None
    coal: Coals | None = None
    block: list[LoadBlock] = Field(min_length=1)
    plant: list[Plant] = Field(min_length=1)
    project: list[Project] = Field(default_factory=list)
    contract: list[Contract] = Field(default_factory=list)
    river: list[River] = Field(default_factory=list)
    scenario: list[Scenario] = Field(default_factory=list)

    def decision_periods(self, project: Project) -> range:
        """When a project may be started, so as to run within the horizon; counted from 0."""
        return range(project.earliest - 1, self.periods - project.lead_time)

    def cycles(self) -> list[range]:
        """The periods between two cleansings. One cleansing falls between the stages."""
        stages = (range(self.first_stage), range(self.first_stage, self.periods))
        step = self.cleansing_interval
        return [stage[k : k + step] for stage in stages for k in range(0, len(stage), step)]

    def polluters(self, river: River) -> list[tuple[int, float, float]]:
        """Each plant on a river: its number, its exponent when idle, and the rise for each MWh."""
        return [
            (number, water.idle_exponent, water.rate * (water.fuel_use or plant.coal_use))
            for number, plant in enumerate(self.plant)
            if (water := plant.water) and water.river == river.name
        ]
