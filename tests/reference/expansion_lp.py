"""An expansion study as one model in HiGHS, with tangents added until the water limits hold.

It is written from docs/expansion.md and shares no code with the product, so that it checks it.
Usage: python -m tests.reference.expansion_lp STUDY.toml
"""

import csv
import json
import math
import sys
import tomllib
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

MILLION = 1e6  # costs are in millions, and coal is in thousands of tonnes
Row = list[tuple[Any, float]]


class WholeModel:
    """Scenario None stands for the first stage."""

    def __init__(self, path: Path, water: bool) -> None:
        self.study = study = tomllib.loads(path.read_text())
        self.scenarios = study.get("scenario") or [
            {key: float(value) for key, value in row.items() if key != "name"}
            for row in csv.DictReader(
                (path.parent / study["scenario_file"]).read_text().splitlines()
            )
        ]
        self.periods, self.early = study["periods"], study["first_stage"]
        self.columns: dict[Any, int] = defaultdict(lambda: len(self.columns))
        self.costs: dict[int, float] = defaultdict(float)
        self.rows: list[tuple[Row, float, float]] = []
        self.curved: list[tuple[int, Row, float]] = []  # column >= exp(row + constant)
        for s in (None, *range(len(self.scenarios))):
            span = range(self.early) if s is None else range(self.early, self.periods)
            for t in span:
                self._period(s, t)
            if s is not None:
                self._choices(s)
            step = study.get("cleansing_interval", 1)
            for river in study.get("river", ()) if water else ():
                for k in range(0, len(span), step):
                    self._river(s, river, span[k : k + step])

    def _at(self, s: int | None, t: int, *key: Any) -> int:
        return self.columns[(s if t >= self.early else None, t, *key)]

    def _starts(self, s: int | None, project: dict[str, Any], by: int) -> list[int]:
        periods = range(project.get("earliest", 1) - 1, by + 1 - project.get("lead_time", 0))
        return [self._at(s, t, "project", project["name"]) for t in periods]

    def _choices(self, s: int) -> None:
        study, built = self.study, {}
        for project in study.get("project", ()):
            built[project["name"]] = own = self._starts(s, project, self.periods - 1)
            self.rows.append(([(j, 1) for j in own], int(project.get("compulsory", False)), 1))
        for group in study.get("exclusive", ()):
            self.rows.append(([(j, 1) for name in group for j in built[name]], 0, 1))
        for group in study.get("complementary", ()):
            for a, b in pairwise(group):
                self.rows.append(([(j, 1) for j in built[a]] + [(j, -1) for j in built[b]], 0, 0))
        for deal in study.get("contract", ()):
            signs = [(self._at(s, t, "sign", deal["name"]), 1) for t in range(self.periods)]
            self.rows.append((signs, 0, 1))

    def _period(self, s: int | None, t: int) -> None:
        study, inf = self.study, math.inf
        facts = study if s is None else self.scenarios[s]
        weight = facts.get("probability", 1) / (1 + study.get("discount_rate", 0)) ** t / MILLION
        growth = (1 + study.get("growth", 0)) ** min(t, self.early - 1)
        growth *= (1 + facts.get("growth", 0)) ** max(0, t + 1 - self.early)

        def paid(price: float, *key: Any) -> int:
            self.costs[column := self._at(s, t, *key)] += weight * price
            return column

        supply = {
            b["name"]: [(paid(study["deficit_cost"] * b["hours"], "lack", b["name"]), 1.0)]
            for b in study["block"]
        }
        reserve, standing = [], 0.0
        for plant in study["plant"]:
            added = []
            for project in study.get("project", ()):
                for j in self._starts(s, project, t) if project["plant"] == plant["name"] else ():
                    self.costs[j] += weight * project["annual_cost"] * project["capacity"]
                    added.append((j, project["capacity"]))
            own = plant["capacity"] * (t + 1 <= plant.get("last_period", inf))
            reserve, standing, share = reserve + added, standing + own, plant.get("availability", 1)
            for block in study["block"]:
                power = paid(plant["cost"] * block["hours"], "power", plant["name"], block["name"])
                supply[block["name"]].append((power, 1.0))
                self.rows.append(
                    ([(power, 1), *((j, -share * c) for j, c in added)], -inf, share * own)
                )
        for block in study["block"]:
            self.rows.append((supply[block["name"]], *[block["demand"] * growth] * 2))
        if "shortfall_cost" in study:
            peak = max(block["demand"] for block in study["block"]) * growth
            needed = (1 + study.get("reserve_margin", 0)) * peak - standing
            self.rows.append(([*reserve, (paid(study["shortfall_cost"], "short"), 1)], needed, inf))
        if "coal" not in study:
            return
        stocks, air = {}, []
        for grade, coal in study["coal"].items():
            stocks[grade] = [(spot := paid(1000 * coal["price"], "spot", grade), 1.0)]
            self.rows.append(([(spot, 1)], 0, coal.get("spot_limit", inf) / 1000))
        for deal in study.get("contract", ()):
            stocks["low"].append((take := paid(1000 * deal["price"], "take", deal["name"]), 1.0))
            since = [k for k in range(t + 1) if t - k < deal.get("length", inf)]
            for side, low, high in (("minimum", 0, inf), ("maximum", -inf, 0)):
                signs = [(self._at(s, k, "sign", deal["name"]), -deal[side] / 1000) for k in since]
                self.rows.append(([(take, 1), *signs], low, high))
        for plant in study["plant"]:
            if plant.get("coal_use"):
                balance = self._energy(s, plant, [t], plant["coal_use"] / 1000)
                for grade, coal in study["coal"].items():
                    burnt = self._at(s, t, "burn", plant["name"], grade)
                    balance.append((burnt, -1))
                    stocks[grade].append((burnt, -1))
                    sulfur = coal["sulfur"] * (1 - plant.get("desulfurisation", 0))
                    air.append((burnt, facts.get("sulfur_limit", 100) - sulfur))
                self.rows.append((balance, 0, 0))
        self.rows += [(row, 0, inf) for row in (air, *stocks.values())]

    def _energy(self, s: int | None, plant: dict[str, Any], periods: Any, factor: float) -> Row:
        return [
            (self._at(s, t, "power", plant["name"], block["name"]), factor * block["hours"])
            for t in periods
            for block in self.study["block"]
        ]

    def _river(self, s: int | None, river: dict[str, Any], cycle: range) -> None:
        total = []
        for plant in self.study["plant"]:
            if (water := plant.get("water", {})).get("river") == river["name"]:
                use = water.get("fuel_use") or plant["coal_use"]
                row = self._energy(s, plant, cycle, water["rate"] * use)
                idle = -water["rate"] * (water["stock"] - water.get("threshold", 0))
                total.append((column := self._at(s, cycle[0], "dirt", plant["name"]), 1.0))
                for k in range(8):
                    self.rows.append(_tangent(column, row, idle, river["limit"] * (2 / 3) ** k))
                if s is None:
                    self.curved.append((column, row, idle))
        self.rows.append((total, 0, river["limit"]))

    def solve(self) -> float | None:
        """The optimal cost, or None if there is no solution."""
        highs, count = highspy.Highs(), len(self.columns)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.addVars(count, np.zeros(count), np.full(count, math.inf))
        highs.changeColsCost(len(self.costs), list(self.costs), list(self.costs.values()))
        rows = self.rows
        while rows:
            entries = np.array([(i, *term) for i, row in enumerate(rows) for term in row[0]])
            where = entries[:, :2].T.astype(int)
            matrix = sparse.csr_array((entries[:, 2], where), shape=(len(rows), count))
            limits = np.array([row[1:] for row in rows], dtype=float).T.copy()
            highs.addRows(
                len(rows), *limits, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
            )
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                return None
            assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            x, rows = highs.getSolution().col_value, []
            for column, row, idle in self.curved:
                truth = math.exp(idle + sum(x[j] * value for j, value in row))
                if truth > x[column] + 2e-7:
                    rows.append(_tangent(column, row, idle, truth))
        return highs.getObjectiveValue() * MILLION


def _tangent(column: int, row: Row, idle: float, height: float) -> tuple[Row, float, float]:
    terms = [(column, 1.0), *((j, -height * value) for j, value in row)]
    return terms, height * (1 + idle - math.log(height)), math.inf


if __name__ == "__main__":
    print(json.dumps({"objective": WholeModel(Path(sys.argv[1]), water=True).solve()}))
