"""Plan an island's wind, solar, battery and diesel for a year under a CO2 cap.

Needs `pip install "minorant[pypsa]"`. The weather and the demand are made up.
"""

import logging

import numpy as np
import pandas as pd
import pypsa

import minorant


def island(hours: int = 4380) -> pypsa.Network:
    """`hours` snapshots, evenly spread over a year."""
    rng, step = np.random.default_rng(0), 8760 / hours
    time = step * np.arange(hours)
    day, year = np.cos(2 * np.pi * time / 24), np.cos(2 * np.pi * time / 8760)
    weather = np.convolve(rng.normal(size=hours), np.ones(24) / 24**0.5, "same")

    network = pypsa.Network(snapshots=pd.Timestamp("2030") + pd.to_timedelta(time, unit="h"))
    network.snapshot_weightings *= step
    network.add(
        "Carrier", ["AC", "wind", "solar", "battery", "diesel"], co2_emissions=[0, 0, 0, 0, 0.7]
    )
    network.add("Bus", "island", carrier="AC")
    network.add("Load", "homes", bus="island", p_set=100 + 15 * year - 20 * day)
    new = {"bus": "island", "p_nom_extendable": True}
    for name, capital, marginal, available in (
        ("wind", 130e3, 0, np.clip(0.35 + 0.1 * year + 0.25 * weather, 0, 1)),
        ("solar", 50e3, 0, np.clip(-day * (0.7 - 0.2 * year), 0, 1)),
        ("diesel", 45e3, 160, 1.0),
    ):
        costs = {"capital_cost": capital, "marginal_cost": marginal}
        network.add("Generator", name, carrier=name, p_max_pu=available, **new, **costs)
    losses = {"efficiency_store": 0.95, "efficiency_dispatch": 0.95, "cyclic_state_of_charge": True}
    network.add(
        "StorageUnit",
        "battery",
        carrier="battery",
        max_hours=6,
        capital_cost=110e3,
        **new,
        **losses,
    )
    network.add("GlobalConstraint", "co2", sense="<=", constant=8e3)
    return network


if __name__ == "__main__":
    pypsa.options.general.allow_network_requests = False
    logging.disable(logging.INFO)
    network = island()
    result = minorant.solve_model(network, gap=1e-5)
    print(result.status, "with", result.solution["structure"])
    print(
        f"{network.objective:,.0f} a year; a tonne of CO2: {-network.global_constraints.mu.co2:.0f}"
    )
    print(network.statistics.optimal_capacity().round())
