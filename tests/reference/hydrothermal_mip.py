"""A hydro-thermal study as one MIP, written from docs/studies.md alone.

It shares no code with minorant, reads only clean files and takes no pglib-uc units.
"""

import csv
import math
import tomllib
from itertools import pairwise
from pathlib import Path

import highspy
import numpy as np

CHORDS = 100  # for a quadratic cost, which they overstate by 1/40000 of its rise at most


class PlainStudy:
    """The file's tables, with nodes as names."""

    def __init__(self, path):
        self.folder = Path(path).parent
        self.keys = keys = tomllib.loads(Path(path).read_text())
        self.hours = keys.get("hours", 1)
        self.units, self.reservoirs = keys.get("unit", []), keys.get("reservoir", [])
        chain = [
            {"node": str(t + 1), "parent": str(t or ""), "probability": 1}
            for t in range(keys["periods"])
        ]
        rows = self.rows(keys["tree"]) if "tree" in keys else chain
        self.nodes = [row["node"] for row in rows]
        self.chance = {row["node"]: float(row["probability"]) for row in rows}
        self.path = {"": []}  # from the root to the node
        for row in rows:
            self.path[row["node"]] = [*self.path[row["parent"]], row["node"]]
        self.leaves = [n for n in self.nodes if len(self.path[n]) == keys["periods"]]
        self.demand = self.series(
            keys.get("demand", {"file": keys.get("tree"), "column": "demand"})
        )
        self.reserves = {r["plant"]: self.series(r["requirement"]) for r in keys.get("reserve", [])}

    def rows(self, name):
        with (self.folder / name).open() as file:
            return list(csv.DictReader(file))

    def series(self, given):
        if isinstance(given, dict):
            rows = self.rows(given["file"])
            if "node" in rows[0]:
                return {row["node"]: float(row[given["column"]]) for row in rows}
            given = [float(row[given["column"]]) for row in rows]
        listed = isinstance(given, list)
        return {n: given[len(self.path[n]) - 1] if listed else given for n in self.nodes}

    def cuts(self, future):
        if isinstance(future["cuts"], list):
            return future["cuts"]
        columns = ["constant", *future["reservoirs"]]
        return [[float(row[key]) for key in columns] for row in self.rows(future["cuts"])]

    def hourly_cost(self, unit, power):
        curve = np.interp(power, *np.transpose(unit["cost_curve"])) if "cost_curve" in unit else 0
        terms = [unit.get(f"{key}_cost", 0) for key in ("quadratic", "linear", "fixed")]
        return float(curve + np.polyval(terms, power))

    def start_cost(self, unit, hours_off):
        given = unit.get("start_cost", 0)
        return max(c for lag, c in given if lag <= hours_off) if isinstance(given, list) else given

    def in_maintenance(self, unit, node):
        return any(a <= len(self.path[node]) <= b for a, b in unit.get("maintenance", []))

    def arrived(self, reservoir, released, node):
        """All the water that has reached the next reservoir by the end of a node, in m³/s hours."""
        travel, path = reservoir.get("travel_hours", 0), self.path[node]
        until = len(path) * self.hours - travel  # what left before this time has arrived
        total = reservoir.get("released_before", 0) * min(travel, len(path) * self.hours)
        for t, earlier in enumerate(path):
            total = total + released[earlier] * min(max(until - t * self.hours, 0), self.hours)
        return total

    def water(self, released, volume):
        """Each balance's two sides, and the final volumes with what is on its way."""
        balances, final = [], {}
        for own in self.reservoirs:
            name, inflow = own["name"], self.series(own.get("inflow", 0))
            loss = self.series(own.get("evaporation", 0))
            above = [other for other in self.reservoirs if other.get("downstream") == name]
            for n in self.nodes:
                parent = ["", *self.path[n]][-2]
                opening = volume[name][parent] if parent else own["initial"]
                net = (inflow[n] - released[name][n]) * self.hours
                for other in above:
                    flow = released[other["name"]]
                    net = net + self.arrived(other, flow, n) - self.arrived(other, flow, parent)
                kept = opening * (1 - loss[n] * self.hours)
                balances.append((volume[name][n], kept + 0.0036 * net))
            for n in self.leaves:
                final[name, n] = volume[name][n]
                for other in above:
                    flow = released[other["name"]]
                    left = other.get("released_before", 0) * other.get("travel_hours", 0)
                    left = left + sum(flow[m] for m in self.path[n]) * self.hours
                    final[name, n] = final[name, n] + 0.0036 * (left - self.arrived(other, flow, n))
        return balances, final

    def power_limits(self, own, node, turbined, spilled, volume):
        points = [[0, 0], *own.get("production", [])]
        reserve = self.reserves.get(own["name"], {}).get(node, 0)
        limits = [points[-1][1] - reserve]
        for (q0, p0), (q1, p1) in pairwise(points):
            limits.append(p0 + (turbined - q0) * ((p1 - p0) / (q1 - q0)))
        parent = ["", *self.path[node]][-2]
        mean = (volume[node] + (volume[parent] if parent else own["initial"])) * 0.5
        terms = {"constant": 1, "flow": turbined, "spill": spilled, "volume": mean}
        return limits + [sum(terms[k] * v for k, v in p.items()) for p in own.get("planes", [])]


def optimum(path, paid=None):
    """Lower and upper bounds on the least cost; both infinite if there is no plan.

    With `paid`, the earnings of a MW of output and of reserve by node, the units meet no demand.
    """
    study, model = PlainStudy(path), highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-8}.items():
        model.setOptionValue(option, value)
    zero = model.addVariable(0, 0)
    costs, emitted, overstated = [zero], [zero], 0.0
    supply = {n: [zero] for n in study.nodes}
    held = {(plant, n): [zero] for plant in study.reserves for n in study.nodes}
    for unit in study.units:
        power, reserve = _add_unit(model, study, unit, costs)
        chord = (unit["maximum"] - unit.get("minimum", 0)) / CHORDS
        overstated += unit.get("quadratic_cost", 0) * chord**2 / 4
        for n in study.nodes:
            if paid:
                costs.append(power[n] * -paid[n][0] - reserve[n] * paid[n][1])
            else:
                supply[n].append(power[n])
            held.get((unit.get("plant", unit["name"]), n), []).append(reserve[n])
            emitted.append(power[n] * (unit.get("emission", 0) * study.chance[n] * study.hours))
    _add_hydro(model, study, costs, supply, zero)
    for n in study.nodes:
        if "deficit_cost" in study.keys:
            supply[n].append(deficit := model.addVariable())
            costs.append(deficit * (study.keys["deficit_cost"] * study.chance[n] * study.hours))
        model.addConstr(model.qsum(supply[n]) == study.demand[n])
    for (plant, n), parts in held.items():
        if all(plant != own["name"] for own in study.reservoirs):
            model.addConstr(model.qsum(parts) >= study.reserves[plant][n])
    model.addConstr(model.qsum(emitted) <= study.keys.get("emission_cap", math.inf))
    model.minimize(model.qsum(costs))
    if model.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return math.inf, math.inf
    info, whole = model.getInfo(), any(not unit.get("must_run") for unit in study.units)
    lower = info.mip_dual_bound if whole else info.objective_function_value
    return lower - overstated * study.hours * study.keys["periods"], info.objective_function_value


def _add_unit(model, study, unit, costs):
    hours, low, high = study.hours, unit.get("minimum", 0), unit["maximum"]
    was_on, since = int(unit.get("initially_on", False)), unit.get("initial_hours", 1e6)
    grid = np.linspace(low, high, CHORDS + 1 if unit.get("quadratic_cost") else 2)
    points = sorted({*grid.tolist(), *(power for power, _ in unit.get("cost_curve", []))})
    up, down = (min(unit.get(key, 1e9) * hours, high) for key in ("ramp_up", "ramp_down"))
    first, last = (min(unit.get(key, high), high) for key in ("start_limit", "stop_limit"))
    on, reserve, power = {"": was_on}, {"": 0}, {"": unit.get("initial_power", low) * was_on}
    for n in study.nodes:
        path, allowed = study.path[n], int(not study.in_maintenance(unit, n))
        parent, forced = ["", *path][-2], allowed * unit.get("must_run", False)
        whole = model.addVariable if unit.get("must_run") else model.addIntegral
        on[n], reserve[n] = whole(forced, allowed), model.addVariable()
        shares = [model.addVariable() for _ in points]
        model.addConstr(model.qsum(shares) == on[n])
        power[n] = model.addVariable()
        model.addConstr(power[n] == model.qsum(s * p for s, p in zip(shares, points, strict=True)))
        for share, point in zip(shares, points, strict=True):
            costs.append(share * (study.hourly_cost(unit, point) * study.chance[n] * hours))
        model.addConstr(power[n] + reserve[n] <= high * on[n])
        model.addConstr(power[n] + reserve[n] <= first * on[n] + high * on[parent])
        model.addConstr(high * on[n] + last >= power[parent] + reserve[parent])
        rise = (power[n] - low * on[n]) - (power[parent] - low * on[parent])
        model.addConstr(rise + reserve[n] <= up)
        model.addConstr(rise >= -down)

        for age, (before, switched) in enumerate(reversed(list(pairwise(["", *path])))):
            if age and age * hours < unit.get("min_up", 0):
                model.addConstr(on[switched] - on[before] <= on[n])
            if age and age * hours < unit.get("min_down", 0):
                model.addConstr(on[before] - on[switched] <= 1 - on[n])
        if since + (len(path) - 1) * hours < unit.get("min_up" if was_on else "min_down", 0):
            model.addConstr(on[n] == was_on)
        costs.append((fee := model.addVariable()) * study.chance[n])
        recently_on = 0
        for age, earlier in enumerate(reversed(["", *path[:-1]]), 1):
            recently_on = recently_on + on[earlier]
            hours_off = age * hours if earlier else (age - 1) * hours + since
            if price := study.start_cost(unit, hours_off):
                model.addConstr(fee >= (on[n] - recently_on) * price)
    return power, reserve


def _add_hydro(model, study, costs, supply, zero):
    released, volume = {}, {}
    for own in study.reservoirs:
        name, least = own["name"], study.series(own.get("min_outflow", 0))
        most = study.series(own.get("max_outflow", math.inf))
        released[name] = {n: model.addVariable(least[n], most[n]) for n in study.nodes}
        volume[name] = {n: model.addVariable(own.get("minimum", 0), own["maximum"]) for n in least}
        for n in study.nodes:
            turbined = model.addVariable(0, own.get("production", [[0]])[-1][0])
            spilled, power = model.addVariable(), model.addVariable()
            model.addConstr(turbined + spilled == released[name][n])
            for limit in study.power_limits(own, n, turbined, spilled, volume[name]):
                model.addConstr(power <= limit + zero)
            supply[n].append(power)
        for n in study.leaves:
            model.addConstr(volume[name][n] >= own.get("final_minimum", 0))
    balances, final = study.water(released, volume)
    for closing, wanted in balances:
        model.addConstr(closing == wanted)
    for future in study.keys.get("future_cost", []):
        for n in study.leaves:
            costs.append((cost := model.addVariable(-math.inf)) * study.chance[n])
            for constant, *slopes in study.cuts(future):
                pairs = zip(future["reservoirs"], slopes, strict=True)
                model.addConstr(cost >= sum(final[name, n] * s for name, s in pairs) + constant)
