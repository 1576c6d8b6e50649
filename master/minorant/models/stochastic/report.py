"""The tables and figures of a solved stochastic program."""

import logging
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from minorant.models.stochastic.route import Route
from minorant.models.stochastic.tree_report import tree_figure, tree_tables
from minorant.result import Figure, Result, Table, finite
from minorant.session import Session
from minorant_oracles.arrays import Vector
from minorant_oracles.families.stochastic.extensive import Staircase
from minorant_oracles.families.stochastic.multistage import SubtreeFamily
from minorant_oracles.families.stochastic.oracle import RecourseFamily
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.family import OracleFamily
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.stop import Stop, Stopped

_log = logging.getLogger("minorant.stochastic")

_MOST_CELLS = 20_000_000  # of second-stage values; as Python numbers these take 0.6 GB
_GRACE_SECONDS = 0.7  # for the scenarios' solutions, if the run has been stopped


def with_first_stage(result: Result, first: LinearProgram, details: bool) -> Result:
    assert result.x is not None
    names = first.column_names or [f"x{j + 1}" for j in range(len(first.cost))]
    first_stage = dict(zip(names, (result.x + 0.0).tolist(), strict=True))
    tables = {"first_stage": Table(("column", "value"), list(first_stage.items()))}
    return replace(result, solution={"first_stage": first_stage}, tables=tables if details else {})


def with_later_stages(
    result: Result, program: StochasticProgram, route: Route, session: Session
) -> Result:
    family = route.family
    if program.tree is not None:
        return _with_nodes(result, program, route.values, family, session)
    if program.second.integer.any():
        return result
    return _with_scenarios(
        result, family if isinstance(family, RecourseFamily) else RecourseFamily(program), session
    )


def _with_nodes(
    result: Result,
    program: StochasticProgram,
    values: Vector | None,
    family: OracleFamily | None,
    session: Session,
) -> Result:
    """`values` solve the extensive form; without them the subtrees are solved once more."""
    assert result.x is not None
    staircase, later = Staircase(program), None
    if values is not None:
        form = staircase.unfold(np.arange(program.scenario_count))
        later = []
        for stage in range(1, staircase.count):
            order = np.argsort(staircase.tree.nodes[form.leaders[stage], stage])
            later.append(form.decisions(values, stage)[order])
    else:
        family = family if isinstance(family, SubtreeFamily) else SubtreeFamily(program)
        with _grace(session), suppress(Stopped):
            later = family.decisions(result.x)
    figures = [tree_figure(staircase.tree.nodes)]
    if later is None:
        _log.warning("the run was stopped, so the nodes' decisions are left out")
        return replace(result, figures=figures)
    most = _MOST_CELLS // (20 if session.stop.due else 1)
    if sum(table.size for table in later) > most:
        _log.warning("only the first %d values of the nodes' decisions are listed", most)
    tables = tree_tables(staircase, [result.x[None], *later], most)
    return replace(result, tables=result.tables | tables, figures=figures)


def _grace(session: Session) -> Stop:
    return Stop(_GRACE_SECONDS) if session.stop.due else session.stop


def _with_scenarios(result: Result, family: RecourseFamily, session: Session) -> Result:
    """Add each scenario's cost and second stage at the result's first stage."""
    assert result.x is not None
    program = family.program
    sign, width = -1.0 if program.first.maximize else 1.0, len(program.second.cost)
    listed = min(family.size, _MOST_CELLS // width)
    costs, values = np.full(family.size, math.nan), np.full((listed, width), math.nan)
    with _grace(session), suppress(Stopped):
        for scenarios, their_costs, their_values in family.solutions(result.x):
            costs[scenarios] = sign * their_costs + 0.0
            values[scenarios[scenarios < listed]] = their_values[scenarios < listed] + 0.0
    solved = np.isfinite(costs)
    if session.stop.due:  # listing takes about a second for each ten million values
        listed = min(listed, _MOST_CELLS // 20 // width)
    if not solved.all():
        _log.warning("the tables leave %d unsolved scenarios blank", np.count_nonzero(~solved))
    if listed < family.size:
        _log.warning("second-stage values are listed for the first %d scenarios only", listed)

    names = [program.scenario_name(scenario) for scenario in range(family.size)]
    totals = costs + sign * (program.first.cost @ result.x + program.first.offset)
    columns = program.second.column_names or [f"y{j + 1}" for j in range(width)]
    summary = zip(names, program.probabilities.tolist(), costs, totals, strict=True)
    blank = [None] * width
    tables = result.tables | {
        "scenarios": Table(
            ("scenario", "probability", "second_stage_cost", "total_cost"),
            [(name, chance, finite(cost), finite(total)) for name, chance, cost, total in summary],
        ),
        "second_stage": Table(
            ("scenario", *columns),
            [
                (name, *(row.tolist() if known else blank))
                for name, row, known in zip(names, values[:listed], solved, strict=False)
            ],
        ),
    }
    outcomes = {"scenarios": (totals[solved].tolist(), program.probabilities[solved].tolist())}
    label = "total value" if program.first.maximize else "total cost"
    figure = Figure("histogram", f"The {label} over the scenarios", label, "probability", outcomes)
    return replace(result, tables=tables, figures=[figure] if solved.any() else [])
