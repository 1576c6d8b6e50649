"""pglib-uc's MIP, constraint by constraint from its MODEL.tex. It uses nothing of minorant."""

import math

import highspy
import numpy as np


class Program:
    """Collects columns and rows for HiGHS. A row is a list of (column, coefficient)."""

    def __init__(self):
        self.cost, self.lower, self.upper, self.integer = [], [], [], []
        self.row_lower, self.row_upper, self.starts, self.entries = [], [], [0], []

    def columns(self, count, cost=0.0, lower=0.0, upper=math.inf, integer=False):
        first = len(self.cost)
        lists = (self.cost, self.lower, self.upper, self.integer)
        for values, given in zip(lists, (cost, lower, upper, integer), strict=True):
            values += given if isinstance(given, list) else [given] * count
        return list(range(first, first + count))

    def row(self, terms, lower=-math.inf, upper=math.inf):
        self.entries += [term for term in terms if term[1]]
        self.starts.append(len(self.entries))
        self.row_lower.append(lower)
        self.row_upper.append(upper)

    def equal(self, terms, value):
        self.row(terms, value, value)

    def highs(self, relax=False, **options):
        model = highspy.Highs()
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            model.setOptionValue(name, value)
        columns, values = zip(*self.entries, strict=True)
        model.passModel(
            len(self.cost),
            len(self.row_lower),
            len(values),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            *(np.array(part, dtype=float) for part in (self.cost, self.lower, self.upper)),
            *(np.array(part, dtype=float) for part in (self.row_lower, self.row_upper)),
            np.array(self.starts, dtype=np.int32),
            np.array(columns, dtype=np.int32),
            np.array(values, dtype=float),
            np.array(self.integer, dtype=np.int32) * (not relax),
        )
        return model


def add_unit(program, unit, periods):
    """Add one unit's variables and constraints. Returns its columns u, p and r by period."""
    curve, categories = unit["piecewise_production"], unit["startup"]
    u = program.columns(periods, curve[0]["cost"], unit["must_run"], 1, integer=True)
    v, w = (program.columns(periods, upper=1, integer=True) for _ in range(2))
    p, r = program.columns(periods), program.columns(periods)
    delta = [program.columns(periods, s["cost"], upper=1, integer=True) for s in categories]
    shares = [program.columns(periods, k["cost"] - curve[0]["cost"], upper=1) for k in curve]

    least, most = unit["power_output_minimum"], unit["power_output_maximum"]
    span, was_on = most - least, unit["unit_on_t0"]
    start_loss = max(most - unit["ramp_startup_limit"], 0)
    stop_loss = max(most - unit["ramp_shutdown_limit"], 0)
    ramp_up, ramp_down = unit["ramp_up_limit"], unit["ramp_down_limit"]
    up, down = unit["time_up_minimum"], unit["time_down_minimum"]
    before = was_on * (unit["power_output_t0"] - least)

    held = up - unit["time_up_t0"] if was_on else down - unit["time_down_t0"]
    for t in range(min(held, periods)):
        program.equal([(u[t], 1)], was_on)
    program.equal([(u[0], 1), (v[0], -1), (w[0], 1)], was_on)
    program.row([(p[0], 1), (r[0], 1)], upper=ramp_up + before)
    program.row([(p[0], -1)], upper=ramp_down - before)
    program.row([(w[0], stop_loss)], upper=span * was_on - before)

    for s in range(len(categories) - 1):
        lag, next_lag = categories[s]["lag"], categories[s + 1]["lag"]
        for t in range(max(0, next_lag - unit["time_down_t0"]), min(next_lag - 1, periods)):
            program.equal([(delta[s][t], 1)], 0)
        for t in range(next_lag - 1, periods):
            program.row(
                [(delta[s][t], 1)] + [(w[t - i], -1) for i in range(lag, next_lag)], upper=0
            )

    up, down = min(up, periods), min(down, periods)
    for t in range(periods):
        if t >= up - 1:
            program.row([(v[i], 1) for i in range(t - up + 1, t + 1)] + [(u[t], -1)], upper=0)
        if t >= down - 1:
            program.row([(w[i], 1) for i in range(t - down + 1, t + 1)] + [(u[t], 1)], upper=1)
        program.equal([(v[t], 1)] + [(category[t], -1) for category in delta], 0)
        loaded = [(p[t], 1), (r[t], 1), (u[t], -span)]
        program.row([*loaded, (v[t], start_loss)], upper=0)
        if t < periods - 1:
            program.row([*loaded, (w[t + 1], stop_loss)], upper=0)
        if t > 0:
            program.equal([(u[t], 1), (u[t - 1], -1), (v[t], -1), (w[t], 1)], 0)
            program.row([(p[t], 1), (r[t], 1), (p[t - 1], -1)], upper=ramp_up)
            program.row([(p[t - 1], 1), (p[t], -1)], upper=ramp_down)
        mixed = [(s[t], k["mw"] - curve[0]["mw"]) for s, k in zip(shares, curve, strict=True)]
        program.equal([*mixed, (p[t], -1)], 0)
        program.equal([(share[t], 1) for share in shares] + [(u[t], -1)], 0)
    return u, p, r


def whole_program(case):
    program, periods = Program(), case["time_periods"]
    power, reserve = [[] for _ in range(periods)], [[] for _ in range(periods)]
    for unit in case["thermal_generators"].values():
        u, p, r = add_unit(program, unit, periods)
        for t in range(periods):
            power[t] += [(p[t], 1), (u[t], unit["power_output_minimum"])]
            reserve[t].append((r[t], 1))
    for renewable in case["renewable_generators"].values():
        limits = renewable["power_output_minimum"], renewable["power_output_maximum"]
        for t, column in enumerate(program.columns(periods, 0.0, *limits)):
            power[t].append((column, 1))
    for t in range(periods):
        program.equal(power[t], case["demand"][t])
        program.row(reserve[t], lower=case["reserves"][t])
    return program


class UnitProgram:
    """One unit's answer to prices, as a MIP."""

    def __init__(self, unit, periods, **options):
        program = Program()
        self._u, self._p, self._r = add_unit(program, unit, periods)
        self._cost, self._minimum = np.array(program.cost), unit["power_output_minimum"]
        self._model = program.highs(mip_rel_gap=0.0, **options)

    def solve(self, energy, reserve):
        """The cost, power and reserve of the most profitable schedule; None if there is none."""
        net = self._cost.copy()
        net[self._u] -= self._minimum * energy
        net[self._p] -= energy
        net[self._r] -= reserve
        self._model.changeColsCost(len(net), np.arange(len(net), dtype=np.int32), net)
        self._model.run()
        if self._model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        x = np.array(self._model.getSolution().col_value)
        return self._cost @ x, x[self._p] + self._minimum * x[self._u], x[self._r]
