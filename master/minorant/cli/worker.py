"""`minorant worker`: a pool worker, or a team's own oracle."""

import os
import signal
import socket
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from minorant.cli.process import tune_process
from minorant.cli.remote import heartbeat_flag, log_level_flag, master_flags, quiet_grpc, setting

if TYPE_CHECKING:
    from minorant_oracles.worker.registered import OracleDuty

_SUSPENDED_HEARTBEATS = 3  # after which a suspended process counts as frozen
# `timeout` and shells signal both a process and its group; the echo is not a second request.
_ECHO_SECONDS = 0.5


@click.command("worker", context_settings={"show_default": True})
@master_flags
@setting("--oracle", "MODULE:OBJECT", "Serve this oracle instead of joining the pool.")
@setting("--name", "TEAM/ORACLE", "The name that jobs know it by.")
@setting("--oracle-version", "TEXT", "Vouches that cuts may be reused. Default: its `version`.")
@setting(
    "--dimension", "N", "The length of its x. Default: its `dimension`.", type=click.IntRange(1)
)
@setting(
    "--processes",
    "N",
    "Evaluate in N processes. Default: the cores that this worker may use.",
    type=click.IntRange(1, 1024),
)
@heartbeat_flag
@log_level_flag
def command(
    token_file: str | None,
    oracle: str | None,
    name: str | None,
    oracle_version: str | None,
    dimension: int | None,
    processes: int | None,
    heartbeat: float,
    log_level: str,
    **address: Any,
) -> int:
    """Evaluate oracles for a master, reconnecting for as long as it takes.

    SIGTERM or Ctrl-C finishes the open requests first; a second one ends the worker at once.
    """
    if bool(oracle) != bool(name) or ((oracle_version or dimension) and not oracle):
        raise click.UsageError("a team's oracle needs both --oracle and --name")
    tune_process()
    quiet_grpc()
    from dataclasses import replace
    from importlib.metadata import version

    from minorant.service.addresses import find_token, reach
    from minorant.service.logs import log_as_json
    from minorant_oracles.worker.channel import Endpoint
    from minorant_oracles.worker.cores import usable_cores
    from minorant_oracles.worker.crew import Crew
    from minorant_oracles.worker.crew_duties import CrewDuty, OracleCrewDuty, PoolCrewDuty
    from minorant_oracles.worker.dialer import Dialer, Refused

    log_as_json(log_level)

    def current_endpoint() -> Endpoint:
        return replace(reach(token=find_token(token_file), **address), heartbeat=heartbeat)

    endpoint = current_endpoint()
    label, size = f"{socket.gethostname()}:{os.getpid()}", processes or usable_cores()
    # A team's oracle may be dear to load, so further copies wait until they are needed.
    ready = 1 if oracle and not processes else size
    with closing(Crew(size, ready, _SUSPENDED_HEARTBEATS * heartbeat)) as crew:
        duty: CrewDuty
        if oracle and name:
            load = partial(_load, log_level, oracle, name, label, oracle_version, dimension)
            duty = OracleCrewDuty(crew, load)
        else:
            duty = PoolCrewDuty(crew, label, version("minorant"))
        dialer = Dialer(endpoint, duty, current_endpoint)
        _drain_on_signals(dialer.leave)
        try:
            dialer.run()
        except Refused as refusal:
            raise click.ClickException(str(refusal)) from refusal
    return 0


def _load(log_level: str, *described: Any) -> "OracleDuty":
    """In an evaluating process."""
    from minorant.service.logs import log_as_json
    from minorant_oracles.worker.registered import load_duty

    log_as_json(log_level)
    return load_duty(*described)


def _drain_on_signals(leave: Callable[[], None]) -> None:
    asked_at: list[float] = []

    def handle(*_: object) -> None:
        asked_at.append(time.monotonic())
        if len(asked_at) == 1:
            leave()
        elif asked_at[-1] > asked_at[0] + _ECHO_SECONDS:
            raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)
