"""`minorant check`: tests a user's oracle, or every oracle of a `Problem`, at sample points."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from minorant.cli.console import reserve_stdout
from minorant.host.terminal import printable, say

if TYPE_CHECKING:
    from minorant.problem import Problem
    from minorant_oracles.arrays import Vector
    from minorant_oracles.worker.checker import Verdict

_WIDTH = 20.0  # of the sampled box, along a variable that lacks a bound


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"expected numbers with commas between, got {text!r}") from None


@click.command("check")
@click.argument("reference", metavar="MODULE:OBJECT")
@click.option("--dimension", type=click.IntRange(1), metavar="N", help="The length of x.")
@click.option("--lower", callback=_numbers, metavar="L[,L...]", help="Bounds on x (default -10).")
@click.option("--upper", callback=_numbers, metavar="U[,U...]", help="Bounds on x (default 10).")
@click.option("--maximize", is_flag=True, help="The function is concave.")
@click.option(
    "--points",
    type=click.IntRange(1, 200),
    default=12,
    metavar="N",
    help="Sample N points, with six queries each (default 12).",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="S", help="Other points.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as one JSON object.")
def command(reference: str, points: int, seed: int, as_json: bool, **shape: Any) -> int:
    """Test that an oracle's answers are well formed and its cuts lie below its function.

    OBJECT is an oracle or a Problem. MODULE is also looked for in the current folder.
    Exits with 1 if a fault is found.
    """
    stdout = reserve_stdout()
    verdicts = list(_check_terms(_problem(reference, **shape), points, seed))
    passed = not any(verdict.faults for verdict in verdicts)
    if as_json:
        click.echo(json.dumps({"passed": passed, "oracles": list(map(asdict, verdicts))}), stdout)
    else:
        click.echo(printable("\n".join(map(_describe, verdicts))), stdout)
    return 0 if passed else 1


def _problem(
    reference: str,
    dimension: int | None,
    lower: list[float] | None,
    upper: list[float] | None,
    maximize: bool,
) -> "Problem":
    from minorant.problem import Problem, Term
    from minorant_oracles.worker.checker import guess_dimension
    from minorant_oracles.worker.loader import as_oracle, load_object

    found = load_object(reference)
    if isinstance(found, Problem):
        if dimension or lower or upper or maximize:
            raise click.UsageError("a Problem has its own dimension, bounds and sense")
        return found
    oracle = as_oracle(found, reference)
    listed = max(len(lower or ()), len(upper or ()))
    dimension = dimension or getattr(oracle, "dimension", None) or (listed if listed > 1 else None)
    if dimension is None:
        inside = min([max([1.0, *(lower or ())]), *(upper or ())])
        # An oracle that accepts no length is checked all the same, to show what it raises.
        dimension = guess_dimension(oracle, inside) or 3
        say(f"note: taking x to have {dimension} entries; --dimension says otherwise")
    return Problem(dimension, [Term(oracle, name=reference)], lower, upper, maximize=maximize)


def _check_terms(problem: "Problem", points: int, seed: int) -> Iterator["Verdict"]:
    from minorant_oracles.errors import InputError
    from minorant_oracles.worker.callables import Member
    from minorant_oracles.worker.checker import check_oracle

    lower, upper = _box(problem)
    if (lower > upper).any():
        raise InputError("a lower bound is above its upper bound")
    sense = -1.0 if problem.maximize else 1.0
    for terms, sign in ((problem.oracles, sense), (problem.constraints, 1.0)):
        for term in terms:
            if not callable(term.oracle):
                raise InputError(f"{term.name} is a family; only single oracles can be checked")
            own: Any = slice(None) if term.variables is None else term.variables
            member = Member(term.oracle, str(term.name), sign=sign)
            yield check_oracle(member, lower[own], upper[own], points, seed)


def _box(problem: "Problem") -> tuple["Vector", "Vector"]:
    import numpy as np

    fallback = np.where(problem.upper < math.inf, problem.upper - _WIDTH, -_WIDTH / 2)
    lower = np.where(problem.lower > -math.inf, problem.lower, fallback)
    return lower, np.where(problem.upper < math.inf, problem.upper, lower + _WIDTH)


def _describe(verdict: "Verdict") -> str:
    outcome = "FAILED" if verdict.faults else "no fault found"
    pace = f"{1000 * verdict.seconds / verdict.queries:.3g} ms each"
    lines = [f"{verdict.name}: {outcome} in {verdict.queries} queries ({pace})"]
    lines += [f"  fault: {fault}" for fault in verdict.faults]
    return "\n".join(lines + [f"  caution: {caution}" for caution in verdict.cautions])
