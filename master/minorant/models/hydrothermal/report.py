"""Prices and plans in the user's terms: the result's solution, tables and figures."""

from dataclasses import replace
from typing import Any

import numpy as np

from minorant.models.hydrothermal.plan import Plan
from minorant.result import Figure, Result, Table
from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.multipliers import Prices
from minorant_oracles.families.power.system import System


def described(
    result: Result, system: System, prices: Prices, plan: Plan | None, details: bool
) -> Result:
    result = replace(result, solution=result.solution | describe(system, prices, plan))
    if not details:
        return result
    return replace(
        result, tables=tables(system, result.solution), figures=figures(system, prices, plan)
    )


def describe(system: System, prices: Prices | None, plan: Plan | None) -> dict[str, Any]:
    """Every list has one entry a node, in the order of `nodes`."""
    tree = system.tree
    solution: dict[str, Any] = {"nodes": tree.names}
    if prices:
        solution["prices"] = prices.energy
        solution["reserve_prices"] = dict(zip(system.reserve_names, prices.reserve, strict=True))
        solution["emission_price"] = prices.emission
    if plan:
        solution["units"] = {
            unit.name: {"on": on.astype(int), "power": power, "reserve": reserve}
            for unit, on, power, reserve in zip(
                system.units, plan.on, plan.power, plan.reserve, strict=True
            )
        }
        solution["reservoirs"] = {
            reservoir.name: {name: values[k] for name, values in plan.hydro.items()}
            for k, reservoir in enumerate(system.reservoirs)
        }
        solution["deficit"] = plan.deficit
        solution["emissions"] = [unit.emission for unit in system.units] @ plan.power @ tree.weight
    return solution


def tables(system: System, solution: dict[str, Any]) -> dict[str, Table]:
    tree = system.tree
    by_node = {
        "node": tree.names,
        "parent": [tree.names[k] if k >= 0 else "" for k in tree.parent],
        "period": tree.period + 1,
        "probability": tree.probability,
        "demand": system.demand,
        "price": solution.get("prices"),
        "deficit": solution.get("deficit"),
    }
    for plant, prices in solution.get("reserve_prices", {}).items():
        by_node[f"reserve price of {plant}"] = prices
    known = {name: values for name, values in by_node.items() if values is not None}
    found = {"nodes": Table(list(known), _rows(list(known.values())))}
    for title in ("units", "reservoirs"):
        if plants := solution.get(title):
            columns = [title[:-1], "node", "period", *next(iter(plants.values()))]
            rows = [
                row
                for name, own in plants.items()
                for row in _rows([[name] * tree.size, tree.names, tree.period + 1, *own.values()])
            ]
            found[title] = Table(columns, rows)
    return found


def figures(system: System, prices: Prices | None, plan: Plan | None) -> list[Figure]:
    tree, drawn = system.tree, []
    periods = list(range(1, tree.periods + 1))
    prefix = "Expected " * tree.branches

    def expected(values: Vector) -> tuple[list[int], list[float]]:
        return periods, tree.expected(values).tolist()

    if prices:
        series = {(prefix + "price").lower(): expected(prices.energy)}
        if prefix:
            firsts = np.searchsorted(tree.period, range(tree.periods))
            series["lowest"] = periods, np.minimum.reduceat(prices.energy, firsts).tolist()
            series["highest"] = periods, np.maximum.reduceat(prices.energy, firsts).tolist()
        drawn.append(Figure("lines", "Price of energy", "period", "cost a MWh", dict(series)))
    if plan:
        outputs: dict[str, Any] = {}
        sources = [(unit.kind, power) for unit, power in zip(system.units, plan.power, strict=True)]
        sources += [("hydro", power) for power in plan.hydro["power"]]
        for kind, power in [*sources, ("deficit", plan.deficit)]:
            outputs[kind] = outputs.get(kind, 0.0) + power
        stack = {kind: expected(power) for kind, power in outputs.items() if power.any()}
        stack["demand"] = expected(system.demand)
        title = (prefix + "generation").capitalize()
        drawn.append(Figure("stack", title, "period", "MW", dict(stack)))
    if plan and system.reservoirs:
        pairs = zip(system.reservoirs, plan.hydro["volume"], strict=True)
        volumes = {reservoir.name: expected(volume) for reservoir, volume in pairs}
        title = (prefix + "stored water").capitalize()
        drawn.append(Figure("lines", title, "period", "hm³", dict(volumes)))
    return drawn


def _rows(columns: list[Any]) -> list[tuple[Any, ...]]:
    return list(zip(*(np.asarray(column).tolist() for column in columns), strict=True))
