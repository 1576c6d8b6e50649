"""A result on standard output: one JSON object, or a summary to read."""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, TextIO

import click

from minorant.host.terminal import printable, say
from minorant.outputs.numbers import format_value, headline
from minorant.result import Status

_SHOWN = 12  # entries of each part of a solution: the summary should fit on a screen
_NOISE = 1e-10  # as a share of the largest entry: beyond the digits that are printed


def print_result(result: Mapping[str, Any], as_json: bool, stream: TextIO | None = None) -> int:
    """Print a result, given as `Result.to_json` gives it, and return its exit code."""
    status = Status(result["status"])
    if as_json and status is Status.FAILED:
        say(f"error: {result['message']}")
    text = json.dumps(result, allow_nan=False) if as_json else printable(_summary(result))
    try:
        click.echo(text, stream)
    except BrokenPipeError:
        pass  # `| head` has read all that it wanted
    except OSError as error:
        raise click.ClickException(f"cannot print the result: {error.strerror}") from error
    return status.exit_code


def _summary(result: Mapping[str, Any]) -> str:
    facts, solution = headline(result), result["solution"]
    if solution:
        facts.append(("", ""))
    # The first part is the solution proper, and the only one to get more than a line.
    for position, (name, part) in enumerate(solution.items()):
        if position == 0 and isinstance(part, dict) and part and _flat(part.values()):
            facts += [(name, ""), *_entries(part)]
        else:
            facts.append((name, _one_line(part)))
    width = max(len(label) for label, text in facts if text)
    return "\n".join(f"{label:<{width}}  {text}".rstrip() for label, text in facts)


def _entries(part: dict[str, Any]) -> Iterator[tuple[str, str]]:
    # Of a long list, the entries that are not zero say the most.
    entries = part if len(part) <= _SHOWN else _without_zeros(part)
    shown = list(islice(entries.items(), _SHOWN))
    yield from ((f"  {key}", _scalar(value)) for key, value in shown)
    if len(shown) < len(part):
        kind = "at or near zero" if len(shown) == len(entries) else "more (see --out or --json)"
        yield f"  and {len(part) - len(shown)} {kind}", ""


def _one_line(part: Any) -> str:
    if not isinstance(part, dict | list):
        return _scalar(part)
    if isinstance(part, list) and part and _flat(part):
        more = f" and {len(part) - _SHOWN} more" if len(part) > _SHOWN else ""
        return ", ".join(_scalar(value, 6) for value in part[:_SHOWN]) + more
    if isinstance(part, dict) and 0 < len(part) <= _SHOWN // 3 and _flat(part.values()):
        return ", ".join(f"{key} {_scalar(value, 6)}" for key, value in part.items())
    return f"{len(part)} in all (see --out or --json)" if part else "none"


def _without_zeros(part: dict[str, Any]) -> dict[str, Any]:
    sizes = {key: abs(value) for key, value in part.items() if isinstance(value, float | int)}
    noise = _NOISE * max(sizes.values(), default=0)
    return {key: value for key, value in part.items() if key not in sizes or sizes[key] > noise}


def _flat(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _scalar(value: Any, digits: int = 10) -> str:
    return format_value(value, digits) if value is None or isinstance(value, float) else str(value)
