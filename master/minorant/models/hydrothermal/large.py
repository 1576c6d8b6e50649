"""A large study on periods is solved as a market at one bus, and reported as any other study.

There one warm LP holds the rivers and the units' schedules. It proves the prices and dispatches the
plan, where the augmented Lagrangian would solve the whole system cold for each.
"""

from dataclasses import asdict, replace

import numpy as np

from minorant.formats.hydrothermal.schema import Method
from minorant.models.commitment.instance import Commitment
from minorant.models.hydrothermal import report
from minorant.models.hydrothermal.plan import Plan
from minorant.models.hydrothermal.recovery import LARGEST_SEARCHED, Iterate
from minorant.models.settings import ModelSettings
from minorant.result import Result
from minorant.session import Session
from minorant_oracles.families.power.equipment import MAX_PERIODS
from minorant_oracles.families.power.multipliers import Prices
from minorant_oracles.families.power.system import System


def is_large(system: System, method: Method) -> bool:
    """Only a study that asks for no method of its own counts."""
    tree, plants = system.tree, len(system.units) + len(system.reservoirs)
    on_periods = not tree.branches and tree.size <= MAX_PERIODS
    return (
        on_periods
        and method == Method()
        and not system.convex
        and plants * tree.size > LARGEST_SEARCHED
    )


def solve_as_market(system: System, settings: ModelSettings, session: Session) -> Result:
    market = system.with_deficit_offers(["deficit"], system.demand[None])
    result = Commitment(market, None, replace(settings, details=False)).solve(session)
    if not (solution := result.solution):
        return result
    reserves = np.reshape(list(solution["reserve_prices"].values()), (-1, system.tree.size))
    prices = Prices(np.array(solution["prices"]), reserves, solution["emission_price"])
    plan = None
    if result.objective is not None:
        solution["recovery"] = asdict(Iterate(0, result.objective, 0.0))
        units, hydro = (
            {key: np.array([own[key] for own in solution[plants].values()]) for key in keys}
            for plants, keys in (
                ("units", ("on", "power", "reserve")),
                ("reservoirs", ("power", "turbined", "spilled", "volume")),
            )
        )
        plan = Plan(result.objective, **units, hydro=hydro, deficit=np.array(solution["deficit"]))
    return report.described(replace(result, x=None), system, prices, plan, settings.details)
