"""A result on standard output: one JSON object, or a summary to read."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TextIO

import click
import numpy as np

from minorant.host.terminal import printable, say
from minorant.named_values import NamedValues
from minorant.outputs.numbers import format_value, headline
from minorant.result import Status, plain
from minorant_oracles.arrays import Indices

_SHOWN = 12  # entries of each part of a solution: the summary should fit on a screen
_NOISE = 1e-10  # as a share of the largest entry: beyond the digits that are printed


def print_result(result: Mapping[str, Any], as_json: bool, stream: TextIO | None = None) -> int:
    """Print a result, given as `json_fields` gives it, and return its exit code."""
    status = Status(result["status"])
    if as_json and status is Status.FAILED:
        say(f"error: {result['message']}")
    try:
        for piece in _json(result) if as_json else [printable(_summary(result)) + "\n"]:
            click.echo(piece, stream, nl=False)
    except BrokenPipeError:
        pass  # `| head` has read all that it wanted
    except OSError as error:
        raise click.ClickException(f"cannot print the result: {error.strerror}") from error
    return status.exit_code


def _json(result: Mapping[str, Any]) -> Iterator[str]:
    from minorant.outputs.json_text import json_line  # a summary need not wait for its imports

    return json_line(result)


def _summary(result: Mapping[str, Any]) -> str:
    facts, solution = headline(result), result["solution"]
    if solution:
        facts.append(("", ""))
    # The first part is the solution proper, and the only one to get more than a line.
    for position, (name, part) in enumerate(solution.items()):
        if position == 0 and _has_scalars(part):
            facts += [(name, ""), *_entries(part)]
        else:
            facts.append((name, _one_line(part)))
    width = max(len(label) for label, text in facts if text)
    return "\n".join(f"{label:<{width}}  {text}".rstrip() for label, text in facts)


def _entries(part: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    values: Any
    if isinstance(part, NamedValues):
        names, values = part.names, part.numbers
    else:
        names, values = list(part), list(part.values())
    # Of a long list, the entries that are not zero say the most.
    chosen = range(len(part)) if len(part) <= _SHOWN else _not_zero(values)
    shown = chosen[:_SHOWN]
    yield from ((f"  {names[at]}", _scalar(plain(values[at]))) for at in shown)
    if len(shown) < len(part):
        kind = "at or near zero" if len(shown) == len(chosen) else "more (see --out or --json)"
        yield f"  and {len(part) - len(shown)} {kind}", ""


def _one_line(part: Any) -> str:
    if not isinstance(part, Mapping | list):
        return _scalar(part)
    if isinstance(part, list) and part and _flat(part):
        more = f" and {len(part) - _SHOWN} more" if len(part) > _SHOWN else ""
        return ", ".join(_scalar(value, 6) for value in part[:_SHOWN]) + more
    if isinstance(part, Mapping) and len(part) <= _SHOWN // 3 and _has_scalars(part):
        return ", ".join(f"{key} {_scalar(value, 6)}" for key, value in plain(part).items())
    return f"{len(part)} in all (see --out or --json)" if part else "none"


def _not_zero(values: Any) -> Indices:
    """The positions of all but the numbers that are at or near zero."""
    if isinstance(values, list):
        values = [value if isinstance(value, float | int) else np.nan for value in values]
    sizes = np.abs(np.asarray(values, dtype=float))
    return np.flatnonzero(~(sizes <= _NOISE * sizes.max(initial=0, where=np.isfinite(sizes))))


def _has_scalars(part: Any) -> bool:
    """Whether it is a mapping of one scalar or more, and of nothing else."""
    is_flat = isinstance(part, NamedValues) or (isinstance(part, dict) and _flat(part.values()))
    return is_flat and len(part) > 0


def _flat(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _scalar(value: Any, digits: int = 10) -> str:
    return format_value(value, digits) if value is None or isinstance(value, float) else str(value)
