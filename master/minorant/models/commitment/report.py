"""The tables and figures of a commitment result."""

from collections.abc import Sequence

import numpy as np

from minorant.models.commitment.settlement import Settlement
from minorant.result import Figure, Table
from minorant_oracles.arrays import Matrix
from minorant_oracles.families.power.system import Case

_NAMED_UNITS = 6  # more bands than this cannot be told apart in one chart


def tables(case: Case, prices: Matrix, settled: Settlement | None) -> dict[str, Table]:
    by_period = np.vstack((case.demand, case.reserves, prices)).T.tolist()
    columns = ("period", "demand", "reserves", "price", "reserve_price")
    found = {"prices": Table(columns, [(t, *row) for t, row in enumerate(by_period, 1)])}
    if settled is None:
        return found
    names = [unit.name for unit in case.units]
    found["schedule"] = Table(
        ("unit", "period", "on", "power", "reserve"),
        [
            (name, t, int(on), power, reserve)
            for name, schedule in zip(names, settled.schedules, strict=True)
            for t, (on, power, reserve) in enumerate(schedule.T.tolist(), 1)
        ],
    )
    if case.renewable_names:
        limits = np.stack((settled.renewables, case.renewable_maximum), axis=2).tolist()
        found["renewables"] = Table(
            ("generator", "period", "power", "available"),
            [
                (name, t, *row)
                for name, rows in zip(case.renewable_names, limits, strict=True)
                for t, row in enumerate(rows, 1)
            ],
        )
    thermal = (settled.schedules[:, 1].sum(axis=1), settled.costs, settled.revenues, settled.uplift)
    renewable = (
        settled.renewables.sum(axis=1),
        np.zeros(len(case.renewable_names)),
        settled.renewable_revenues,
        settled.renewable_uplift,
    )
    found["uplift"] = Table(
        ("generator", "kind", "energy", "cost", "revenue", "uplift"),
        [
            (name, kind, *row)
            for kind, own, sums in (
                ("thermal", names, thermal),
                ("renewable", case.renewable_names, renewable),
            )
            for name, row in zip(own, np.column_stack(sums).tolist(), strict=True)
        ],
    )
    return found


def figures(case: Case, prices: Matrix, settled: Settlement | None) -> list[Figure]:
    lines = _by_period({"energy": prices[0], "reserve": prices[1]})
    found = [Figure("lines", "Convex-hull prices", "period", "price per MW and period", lines)]
    if settled is None:
        return found
    power = settled.schedules[:, 1]
    order = np.argsort(-power.sum(axis=1), kind="stable")
    bands = {f"unit {case.units[unit].name}": power[unit] for unit in order[:_NAMED_UNITS]}
    if len(order) > _NAMED_UNITS:
        bands["other thermal units"] = power[order[_NAMED_UNITS:]].sum(axis=0)
    if case.renewable_names:
        bands["renewables"] = settled.renewables.sum(axis=0)
    return [*found, Figure("stack", "Production", "period", "MW", _by_period(bands))]


def _by_period(series: dict[str, Matrix]) -> dict[str, tuple[Sequence[float], Sequence[float]]]:
    return {label: (list(range(1, len(y) + 1)), y.tolist()) for label, y in series.items()}
