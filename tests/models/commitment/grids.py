"""Seeded random systems in UnitCommitment.jl's format."""

import numpy as np


def random_grid(seed, buses=5, units=4, periods=4, storage=False):
    """A ring with chords, so that any one line may fail; sometimes with an island beside it."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def bus():
        return f"b{rng.integers(buses)}"

    def series(low, high):
        return rng.uniform(low, high, periods).round(2).tolist()

    def thermal():
        low, span = pick(0.0, 10.0, 25.0), rng.uniform(30, 90)
        points = low + span * np.array([0, 0.4, 1])
        costs = rng.uniform(0, 300) + np.append(
            0, np.cumsum(np.diff(points) * np.sort(rng.uniform(10, 60, 2)))
        )
        down, status = pick(1, 1, 2), pick(-5, -1, 1, 4)
        unit = {
            "Bus": bus(),
            "Type": "Thermal",
            "Production cost curve (MW)": points.tolist(),
            "Production cost curve ($)": costs.tolist(),
            "Startup delays (h)": [down, down + pick(1, 2)],
            "Startup costs ($)": np.sort(rng.uniform(0, 500, 2)).tolist(),
            "Minimum uptime (h)": pick(1, 1, 2, 3),
            "Minimum downtime (h)": down,
            "Initial status (h)": status,
            "Initial power (MW)": (low + 0.3 * span) * (status > 0),
            "Reserve eligibility": pick([], ["r1"], ["r1"], ["r2"], ["r1", "r2"]),
        }
        options = {
            "Ramp up limit (MW)": span * rng.uniform(0.2, 0.8),
            "Ramp down limit (MW)": span * rng.uniform(0.3, 0.8),
            "Startup limit (MW)": low + span * rng.uniform(0, 0.7),
            "Shutdown limit (MW)": low + span * rng.uniform(0, 0.7),
            "Shutdown cost ($)": 80.0,
            "Commitment status": [None] * (periods - 1) + [pick(True, False, None)],
            "Production cost curve (MW)": [
                series(low, low + 3),
                points[1],
                series(0.9 * points[2], points[2] + 1),
            ],
        }
        if rng.random() < 0.7:
            del options["Production cost curve (MW)"]
        else:
            unit["Production cost curve ($)"][2] += 1500  # convex in every period
        return unit | {key: value for key, value in options.items() if rng.random() < 0.5}

    ends = [(k, (k + 1) % buses) for k in range(buses)] + [(0, 2), (1, buses - 1)]
    lines = {
        f"l{k}": {
            "Source bus": f"b{source}",
            "Target bus": f"b{target}",
            "Susceptance (S)": rng.uniform(3, 30),
            "Normal flow limit (MW)": (limit := rng.uniform(15, 60)),
            "Emergency flow limit (MW)": series(limit, 1.3 * limit),
            "Flow limit penalty ($/MW)": pick(5000.0, 5000.0, 30.0),
        }
        for k, (source, target) in enumerate(ends)
    }
    wind = {"Type": "Profiled", "Maximum power (MW)": series(0, 40), "Cost ($/MW)": pick(0, 25)}
    grid = {
        "Parameters": {
            "Version": "0.4",
            "Time horizon (h)": periods,
            "Power balance penalty ($/MW)": 400,
        },
        "Buses": {f"b{k}": {"Load (MW)": series(5, 60 * units / buses)} for k in range(buses)},
        "Generators": {f"g{k}": thermal() for k in range(units)} | {"wind": wind | {"Bus": bus()}},
        "Transmission lines": lines,
        "Contingencies": {f"c{name}": {"Affected lines": [name]} for name in list(lines)[1:]},
        "Price-sensitive loads": {"mill": {"Bus": bus(), "Demand (MW)": 20, "Revenue ($/MW)": 45}},
        "Reserves": {
            "r1": {
                "Type": "Spinning",
                "Amount (MW)": series(0, 30),
                "Shortfall penalty ($/MW)": 90,
            },
            "r2": {
                "Type": "Spinning",
                "Amount (MW)": 6,
                "Shortfall penalty ($/MW)": pick(-1, 200, 200),
            },
        },
    }
    if seed % 3 == 0:
        grid["Buses"]["isle"] = {"Load (MW)": series(30, 50)}
        grid["Generators"]["diesel"] = thermal() | {"Bus": "isle"}
    if storage:
        battery = {
            "Bus": bus(),
            "Maximum level (MWh)": 40,
            "Initial level (MWh)": 10,
            "Loss factor": 0.02,
        }
        for way in ("charge", "discharge"):
            battery |= {f"Maximum {way} rate (MW)": 15, f"{way.title()} cost ($/MW)": 1}
            battery |= {
                f"Minimum {way} rate (MW)": 6 * (seed % 2),
                f"{way.title()} efficiency": 0.9,
            }
        battery["Allow simultaneous charging and discharging"] = seed % 2 == 0
        grid["Storage units"] = {"battery": battery}
    return grid
