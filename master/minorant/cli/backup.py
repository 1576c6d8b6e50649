"""`minorant backup` and `minorant restore`."""

from pathlib import Path

import click

from minorant.cli.remote import existing_state, service_errors, state_flag

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("file", type=_FILE)
@state_flag
def backup(file: Path, state: str) -> int:
    """Copy the tokens, jobs, results and checkpoints into FILE. The master may be running."""
    from minorant.service.backup import back_up

    with service_errors():
        back_up(existing_state(state), file)
    return 0


@click.command()
@click.argument("file", type=_FILE)
@state_flag
def restore(file: Path, state: str) -> int:
    """Unpack the backup FILE into a new state folder, on which a master can then be started."""
    from minorant.service import backup

    backup.restore(file, Path(state))
    return 0
