"""What the commands that talk to a master share."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from minorant.cli.console import show_warnings
from minorant.host.terminal import printable

if TYPE_CHECKING:
    from minorant.service.client import Client


def setting(flag: str, metavar: str | None, text: str, **more: Any) -> Any:
    """An option that the environment can give too: `--tls-ca` is MINORANT_TLS_CA."""
    variable = "MINORANT_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, metavar=metavar, envvar=variable, help=text, show_envvar=True, **more)


def address_flags(command: Any) -> Any:
    for option in (
        setting("--insecure", None, "Allow a token beyond loopback without TLS.", is_flag=True),
        setting("--tls-key", "FILE", "The key of --tls-cert."),
        setting("--tls-cert", "FILE", "Our own certificate, for mutual TLS."),
        setting("--tls-ca", "FILE", "Use TLS, and trust the certificates in FILE."),
        setting(
            "--master", "HOST:PORT", "The master.", default="127.0.0.1:50051", show_default=True
        ),
    ):
        command = option(command)
    return command


def master_flags(command: Any) -> Any:
    token = setting("--token-file", "FILE", "Holds the token (default: MINORANT_TOKEN).")
    return address_flags(token(command))


state_flag = setting("--state", "DIR", "The master's folder of jobs and tokens.", required=True)
heartbeat_flag = setting(
    "--heartbeat",
    "SECONDS",
    "Ping a silent peer after SECONDS, and give it up after twice as many more.",
    type=click.FloatRange(0.1, 100_000),
    default=5.0,
)
log_level_flag = setting(
    "--log-level",
    "LEVEL",
    "info, warning or error.",
    type=click.Choice(["info", "warning", "error"], case_sensitive=False),
    default="info",
)


def existing_state(state: str) -> Path:
    from minorant.service.database import FILE_NAME
    from minorant_oracles.errors import InputError

    if not os.path.exists(Path(state, FILE_NAME)):  # noqa: PTH110 (pathlib's raises if unreadable)
        raise InputError("this is not the state folder of a master, or it cannot be read", state)
    return Path(state)


def quiet_grpc() -> None:
    """Call before gRPC is imported, or it adds lines of its own format to standard error."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")


@contextmanager
def service_errors() -> Iterator[None]:
    from minorant.service.views import ServiceError

    try:
        yield
    except ServiceError as error:
        raise click.ClickException(str(error)) from error


@contextmanager
def connected(given: dict[str, Any]) -> Iterator["Client"]:
    """A client for the values of `master_flags`, which are taken out of `given`."""
    quiet_grpc()
    from minorant.service.addresses import find_token
    from minorant.service.client import Client

    show_warnings()
    token = find_token(given.pop("token_file"))
    tls = {name: given.pop(name) for name in ("tls_ca", "tls_cert", "tls_key", "insecure")}
    with service_errors(), Client(given.pop("master"), token, **tls) as client:
        yield client


def print_rows(columns: Sequence[str], rows: Sequence[Sequence[object]], if_none: str) -> None:
    if not rows:
        click.echo(if_none)
        return
    cells = [[printable(" ".join(str(cell).split())) for cell in row] for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
