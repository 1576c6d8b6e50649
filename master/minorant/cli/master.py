"""`minorant master`: the long-running service."""

import contextlib
import re
import signal
import time
from pathlib import Path
from typing import Any

import click

from minorant.cli.flags import pick
from minorant.cli.process import tune_process
from minorant.cli.remote import heartbeat_flag, log_level_flag, quiet_grpc, setting, state_flag

_COUNT = click.IntRange(min=1)
_NAP_SECONDS = 0.25  # a signal that lands on another thread is acted on when this one wakes


def _size(_: click.Context, __: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([MGT])i?B?", text.strip(), re.IGNORECASE)
    if not found or not float(found[1]):
        raise click.BadParameter(f"expected a size such as 500M or 8G, got {text!r}")
    return min(int(float(found[1]) * 1024 ** (2 + "MGT".index(found[2].upper()))), 1 << 60)


@click.command("master", context_settings={"show_default": True})
@state_flag
@setting("--listen", "HOST:PORT", "Where workers and clients connect.", default="127.0.0.1:50051")
@setting("--http", "HOST:PORT", "Serve the live page and /metrics here, such as 127.0.0.1:8080.")
@setting("--tls-cert", "FILE", "Use TLS with this certificate.")
@setting("--tls-key", "FILE", "The key of --tls-cert.")
@setting("--tls-client-ca", "FILE", "Mutual TLS: admit only certificates that FILE's have signed.")
@setting("--insecure", None, "Listen beyond loopback without TLS.", is_flag=True)
@setting("--max-running", "N", "Run N jobs at once.", type=_COUNT, default=4)
@setting("--max-queue", "N", "Hold at most N unfinished jobs.", type=_COUNT, default=1000)
@setting("--job-memory", "SIZE", "For each job, such as 8G (default: 80% of all).", callback=_size)
@setting(
    "--retries", "N", "Ask a failing oracle N more times.", type=click.IntRange(0, 1000), default=5
)
@setting(
    "--keep-days", "DAYS", "Delete jobs so long after their end.", type=click.FloatRange(min=0)
)
@setting(
    "--ray",
    "[ADDRESS]",
    "Run built-in models on Ray instead of the pool: a local one, or the cluster at ADDRESS.",
    is_flag=False,
    flag_value="",
)
@heartbeat_flag
@log_level_flag
def command(state: str, ray: str | None, log_level: str, **given: Any) -> int:
    """Run the service until SIGTERM or Ctrl-C. Unfinished jobs resume at the next start."""
    tune_process()
    quiet_grpc()
    from minorant.executors.grpc.processes import allow_many_connections
    from minorant.service.core import Settings
    from minorant.service.logs import log_as_json
    from minorant.service.server import Master, Ports

    log_as_json(log_level)
    allow_many_connections()
    settings = pick(Settings, given, ray=True if ray == "" else ray)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with Master(Path(state), pick(Ports, given), settings), contextlib.suppress(KeyboardInterrupt):
        while True:
            time.sleep(_NAP_SECONDS)
    return 0
