"""Checks a schedule against UnitCommitment.jl's model from the raw JSON. It uses nothing of ours.

Flows after an outage come from factorising the network again without that line.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tests.reference.commitment_checker import require

TOLERANCE = 2e-6  # MW


class PlainGrid:
    def __init__(self, data):
        self.data, parameters = data, data["Parameters"]
        self.steps = 60 // parameters.get("Time step (min)", 60)
        self.periods = self.steps * parameters.get("Time horizon (h)", parameters.get("Time (h)"))
        self.buses = {name: k for k, name in enumerate(data["Buses"])}
        self.load = np.array([self.series(bus, "Load (MW)") for bus in data["Buses"].values()])
        self.deficit_cost = self.series(parameters, "Power balance penalty ($/MW)", 1000.0)
        self.lines = data.get("Transmission lines", {})
        self.outages = [
            each["Affected lines"][0] for each in data.get("Contingencies", {}).values()
        ]
        self.reserves, generators = data.get("Reserves", {}), data["Generators"]
        self.profiled = {n: g for n, g in generators.items() if g.get("Type") == "Profiled"}
        self.thermal = {n: dict(g) for n, g in generators.items() if n not in self.profiled}
        if "Spinning (MW)" in self.reserves:
            self.reserves = {"spinning": {"Amount (MW)": self.reserves["Spinning (MW)"]}}
            for unit in self.thermal.values():
                unit["Reserve eligibility"] = ["spinning"]
        self.loads = data.get("Price-sensitive loads", {})
        self.storages = data.get("Storage units", {})
        ends = [
            [self.buses[line[f"{end} bus"]] for end in ("Source", "Target")]
            for line in self.lines.values()
        ]
        places = (np.repeat(np.arange(len(ends)), 2), np.array(ends, dtype=int).ravel())
        self.incidence = sparse.csr_array(
            ([1.0, -1.0] * len(ends), places), (len(ends), len(self.buses))
        )
        self.island = connected_components(self.incidence.T @ self.incidence)[1]
        self.susceptance = np.array([line["Susceptance (S)"] for line in self.lines.values()])
        self.normal, self.emergency, self.penalty = (
            np.reshape(
                [self.series(line, key, default) for line in self.lines.values()],
                (-1, self.periods),
            )
            for key, default in (
                ("Normal flow limit (MW)", np.inf),
                ("Emergency flow limit (MW)", np.inf),
                ("Flow limit penalty ($/MW)", 5000.0),
            )
        )

    def series(self, entry, key, default=None):
        return np.full(self.periods, entry.get(key, default), dtype=float)

    def curve(self, unit):
        """Outputs and costs, each with a row a period."""
        keys = ("Production cost curve (MW)", "Production cost curve ($)")
        return [
            np.transpose([np.full(self.periods, point, float) for point in unit[key]])
            for key in keys
        ]

    def flows(self, injections, outage=None):
        kept = self.susceptance * np.array([name != outage for name in self.lines])
        free = np.delete(np.arange(len(self.buses)), np.unique(self.island, return_index=True)[1])
        incidence = self.incidence[:, free]
        branches = sparse.diags_array(kept) @ incidence
        return branches @ splu(sparse.csc_array(incidence.T @ branches)).solve(injections[free])


def schedule_cost(data, solution):
    """The cost of a result's `solution` and its worst overload, or a `Violation`."""
    grid = PlainGrid(data)
    injections, cost = -grid.load, 0.0

    def within(values, least, most, what):
        values = np.array(values)
        require(((least - TOLERANCE <= values) & (values <= most + TOLERANCE)).all(), what)
        return values

    for name, unit in grid.thermal.items():
        own = solution["units"][name]
        cost += unit_cost(grid, unit, *(np.array(own[key]) for key in ("on", "power", "reserve")))
        injections[grid.buses[unit["Bus"]]] += own["power"]
        held = [solution["reserves"][r][name] for r in unit.get("Reserve eligibility", [])]
        within(np.sum(held, axis=0) - own["reserve"], 0, 0, f"{name}: its reserves")
    for name, reserve in grid.reserves.items():
        shares = [
            solution["reserves"][name][n]
            for n, u in grid.thermal.items()
            if name in u.get("Reserve eligibility", [])
        ]
        short = grid.series(reserve, "Amount (MW)") - within(shares, 0, np.inf, name).sum(axis=0)
        penalty = grid.series(reserve, "Shortfall penalty ($/MW)", -1)
        within(short[penalty < 0], -np.inf, 0, f"reserve {name}")
        cost += np.maximum(penalty, 0) @ np.maximum(short, 0)
    for name, unit in grid.profiled.items():
        limits = grid.series(unit, "Minimum power (MW)", 0), grid.series(unit, "Maximum power (MW)")
        power = within(solution["units"][name]["power"], *limits, name)
        injections[grid.buses[unit["Bus"]]] += power
        cost += power @ grid.series(unit, "Cost ($/MW)")
    for name, load in grid.loads.items():
        served = within(solution["loads"][name], 0, grid.series(load, "Demand (MW)"), name)
        injections[grid.buses[load["Bus"]]] -= served
        cost -= served @ grid.series(load, "Revenue ($/MW)")
    for name, deficit in solution.get("bus_deficits", {}).items():
        injections[grid.buses[name]] += within(
            deficit, 0, np.maximum(grid.load[grid.buses[name]], 0), name
        )
        cost += grid.deficit_cost @ deficit
    for name, unit in grid.storages.items():
        own, rates = solution["storage"][name], []
        for way in ("charge", "discharge"):
            least = grid.series(unit, f"Minimum {way} rate (MW)", 0) * (
                np.array(own[way]) > TOLERANCE
            )
            rates.append(
                within(own[way], least, grid.series(unit, f"Maximum {way} rate (MW)"), name)
            )
            cost += rates[-1] @ grid.series(unit, f"{way.title()} cost ($/MW)")
        both = grid.series(unit, "Allow simultaneous charging and discharging", True)
        within(np.minimum(*rates)[both == 0], 0, 0, f"{name}: both ways at once")
        limits = (
            grid.series(unit, "Minimum level (MWh)", 0),
            grid.series(unit, "Maximum level (MWh)"),
        )
        level = within(own["level"], *limits, f"{name}: level")
        last = (
            unit.get(f"Last period {side}imum level (MWh)", end)
            for side, end in (("min", 0), ("max", np.inf))
        )
        within(level[-1], *last, f"{name}: last level")
        kept = np.append(unit.get("Initial level (MWh)", 0), level[:-1]) * (
            1 - grid.series(unit, "Loss factor", 0)
        )
        net = rates[0] * grid.series(unit, "Charge efficiency", 1) - rates[1] / grid.series(
            unit, "Discharge efficiency", 1
        )
        within(level - kept - net / grid.steps, 0, 0, f"{name}: its balance")
        injections[grid.buses[unit["Bus"]]] += rates[1] - rates[0]
    for island in set(grid.island):
        within(injections[grid.island == island].sum(axis=0), 0, 0, "an island's balance")
    if not grid.lines:
        return cost, 0.0
    flows = grid.flows(injections)
    within((flows - [solution["flows"][name] for name in grid.lines]) / 10, 0, 0, "the flows")
    overload = np.maximum(np.abs(flows) - grid.normal, 0)
    for outage in grid.outages:
        overload = np.maximum(overload, np.abs(grid.flows(injections, outage)) - grid.emergency)
    return cost + (overload * grid.penalty).sum(), overload.max()


def unit_cost(grid, unit, on, power, reserve):
    points, costs = grid.curve(unit)
    low, high, status = points[:, 0], points[:, -1], unit["Initial status (h)"] * grid.steps
    was_on, lasted, before = status > 0, abs(status), unit["Initial power (MW)"]
    above_before, cost = was_on * (before - low[0]), 0.0
    fixed = unit.get("Commitment status", [None] * grid.periods)

    def limit(key):
        return unit.get(f"{key} limit (MW)", np.inf) + TOLERANCE

    for t in range(grid.periods):
        above = power[t] - on[t] * low[t]
        require(on[t] in (0, 1) and fixed[t] in (None, on[t]), f"state in {t + 1}")
        require(on[t] >= grid.series(unit, "Must run?", False)[t], f"must run in {t + 1}")
        require(min(above, reserve[t]) >= -TOLERANCE, f"minimum in {t + 1}")
        require(power[t] + reserve[t] <= on[t] * high[t] + TOLERANCE, f"maximum in {t + 1}")
        if t or was_on:
            require(above + reserve[t] - above_before <= limit("Ramp up"), f"ramp up in {t + 1}")
            require(above_before - above <= limit("Ramp down"), f"ramp down in {t + 1}")
        if on[t] != was_on:
            least = unit.get(f"Minimum {'up' if was_on else 'down'}time (h)", 1) * grid.steps
            require(lasted >= least, f"minimum time in {t + 1}")
            if was_on:
                require(before <= limit("Shutdown"), f"shutdown limit in {t + 1}")
                cost += unit.get("Shutdown cost ($)", 0)
            else:
                require(power[t] + reserve[t] <= limit("Startup"), f"startup limit in {t + 1}")
                cost += start_cost(grid, unit, lasted)
            lasted = 0
        cost += on[t] * np.interp(power[t], points[t], costs[t])
        was_on, before, above_before, lasted = on[t], power[t], above, lasted + 1
    return cost


def start_cost(grid, unit, periods_off):
    delays, costs = unit.get("Startup delays (h)", [1]), unit.get("Startup costs ($)", [0])
    windows = zip(pairwise(np.multiply(delays, grid.steps)), costs, strict=False)
    return next((cost for (first, end), cost in windows if first <= periods_off < end), costs[-1])
