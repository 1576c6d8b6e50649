"""Convex-hull prices of a pglib-uc case by column generation, with a MIP a unit."""

import math
import time

import numpy as np

from tests.reference.commitment_mip import Program, UnitProgram


def columns(case, seconds=math.inf, gap=1e-6):
    periods, units = case["time_periods"], list(case["thermal_generators"].values())
    oracles = [UnitProgram(unit, periods) for unit in units]
    renewables = case["renewable_generators"].values()
    least, most = (
        np.sum([np.zeros(periods), *(each[f"power_output_{side}"] for each in renewables)], axis=0)
        for side in ("minimum", "maximum")
    )
    points = [point for unit in units for point in unit["piecewise_production"] if point["mw"] > 0]
    typical = np.median([point["cost"] / point["mw"] for point in points])
    program, penalty = Program(), 1e3 * typical
    wind = program.columns(periods, 0.0, least.tolist(), most.tolist())
    for t in range(periods):
        short, over = program.columns(2, penalty)
        program.equal([(wind[t], 1), (short, 1), (over, -1)], case["demand"][t])
    for t, short in enumerate(program.columns(periods, penalty)):
        program.row([(short, 1)], lower=case["reserves"][t])
    for _ in units:
        program.equal([], 1)
    master = program.highs()

    began, bound, rounds = time.perf_counter(), -math.inf, 0
    energy, reserve = np.full(periods, typical), np.zeros(periods)
    rents = np.full(len(units), math.inf)
    while True:
        value = energy @ case["demand"] + reserve @ case["reserves"]
        value -= np.maximum(energy * least, energy * most).sum()
        for number, oracle in enumerate(oracles):
            if (spent := time.perf_counter() - began) > seconds:
                return {"finished": False, "seconds": spent, "rounds": rounds}
            cost, power, held = oracle.solve(energy, reserve)
            value += (loss := cost - energy @ power - reserve @ held)
            if loss < rents[number]:
                rows = np.append(np.arange(2 * periods), 2 * periods + number).astype(np.int32)
                master.addCol(cost, 0, math.inf, len(rows), rows, np.r_[power, held, 1.0])
        master.run()
        bound, rounds = max(bound, value), rounds + 1
        if master.getObjectiveValue() - bound <= gap * max(1.0, abs(bound)):
            spent = time.perf_counter() - began
            return {"finished": True, "seconds": spent, "rounds": rounds, "value": bound}
        duals = np.array(master.getSolution().row_dual)
        energy, reserve, rents = np.split(duals, [periods, 2 * periods])
