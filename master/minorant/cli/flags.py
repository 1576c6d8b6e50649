"""The options that `solve` and `submit` share. Each is named after the field that it sets."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import click

from minorant.choices import ACCURACIES, BACKENDS, METHODS, PROGRAM_METHODS

_Decorator = Callable[[Any], Any]
_Settings = TypeVar("_Settings")


class _Number(click.FloatRange):
    name = "number"  # in messages, for click's "float range"


class _WholeNumber(click.IntRange):
    name = "whole number"


def pick(kind: type[_Settings], given: Mapping[str, Any], **more: Any) -> _Settings:
    """`Options` or `ModelSettings`, from a command's keyword arguments."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in given.items() if name in names}, **more)


def _together(*options: _Decorator) -> _Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _choice(flag: str, names: Any, text: str) -> _Decorator:
    kind = click.Choice(["auto", *names], case_sensitive=False)
    listed = f"{text}: auto (default), {', '.join(names)}."
    return click.option(flag, type=kind, default="auto", metavar="NAME", help=listed)


def _value(flag: str, metavar: str, kind: Any, text: str, **more: Any) -> _Decorator:
    return click.option(flag, metavar=metavar, type=kind, help=text, **more)


def _count(flag: str, least: int, text: str, metavar: str = "N") -> _Decorator:
    return _value(flag, metavar, _WholeNumber(min=least), text)


def _ray_address(_: click.Context, __: click.Parameter, value: str | None) -> bool | str | None:
    return True if value == "" else value


_FROM_ZERO = _Number(min=0)

method_flags = _together(
    _choice("--method", (*METHODS, *PROGRAM_METHODS), "The method"),
    _value("--gap", "GAP", _FROM_ZERO, "The relative gap to reach (default 1e-6).", default=1e-6),
    _value("--time-limit", "SECONDS", _FROM_ZERO, "Stop then, with the best so far."),
    _count("--max-iterations", 1, "Stop after N iterations."),
    click.option("--async", "asynchronous", is_flag=True, help="Do not wait for slow oracles."),
    _choice("--accuracy", ACCURACIES, "How exactly oracles answer"),
    _count("--groups", 1, "Sum the components' cuts into N groups."),
    _count("--max-cuts", 2, "Keep at most N cuts a group."),
    _choice("--backend", BACKENDS, "The solver of the master's quadratic programs"),
)

# These say where a run takes place, which for a submitted job is up to the service.
placement_flags = _together(
    _count("--workers", 0, "Start N local gRPC worker processes; 0 stays in one process."),
    _count("--threads", 1, "Run the oracles on N threads of this process."),
    click.option(
        "--ray",
        metavar="[ADDRESS]",
        is_flag=False,
        flag_value="",
        callback=_ray_address,
        help="Run the oracles on Ray: a local one, or the cluster at ADDRESS.",
    ),
    _value("--checkpoint", "DIR", str, "Save progress in DIR, and resume from what is there."),
)

model_flags = _together(
    _value("--model", "KIND", str, "The kind of FILE (default: told from its content)."),
    _value("--blocks", "N|FILE", str, "MPS, LP: split into N blocks, or as a .dec file says."),
    click.option("--maximize", is_flag=True, help="MPS, SMPS: maximise the objective."),
    _value("--time", "FILE", str, "SMPS: the time file (default: beside the core)."),
    _value("--stoch", "FILE", str, "SMPS: the stoch file (default: beside the core)."),
    _count("--sample", 1, "SMPS: draw N scenarios, or N branches at each node."),
    _count("--seed", 0, "The seed of --sample.", "S"),
    _count("--replications", 2, "With --sample: a confidence interval from N more samples."),
    click.option("--vss", is_flag=True, help="SMPS: add the value of the stochastic solution."),
    click.option("--evpi", is_flag=True, help="SMPS: add the value of perfect information."),
    click.option("--prices-only", is_flag=True, help="Unit commitment: build no schedule."),
    _count("--case", 0, "A hydro-thermal folder: which of its cases to solve."),
    _value("--cost", "NAME", str.lower, "Networks: bpr, linear or kleinrock."),
    _value("--trips", "FILE", str, "Roads: the demand (default: beside the network)."),
    _value("--toll-weight", "W", float, "Roads: the cost of a unit of toll."),
    _value("--distance-weight", "W", float, "Roads: the cost of a unit of length."),
    _value("--demand-scale", "K", float, "Networks: multiply all demand by K."),
    click.option("--skims", is_flag=True, help="Networks: add the costs between all zones."),
    _count("--medians", 1, "Points: how many medians to choose.", "P"),
    _value("--sites", "FILE", str, "Points: the candidate sites, if they are not the customers."),
    _value("--distance", "NAME", str.lower, "Points: tsplib, floor or exact."),
    click.option("--exact", is_flag=True, help="Points: close the gap (semi-Lagrangian)."),
)

output_flags = _together(
    _value("--out", "DIR", str, "Write result.json, CSV tables and report.html to DIR."),
    click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object."),
)
