"""The options that say how a file is read, as opposed to how its problem is solved."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelSettings:
    """One field for each of the command's model options; None and False mean not given."""

    model: str | None = None
    details: bool = False  # whether tables and figures are wanted
    blocks: str | None = None
    maximize: bool = False
    time: str | None = None
    stoch: str | None = None
    sample: int | None = None
    seed: int | None = None
    replications: int | None = None
    vss: bool = False
    evpi: bool = False
    prices_only: bool = False
    case: int | None = None
    cost: str | None = None
    trips: str | None = None
    toll_weight: float | None = None
    distance_weight: float | None = None
    demand_scale: float | None = None
    skims: bool = False
    medians: int | None = None
    sites: str | None = None
    distance: str | None = None
    exact: bool = False
