"""Random units and cases in pglib-uc's format."""

import json

import numpy as np

from minorant.formats.json_document import parse_json
from minorant.formats.pglib import read_case
from minorant_oracles.files import UploadedFiles


def as_files(case):
    return UploadedFiles({"case.json": json.dumps(case).encode()})


def parsed(case):
    return read_case(parse_json(json.dumps(case), "case.json"))


def case_of(units, demand, reserves=None, renewables=()):
    return {
        "time_periods": len(demand),
        "demand": list(demand),
        "reserves": [0] * len(demand) if reserves is None else list(reserves),
        "thermal_generators": {f"G{k + 1}": unit for k, unit in enumerate(units)},
        "renewable_generators": {
            f"W{k + 1}": {"power_output_minimum": list(least), "power_output_maximum": list(most)}
            for k, (least, most) in enumerate(renewables)
        },
    }


def plain_unit(minimum, maximum, price, **changes):
    """A unit that is off, starts for nothing and has no limits but those on its output."""
    return {
        "must_run": 0,
        "power_output_minimum": minimum,
        "power_output_maximum": maximum,
        "ramp_up_limit": maximum,
        "ramp_down_limit": maximum,
        "ramp_startup_limit": maximum,
        "ramp_shutdown_limit": maximum,
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 1,
        "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": [{"mw": mw, "cost": price * mw} for mw in (minimum, maximum)],
    } | changes


def random_unit(rng, odd=False):
    """With `odd`, also limits below the minimum output."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    minimum = pick(0.0, *rng.uniform(5, 60, 5))
    span = pick(0.0, 40.0, *rng.uniform(5, 120, 6))
    powers = minimum + span * np.array([0, *np.sort(rng.random(rng.integers(4))), 1])
    slopes = np.sort(rng.uniform(10, 50, len(powers) - 1))
    costs = minimum * rng.uniform(10, 50) + np.append(0, np.cumsum(slopes * np.diff(powers)))
    powers[-1] += pick(0, 1e-13, -1e-13) * (span > 0)
    down, was_on = pick(1, 1, 2, 3, 4, 20), pick(0, 1)
    lags = down + np.cumsum([0, *rng.integers(1, 5, rng.integers(3))])
    start_costs = np.sort(rng.uniform(0, pick(30, 600), len(lags)))
    lowest = -0.05 if odd else 0.0

    def ramp():
        return pick(span, 10.0, *(span * rng.uniform(0.05, 1.2, 3)))

    def limit():
        return max(0.0, minimum + pick(0, 0, span, *(span * rng.uniform(lowest, 1.2, 3))))

    must_run = pick(0, 0, 0, 0, 0, 1) if was_on or odd else 0
    return {
        "must_run": must_run,
        "power_output_minimum": minimum,
        "power_output_maximum": minimum + span,
        "ramp_up_limit": ramp(),
        "ramp_down_limit": ramp(),
        "ramp_startup_limit": limit(),
        "ramp_shutdown_limit": limit(),
        "time_up_minimum": pick(1, 1, 2, 3, 5, 20),
        "time_down_minimum": down,
        "power_output_t0": was_on * max(0.0, minimum + span * pick(0, 1, rng.uniform(lowest, 1))),
        "unit_on_t0": was_on,
        "time_up_t0": was_on * pick(1, 2, 30),
        "time_down_t0": (1 - was_on) * pick(1, 2, 4, 30),
        "startup": [
            {"lag": int(lag), "cost": cost} for lag, cost in zip(lags, start_costs, strict=True)
        ],
        "piecewise_production": [
            {"mw": mw, "cost": cost} for mw, cost in zip(powers, costs, strict=True)
        ][: None if span else 1],
    }


def random_case(seed, units=6, periods=8):
    """A case that is often, but not always, feasible. Its last unit is a copy of the first."""
    rng = np.random.default_rng(seed)
    fleet = [random_unit(rng) for _ in range(units - 2)]
    fleet += [plain_unit(15, 25 * units, 70, startup=[{"lag": 1, "cost": 200}]), fleet[0]]
    capacity = sum(unit["power_output_maximum"] for unit in fleet)
    level = sum(unit["power_output_t0"] for unit in fleet) + 0.1 * capacity
    demand = np.maximum(level + np.cumsum(rng.normal(0, 0.05 * capacity, periods)), 0.15 * capacity)
    wind = rng.uniform(0, 0.15 * capacity, periods) * (rng.random(periods) < 0.8)
    reserves = 0.08 * demand * (rng.random(periods) < 0.7)
    return case_of(fleet, demand, reserves, [(0.2 * wind, wind), (0 * wind, wind[::-1] / 2)])
