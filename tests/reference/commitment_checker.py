"""Checks a schedule against pglib-uc's MODEL.tex from the raw JSON. It imports nothing of ours."""

from itertools import combinations, pairwise

TOLERANCE = 1e-6  # MW


class Violation(Exception):
    pass


def require(holds, what):
    if not holds:
        raise Violation(what)


def schedule_cost(case, solution):
    """The cost of a result's `solution`, or a `Violation` that names a broken constraint."""
    periods, units, renewables = case["time_periods"], solution["units"], solution["renewables"]
    require(units.keys() == case["thermal_generators"].keys(), "the units' names")
    require(renewables.keys() == case["renewable_generators"].keys(), "the renewables' names")
    for name, limits in case["renewable_generators"].items():
        require(len(renewables[name]) == periods, f"{name}: length")
        for t, power in enumerate(renewables[name]):
            least, most = limits["power_output_minimum"][t], limits["power_output_maximum"][t]
            require(least - TOLERANCE <= power <= most + TOLERANCE, f"{name}: limits in {t + 1}")
    for t in range(periods):
        supply = sum(unit["power"][t] for unit in units.values())
        supply += sum(series[t] for series in renewables.values())
        require(abs(supply - case["demand"][t]) <= TOLERANCE, f"demand in {t + 1}")
        reserve = sum(unit["reserve"][t] for unit in units.values())
        require(reserve >= case["reserves"][t] - TOLERANCE, f"reserves in {t + 1}")
    total = 0.0
    for name, unit in case["thermal_generators"].items():
        require(all(len(units[name][key]) == periods for key in units[name]), f"{name}: length")
        try:
            total += unit_cost(unit, *(units[name][key] for key in ("on", "power", "reserve")))
        except Violation as violation:
            raise Violation(f"{name}: {violation}") from None
    return total


def unit_cost(unit, on, power, reserve):
    """Lists are indexed as in the model: 0 is the state before the first period."""
    last = len(on)
    least, most = unit["power_output_minimum"], unit["power_output_maximum"]
    u = [unit["unit_on_t0"], *on]
    p = [
        q - least * state
        for q, state in zip([u[0] * unit["power_output_t0"], *power], u, strict=True)
    ]
    r = [0.0, *reserve]
    v = [0] + [int(u[t] > u[t - 1]) for t in range(1, last + 1)]
    w = [0] + [int(u[t] < u[t - 1]) for t in range(1, last + 1)] + [0]
    up, down = unit["time_up_minimum"], unit["time_down_minimum"]
    held = up - unit["time_up_t0"] if u[0] else down - unit["time_down_t0"]
    for t in range(last + 1):
        top = (most - least) * u[t] + TOLERANCE - p[t] - r[t]
        require(max(most - unit["ramp_shutdown_limit"], 0) * w[t + 1] <= top, f"output in {t}")
        require(max(most - unit["ramp_startup_limit"], 0) * v[t] <= top, f"start-up limit in {t}")
    cost = 0.0
    for t in range(1, last + 1):
        require(u[t] in (0, 1), f"state in {t}")
        require(u[t] >= unit["must_run"], f"must run in {t}")
        require(t > held or u[t] == u[0], f"initial state in {t}")
        require(sum(v[max(1, t - up + 1) : t + 1]) <= u[t], f"minimum up time in {t}")
        require(sum(w[max(1, t - down + 1) : t + 1]) <= 1 - u[t], f"minimum down time in {t}")
        require(min(p[t], r[t]) >= -TOLERANCE, f"minimum output or reserve in {t}")
        require(p[t] + r[t] - p[t - 1] <= unit["ramp_up_limit"] + TOLERANCE, f"ramp up in {t}")
        require(p[t - 1] - p[t] <= unit["ramp_down_limit"] + TOLERANCE, f"ramp down in {t}")
        if u[t]:
            cost += production_cost(unit["piecewise_production"], p[t])
        if v[t]:
            cost += startup_cost(unit, w, t)
    return cost


def production_cost(curve, above_minimum):
    """The cheapest mix of two points of the curve."""
    points = [(point["mw"] - curve[0]["mw"], point["cost"]) for point in curve]
    x = min(max(above_minimum, 0.0), points[-1][0])
    mixes = [
        y0 + (y1 - y0) * (x - x0) / (x1 - x0)
        for (x0, y0), (x1, y1) in combinations(points, 2)
        if x0 <= x <= x1 and x0 < x1
    ]
    return min(mixes, default=points[0][1])


def startup_cost(unit, w, t):
    categories = unit["startup"]
    allowed = [categories[-1]["cost"]]
    for category, colder in pairwise(categories):
        if t >= colder["lag"]:
            is_open = any(w[t - i] for i in range(category["lag"], colder["lag"]))
        else:
            is_open = t < colder["lag"] - unit["time_down_t0"] + 1
        if is_open:
            allowed.append(category["cost"])
    return min(allowed)
