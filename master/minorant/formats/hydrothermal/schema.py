"""The keys of a hydro-thermal study file, as docs/studies.md describes them."""

from typing import Annotated, Literal

from pydantic import Field

from minorant.formats.toml_file import Header, Section

MAX_NODES = 100_000
LARGEST = 1e15  # HiGHS refuses larger coefficients

Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(ge=1e-6, le=LARGEST)]
Hours = Annotated[float, Field(ge=0, le=1e6)]
Name = Annotated[str, Field(min_length=1)]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Span = Annotated[list[int], Field(min_length=2, max_length=2)]


class Column(Section):
    file: str
    column: str


Series = Number | list[Number] | Column


class UnitBase(Section):
    """What a study may say of its own units and of imported ones alike."""

    kind: Name = "thermal"
    plant: str = ""
    bus: Name | None = None
    emission: Amount = 0.0
    maintenance: list[Span] = Field(default_factory=list)


class UnitSection(UnitBase):
    name: Name
    minimum: Amount = 0.0
    maximum: Positive
    fixed_cost: Number = 0.0
    linear_cost: Number = 0.0
    quadratic_cost: Amount = 0.0
    cost_curve: list[Pair] | None = None
    start_cost: Amount | Annotated[list[Pair], Field(min_length=1)] = 0.0
    min_up: Hours = 0.0
    min_down: Hours = 0.0
    ramp_up: Positive | None = None
    ramp_down: Positive | None = None
    start_limit: Amount | None = None
    stop_limit: Amount | None = None
    must_run: bool = False
    initially_on: bool = False
    initial_hours: Hours | None = None
    initial_power: Amount | None = None


class PglibSection(UnitBase):
    file: str
    units: list[str] = Field(default=["*"], min_length=1)


class ReserveSection(Section):
    plant: Name
    requirement: Series


class Plane(Section):
    constant: Number = 0.0
    flow: Number = 0.0
    spill: Number = 0.0
    volume: Number = 0.0


class ReservoirSection(Section):
    name: Name
    minimum: Amount = 0.0
    maximum: Amount
    initial: Amount
    final_minimum: Amount = 0.0
    inflow: Series = 0.0
    evaporation: Series = 0.0
    downstream: str | None = None
    travel_hours: Hours = 0.0
    released_before: Amount = 0.0
    min_outflow: Series = 0.0
    max_outflow: Series | None = None
    production: list[Pair] = Field(default_factory=list)
    planes: list[Plane] = Field(default_factory=list)
    bus: Name | None = None


class BusSection(Section):
    name: Name
    demand: Series = 0.0
    share: Amount = 0.0


class LineSection(Section):
    source: Name
    target: Name
    name: str = ""
    reactance: Number = 0.0
    limit: Series | None = None
    emergency_limit: Series | None = None
    penalty: Positive | None = None
    outage: bool = False
    dc: bool = False


class FutureCostSection(Section):
    reservoirs: list[str] = Field(min_length=1)
    cuts: Annotated[list[list[Number]], Field(min_length=1)] | str


class Method(Section):
    decomposition: Literal["demand", "duplication"] = "demand"
    preconditioner: Literal["square-root", "probability", "none"] = "square-root"
    groups: Annotated[int, Field(ge=1)] | Literal["auto", "kind"] = "auto"
    lagrangian: Literal["classical", "sharp", "proximal"] = "classical"
    split: Literal["joint", "jacobi"] = "joint"


class Study(Header):
    periods: int = Field(ge=1, le=MAX_NODES)
    hours: float = Field(default=1.0, ge=1e-3, le=1e4)
    tree: str | None = None
    demand: Series | None = None
    deficit_cost: Amount | None = None
    emission_cap: Amount | None = None
    method: Method = Method()
    unit: list[UnitSection] = Field(default_factory=list)
    pglib: list[PglibSection] = Field(default_factory=list)
    reserve: list[ReserveSection] = Field(default_factory=list)
    reservoir: list[ReservoirSection] = Field(default_factory=list)
    future_cost: list[FutureCostSection] = Field(default_factory=list)
    bus: list[BusSection] | str = Field(default_factory=list)
    line: list[LineSection] | str = Field(default_factory=list)
