"""`minorant token`: run beside the state folder, whether or not the master is up."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from minorant.cli.remote import existing_state, print_rows, service_errors, state_flag

if TYPE_CHECKING:
    from minorant.service.tokens import Tokens


@click.group("token")
def command() -> None:
    """Create, list, rotate and revoke the tokens of a master."""


@command.command("create")
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(["pool", "team", "client"], case_sensitive=False),
    required=True,
    help="pool: built-in models' workers. team: oracles named NAME/... client: jobs and the page.",
)
@click.option("--own-jobs", is_flag=True, help="A client sees only the jobs that it submitted.")
@state_flag
def _create(name: str, role: str, own_jobs: bool, state: str) -> int:
    """Print a new token. It is shown only this once."""
    from minorant.service.tokens import Tokens

    with service_errors():
        click.echo(Tokens(Path(state)).create(name, role, own_jobs))
    return 0


@command.command("list")
@state_flag
def _list(state: str) -> int:
    """List the tokens' names and roles."""
    rows = [
        (
            token.name,
            token.role + ", own jobs" * token.own_jobs,
            _day(token.created),
            _day(token.valid_until),
        )
        for token in _existing(state).listing()
    ]
    print_rows(("name", "role", "created", "revoked"), rows, "no tokens")
    return 0


@command.command("rotate")
@click.argument("name")
@click.option(
    "--grace",
    type=click.IntRange(0, 10**9),
    default=86_400,
    metavar="SECONDS",
    help="How long the old token still works (default: a day).",
)
@state_flag
def _rotate(name: str, grace: int, state: str) -> int:
    """Print a new token with the name and the rights of an old one."""
    with service_errors():
        click.echo(_existing(state).rotate(name, grace))
    return 0


@command.command("revoke")
@click.argument("name")
@state_flag
def _revoke(name: str, state: str) -> int:
    """Refuse a token from now on, and close its open streams."""
    with service_errors():
        _existing(state).revoke(name)
    return 0


def _existing(state: str) -> "Tokens":
    from minorant.service.tokens import Tokens

    return Tokens(existing_state(state))


def _day(seconds: float | None) -> str:
    return datetime.fromtimestamp(seconds).isoformat(" ", "seconds") if seconds else ""
