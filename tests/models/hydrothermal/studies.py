"""Seeded random studies, and a short way to write and solve one."""

import json
import random
import tomllib

from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from tests.isolation import ROOT

EXAMPLES = ROOT / "examples"


def solve(path, settings=None, **options):
    instance = read_instance(LocalFiles(), str(path), settings or ModelSettings())
    with Session(Options(**{"workers": 0} | options)) as session:
        return session.finish(instance.solve(session))


def write(folder, keys):
    def spelt(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{k} = {spelt(v)}" for k, v in value.items()) + "}"
        return f"[{', '.join(map(spelt, value))}]" if isinstance(value, list) else json.dumps(value)

    keys = {"format": 1, "study": "hydrothermal"} | keys
    (folder / "study.toml").write_text("".join(f"{k} = {spelt(v)}\n" for k, v in keys.items()))
    return folder / "study.toml"


def example(name, folder):
    """An example's keys, with its other files copied to the folder."""
    for table in (EXAMPLES / name).glob("*.csv"):
        (folder / table.name).write_bytes(table.read_bytes())
    return tomllib.loads((EXAMPLES / name / "study.toml").read_text())


def write_tree(folder, rng, periods, low, high, branching=0.4):
    rows, level = ["node,parent,probability,demand"], [("", 1.0)]
    for period in range(periods):
        following = []
        for parent, chance in level:
            for share in (0.25, 0.75) if period and rng.random() < branching else (1,):
                following.append((f"n{len(rows)}", chance * share))
                rows.append(f"n{len(rows)},{parent},{chance * share},{rng.randint(low, high)}")
        level = following
    (folder / "tree.csv").write_text("\n".join(rows) + "\n")


def random_unit(rng, name, periods, quadratic=False):
    high = rng.randint(40, 100)
    low = rng.choice([0, 10, 20, 30, high])
    unit = {"name": name, "minimum": low, "maximum": high, "linear_cost": rng.randint(10, 60)}
    unit |= {"fixed_cost": rng.randint(0, 200), "emission": rng.choice([0, 0.5, 1])}
    unit |= {"min_up": rng.randint(0, 4), "min_down": rng.randint(0, 4)}
    unit |= {"initial_hours": rng.randint(0, 5), "must_run": rng.random() < 0.1}
    unit["start_cost"] = rng.choice([0, 300, [[0, 100], [2, 250], [5, 900]]])
    if unit["must_run"] or rng.random() < 0.5:
        unit |= {"initially_on": True, "initial_power": rng.randint(low, high)}
    if rng.random() < 0.5:
        unit["ramp_up"] = rng.randint(8, 40)
        unit["ramp_down"] = rng.choice([unit["ramp_up"], 15, round(rng.uniform(8, 40), 4)])
    for key in ("start_limit", "stop_limit"):
        if rng.random() < 0.4:
            unit[key] = rng.randint(low, high)
    if low < high and rng.random() < 0.5:
        unit["cost_curve"] = [[low, 0], [(2 * low + high) / 3, 0], [high, 5 * (high - low)]]
    if quadratic:
        unit["quadratic_cost"] = rng.choice([0.02, 0.2])
    if rng.random() < 0.2:
        unit["maintenance"] = [[periods - 1, periods]]
    return unit


def random_study(folder, seed, *, rules=True, quadratic=False, periods=5):
    """Four units and three reservoirs on a small tree. Without `rules` it is convex."""
    rng = random.Random(seed)
    write_tree(folder, rng, periods, 150, 330, rng.choice([0, 0.3, 0.5]))
    units = [random_unit(rng, f"u{k}", periods, quadratic and k < 2) for k in range(4)]
    if not rules:
        kept = ("name", "maximum", "linear_cost", "quadratic_cost", "emission")
        units = [{k: v for k, v in u.items() if k in kept} | {"must_run": True} for u in units]
    units[0]["plant"] = units[1]["plant"] = "pair"
    reservoirs = [
        {
            "name": name,
            "minimum": 0.1,
            "maximum": rng.choice([0.8, 3]),
            "initial": 0.6,
            "final_minimum": rng.choice([0, 0.4]),
            "inflow": [rng.randint(5, 50) for _ in range(periods)],
            "evaporation": rng.choice([0, 0.01]),
            "min_outflow": rng.choice([0, 3]),
            "production": [[20, 24], [50, 50], [70, 60]],
        }
        for name in ("upper", "lower", "apart")
    ]
    travel = {"travel_hours": rng.choice([0, 1, 1.5, 20]), "released_before": 10}
    reservoirs[0] |= {"downstream": "lower", "max_outflow": 60} | travel
    reservoirs[1]["planes"] = [{"constant": 2, "flow": 0.8, "spill": -0.01, "volume": 8}]
    coupled = rng.choice([["upper", "lower"], ["upper", "lower", "apart"]])
    cuts = [[rng.randint(3, 5) * 1e4, *(-rng.randint(2, 20) * 1e3 for _ in coupled)] for _ in "123"]
    keys = {"periods": periods, "hours": rng.choice([0.5, 1]), "tree": "tree.csv"}
    keys |= {"unit": units, "reservoir": reservoirs}
    keys["future_cost"] = [{"reservoirs": coupled, "cuts": cuts}]
    keys["reserve"] = [{"plant": "apart", "requirement": 5}]
    if rng.random() < 0.5:
        keys["reserve"].append({"plant": "pair", "requirement": [0] + [6] * (periods - 1)})
    if rng.random() < 0.8:
        keys["deficit_cost"] = 400
    if rng.random() < 0.5:
        keys["emission_cap"] = 60 * periods * keys["hours"]
    return keys
