"""`python -m benchmarks.peers.lazy_relaxation FOLDER SECONDS`: a Brazilian day's LP relaxation.

HiGHS gets every unit's rows at once, and line limits and deficits as they turn out to matter.
"""

import json
import sys
import time
from dataclasses import replace

import numpy as np

from minorant.models import read_instance
from minorant.models.commitment.decomposition import Market
from minorant.models.commitment.extensive_form import all_plants
from minorant.models.commitment.merit_order import first_prices
from minorant.models.commitment.restricted_lp import Point, RestrictedLp
from minorant.models.settings import ModelSettings
from minorant_oracles.files import LocalFiles
from minorant_oracles.stop import Stop


def relaxation(market: Market) -> float | None:
    """None at the limit."""
    plants = all_plants(market, market.fleet)
    plants = replace(plants, program=plants.program.relaxed())
    base = np.zeros((market.ports.count, market.fleet.periods))
    lp = RestrictedLp(market, plants, 0, base, first_prices(market), check=False)
    while isinstance(point := lp.solve(), Point):
        if market.rows.separate(lp.outputs(point.values)):
            lp.catch_up()
        elif not lp.price_offers(market.prices(point.multipliers), 1e-8 * point.cost)[1]:
            return point.cost
    return None


if __name__ == "__main__":
    day = read_instance(LocalFiles(), sys.argv[1], ModelSettings(case=1))
    began = time.perf_counter()
    with Stop(float(sys.argv[2])):
        value = relaxation(Market(day.system, day.flow))
    seconds = time.perf_counter() - began
    print(json.dumps({"finished": value is not None, "seconds": seconds, "value": value}))
