"""Walks a plan along every scenario and checks each rule. It shares no code with the solver."""

import math
from collections import Counter

from tests.reference.hydrothermal_mip import PlainStudy

SLACK = 1e-5


def checked_cost(path, solution):
    study = PlainStudy(path)

    def by_node(values):
        return dict(zip(solution["nodes"], values, strict=True))

    deficit = by_node(solution["deficit"])
    supply, held, emitted = Counter(deficit), Counter(), 0.0
    assert min(deficit.values()) >= -SLACK
    assert "deficit_cost" in study.keys or max(deficit.values()) == 0
    hours = {n: study.chance[n] * study.hours for n in study.nodes}
    cost = sum(study.keys.get("deficit_cost", 0) * hours[n] * deficit[n] for n in study.nodes)
    for unit in study.units:
        own = {key: by_node(values) for key, values in solution["units"][unit["name"]].items()}
        for leaf in study.leaves:
            cost += study.chance[leaf] * _scenario_cost(study, unit, own, study.path[leaf])
        for n in study.nodes:
            supply[n] += own["power"][n]
            held[unit.get("plant", unit["name"]), n] += own["reserve"][n]
            emitted += unit.get("emission", 0) * own["power"][n] * hours[n]

    hydro = {
        name: {key: by_node(values) for key, values in own.items()}
        for name, own in solution["reservoirs"].items()
    }
    cost += _future_cost(study, hydro)
    for n in study.nodes:
        supply[n] += sum(own["power"][n] for own in hydro.values())
        assert abs(supply[n] - study.demand[n]) <= SLACK, f"demand at {n}"
        for plant, required in study.reserves.items():
            assert plant in hydro or held[plant, n] >= required[n] - SLACK, f"reserve at {n}"
    assert emitted <= study.keys.get("emission_cap", math.inf) + SLACK, "emission cap"
    assert abs(emitted - solution["emissions"]) <= SLACK * (1 + emitted)
    return cost


def _scenario_cost(study, unit, own, path):
    low, high, step = unit.get("minimum", 0), unit["maximum"], study.hours
    was_on, lasted = unit.get("initially_on", False), unit.get("initial_hours", 1e6)
    before = top_before = unit.get("initial_power", low) * was_on
    cost = 0.0
    for n in path:
        on, power, reserve = own["on"][n], own["power"][n], own["reserve"][n]
        top = power + reserve
        assert on in (0, 1) and reserve >= -SLACK
        assert power >= low * on - SLACK and top <= high * on + SLACK, "limits"
        assert not on if study.in_maintenance(unit, n) else on >= unit.get("must_run", 0), "state"
        rise = (power - low * on) - (before - low * was_on)
        assert rise + reserve <= unit.get("ramp_up", 1e9) * step + SLACK, "ramp up"
        assert -rise <= unit.get("ramp_down", 1e9) * step + SLACK, "ramp down"
        if on != was_on:
            assert lasted >= unit.get("min_down" if on else "min_up", 0), "minimum time"
            if on:
                assert top <= unit.get("start_limit", high) + SLACK, "start limit"
                cost += study.start_cost(unit, lasted)
            else:
                assert top_before <= unit.get("stop_limit", high) + SLACK, "stop limit"
            lasted = 0
        cost += on * step * study.hourly_cost(unit, power)
        was_on, before, top_before, lasted = on, power, top, lasted + step
    return cost


def _future_cost(study, hydro):
    released = {}
    for given in study.reservoirs:
        own = hydro[given["name"]]
        released[given["name"]] = flow = {
            n: own["turbined"][n] + own["spilled"][n] for n in own["power"]
        }
        least = study.series(given.get("min_outflow", 0))
        most = study.series(given.get("max_outflow", math.inf))
        for n in study.nodes:
            power, turbined, spilled = (own[key][n] for key in ("power", "turbined", "spilled"))
            assert min(power, turbined, spilled) >= -SLACK
            assert turbined <= given.get("production", [[0]])[-1][0] + SLACK
            limits = study.power_limits(given, n, turbined, spilled, own["volume"])
            assert power <= min(limits) + SLACK, "production"
            assert least[n] - SLACK <= flow[n] <= most[n] + SLACK, "outflow"
            lowest = max(
                given.get("minimum", 0), given.get("final_minimum", 0) * (n in study.leaves)
            )
            assert lowest - SLACK <= own["volume"][n] <= given["maximum"] + SLACK, "volume"
    balances, final = study.water(released, {name: own["volume"] for name, own in hydro.items()})
    assert all(abs(closing - wanted) <= SLACK for closing, wanted in balances), "water balance"
    return sum(
        study.chance[n]
        * max(
            constant
            + sum(s * final[r, n] for r, s in zip(future["reservoirs"], slopes, strict=True))
            for constant, *slopes in study.cuts(future)
        )
        for future in study.keys.get("future_cost", [])
        for n in study.leaves
    )
