"""Checks a plan for a hydro-thermal folder, as docs/brazil.md states the model, from the raw files.

It uses nothing of ours, and takes the cells of a clean folder by their positions.
"""

from collections import defaultdict
from itertools import groupby
from pathlib import Path

import numpy as np

from tests.reference.commitment_checker import require

TOLERANCE = 1e-5


def within(values, least, most, what):
    values = np.asarray(values, dtype=float)
    require(((least - TOLERANCE <= values) & (values <= most + TOLERANCE)).all(), what)
    return values


class PlainFolder:
    def __init__(self, path):
        self.path = Path(path)

    def sections(self, prefix, tag):
        (file,) = self.path.rglob(f"{prefix}*")
        parts = (
            file.read_text("latin-1").split(f"<{tag}>")[1:]
            if tag
            else ["\n" + file.read_text("latin-1")]
        )
        texts = (part.split(f"</{tag}>")[0].splitlines()[1:] for part in parts)
        return [
            [
                [cell.strip() for cell in line.rstrip("; ").split(";")]
                for line in text
                if line and line[0] != "<"
            ]
            for text in texts
        ]

    def table(self, prefix, tag="", key=1, skip=1):
        return {row[key]: row for row in self.sections(prefix, tag)[0][skip:]}

    def bounds(self, prefix):
        for block in self.sections(f"bounds on generation of groups of {prefix}", "constr"):
            kind, *members, periods, bound = (row[1:] for row in block if len(row) > 1)
            yield (
                kind[0],
                [each[0] for each in members],
                slice(int(periods[0]), int(periods[1]) + 1),
                float(bound[0]),
            )


def plan_costs(path, solution):
    """The present and the future cost, or a `Violation`."""
    folder = PlainFolder(path)
    gross, renewable = (folder.table(name, key=0) for name in ("gross load", "renewable"))
    load = {
        key: np.array(gross[row[1]][1:], float) - np.array(renewable[row[1]][1:], float)
        for key, row in folder.table("network", "Buses", key=0).items()
    }
    deficit_cost, net = (
        float(folder.sections("powerPlants", "Deficit cost")[0][1][0]),
        {k: -v for k, v in load.items()},
    )
    cost, thermal_buses = _thermal(folder, solution["units"], net, 10 * deficit_cost)
    slack_cost, future, hydro_buses = _hydro(folder, solution["reservoirs"], net)
    for bus, own in solution["bus_deficits"].items():
        net[bus] += within(own, 0, np.inf if (load[bus] > 0).any() else 0, f"deficit at {bus}")
        cost += deficit_cost / 2 * sum(own)
    for bus, own in solution.get("curtailment", {}).items():
        net[bus] -= within(own, 0, np.maximum(-load[bus], 0), f"curtailment at {bus}")
    for bus, own in solution["bus_surpluses"].items():
        allowed = bus in thermal_buses | hydro_buses and (load[bus] >= 0).all()
        net[bus] -= within(own, 0, np.inf if allowed else 0, f"surplus at {bus}")
        cost += deficit_cost / 8 * sum(own)
    _network(folder, list(solution["flows"].values()), net)
    return cost + slack_cost, future


def _network(folder, flows, net):
    lines, links = (
        folder.sections("network", tag)[0][1:] for tag in ("AC Transmission lines", "DC Links")
    )
    neighbours, angles = defaultdict(list), {}
    for k, (row, flow) in enumerate(zip(lines + links, flows, strict=True)):
        flow = within(flow, -float(row[4]), float(row[4]), f"line {row[0]}-{row[2]}")
        net[row[0]], net[row[2]] = net[row[0]] - flow, net[row[2]] + flow
        if k < len(lines):
            neighbours[row[0]].append((row[2], -flow * float(row[5])))
            neighbours[row[2]].append((row[0], flow * float(row[5])))
    for root, left in net.items():
        within(left, 0, 0, f"the balance of bus {root}")
        waiting = [] if root in angles else [(root, 0 * left)]
        for bus, angle in waiting:  # grows as it goes
            if bus in angles:
                within((angle - angles[bus]) / 100, 0, 0, f"the angle at {bus}")
            else:
                angles[bus] = angle
                waiting += [(other, angle + step) for other, step in neighbours[bus]]


def _thermal(folder, units, net, penalty):
    listed, cost = folder.table("powerPlants", "Thermal plants", key=0), 0.0
    states, prices = folder.table("initialState"), folder.table("reset generation costs")
    steps = {
        (row[1], row[2]): [float(x) for x in row[3:] if float(x)]
        for row in folder.sections("trajectories", "")[0][1:]
    }
    for row in listed.values():
        name, (low, high, up, down, least_up, least_down) = row[1], map(float, row[2:4] + row[5:9])
        on, power = np.array(units[name]["on"]), np.array(units[name]["power"])
        was_on, hours = states[name][3] == "1", float(states[name][6])
        rising, falling, off_output = (
            steps[name, "Start-up"],
            steps[name, "Shut-down"],
            np.zeros(len(on) + 99),
        )
        history, outputs, end = (
            np.append(was_on, on),
            np.append(round(float(states[name][2]), 6), power),
            -1,
        )
        within(
            np.diff(outputs)[(history[1:] & history[:-1]) == 1], -down / 2, up / 2, f"{name}: ramps"
        )
        for state, run in groupby(history):
            first, end = end, end + len(list(run))
            if state and first >= 0:
                require(first >= len(rising), f"{name}: its start-up begins before the day")
                off_output[first - len(rising) : first] += rising
                within(power[first], low, low, f"{name}: a start")
            if end == len(on):
                break
            if state:
                within(outputs[end], low, low, f"{name}: a stop")
                off_output[end : end + len(falling)] += falling
                require(
                    end >= 2 * least_up + (first if first >= 0 else -2 * hours), f"{name}: up-time"
                )
            else:
                rest = (
                    first + max(2 * least_down, len(falling))
                    if first >= 0
                    else max(0, 2 * (least_down - hours))
                )
                require(end >= rest + len(rising), f"{name}: down-time")
        within(power - off_output[: len(on)], on * low, on * high, f"{name}: output")
        net[row[9]] += power
        cost += float(prices[name][2]) / 2 * power.sum()
    for kind, (members,), periods, bound in folder.bounds("thermal"):
        names = [listed[key][1] for key in members.split(",") if key]
        excess = np.sum([units[name]["power"] for name in names], axis=0)[periods] - bound
        missed = np.maximum(excess * (kind != "LB"), -excess * (kind != "UB"))
        within(
            missed,
            0,
            np.inf if kind != "EQ" and len(names) > 1 and bound else 0,
            f"group {members}",
        )
        cost += penalty / 2 * missed[missed > TOLERANCE].sum()
        require(
            kind != "EQ" or all(set(units[n]["on"]) == {int(states[n][3])} for n in names),
            f"group {members}",
        )
    return cost, {row[9] for row in listed.values()}


def _hydro(folder, found, net):
    plants, cost = folder.table("powerPlants", "Hydro plants"), 0.0
    machines = folder.sections("dataOfGeneratingUnits", "Hydro generating units")[0][1:]
    planes = {
        block[1][0]: np.array(block[3:], float) for block in folder.sections("aggregated", "Hydro")
    }
    volumes, initial, earlier = map(
        folder.table, ("reset bounds", "initial reservoir", "previous water")
    )
    gained = {
        name: np.array(row[1:], float)
        for name, row in folder.table("inflows", key=0, skip=0).items()
    }

    def move(flow, source, target, hours, before=()):
        gained[source] -= flow
        if target != "0":
            past = np.append(np.zeros(1440), np.array(before, float))
            gained[target] += np.append(past, flow)[len(past) - int(2 * float(hours)) :][
                : len(flow)
            ]

    for name, row in plants.items():
        own, turbines = found[name], [m for m in machines if m[2] == row[0] and m[13] != "Pump"]
        most = sum(float(m[11]) for m in turbines) * any(float(m[9]) for m in turbines)
        flow, spill = (
            within(own["turbined"], 0, most, name),
            within(own["spilled"], 0, float(row[9]), name),
        )
        volume = within(
            own["volume"], float(volumes[name][3]), float(volumes[name][2]), f"{name}: volume"
        )
        move(flow + spill, name, row[4], row[5], earlier[name][2:])
        if row[13] != "0":
            move(within(own["transferred"], 0, float(row[14]), name), name, row[13], row[15])
        for pump in (m for m in machines if m[2] == row[0] and m[13] == "Pump"):
            move(pumped := within(own["pumped"], 0, float(pump[11]), name), *row[16:19])
            net[pump[6]] -= float(pump[14]) * pumped
        total = 0.0
        for bus, power in own.get("power_by_bus", {}).items():
            total += within(
                power, 0, sum(float(m[9]) for m in turbines if m[6] == bus), f"{name} at {bus}"
            )
            net[bus] += power
        within(total - np.array(own["power"]), 0, 0, f"{name}: its outlets")
        for a, b, c, d in planes.get(name, []) if most else []:
            within(total, 0, a * flow + b * volume + c * spill + d, f"{name}: a plane")
    for name, own in found.items():
        added, removed = (within(own[key], 0, 10, name) for key in ("added", "removed"))
        change = np.diff(own["volume"], prepend=float(initial[name][2]))
        within(change - 0.0018 * gained[name] - added + removed, 0, 0, f"{name}: water balance")
        cost += 1e8 * (added + removed).sum()
    for kind, (name, group), periods, bound in folder.bounds("hydro"):
        bus = next(m[6] for m in machines if m[2] == plants[name][0] and f"[{m[5]}]" == group)
        limits = bound if kind != "UB" else 0, bound if kind != "LB" else np.inf
        within(found[name]["power_by_bus"][bus][periods], *limits, f"{name}: {group}")
    (heads, *cuts), final = (
        folder.sections("cost-to-go", "")[0],
        {r[20]: found[n]["volume"][-1] for n, r in plants.items()},
    )
    future = max(
        float(cut[-1]) - np.array(cut[1:-1], float) @ [final.get(h, 0) for h in heads[1:-1]]
        for cut in cuts
    )
    return cost, future, {m[6] for m in machines}
