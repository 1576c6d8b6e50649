"""The `minorant` command. A subcommand's module is imported only when it runs."""

import sys
from pkgutil import resolve_name

import click

# name: (its module in this package and its function, its line in `minorant --help`)
COMMANDS = {
    "solve": ("solve:command", "Solve the problem in a file."),
    "check": ("check:command", "Test your own oracle at sample points."),
    "examples": ("examples:command", "Copy the examples into a folder."),
    "master": ("master:command", "Run the service."),
    "token": ("tokens:command", "Create, list, rotate and revoke the service's tokens."),
    "worker": ("worker:command", "Join a master's pool, or serve your own oracle to it."),
    "submit": ("jobs:submit", "Hand a file to a master, and print the job's id."),
    "result": ("result:command", "Print a job's result."),
    "status": ("status:command", "Show a master's jobs and workers."),
    "cancel": ("jobs:cancel", "Stop a job with its best point and bounds."),
    "resume": ("jobs:resume", "Let a failed, cancelled or limited job go on."),
    "delete": ("jobs:delete", "Remove a finished job."),
    "backup": ("backup:backup", "Copy a master's state into one file, while it runs."),
    "restore": ("backup:restore", "Unpack a backup into a new state folder."),
    "health": ("health:command", "Check that a master is serving."),
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return resolve_name(f"{__name__}.{COMMANDS[cmd_name][0]}") if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in COMMANDS.items()])


@click.group(
    cls=_LazyGroup,
    invoke_without_command=True,
    subcommand_metavar="COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="minorant", message="minorant %(version)s")
@click.pass_context
def _group(context: click.Context) -> None:
    """Solve large optimisation problems that split into parts, with bounds you can trust."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main() -> None:
    """Run a command. It ends by returning its exit code, or with one message and no traceback."""
    try:
        code = _group.main(prog_name="minorant", standalone_mode=False)
    except click.UsageError as error:
        hint = f" See `{error.ctx.command_path} --help`." if error.ctx else ""
        code = _refuse(error.format_message().rstrip(".") + "." + hint, 2)
    except click.ClickException as error:
        code = _refuse(error.format_message(), error.exit_code)
    except click.Abort:
        code = _refuse("interrupted", 4)
    except ValueError as error:
        # Imported late: it brings NumPy, for which `--help` should not wait.
        from minorant_oracles.errors import InputError

        if not isinstance(error, InputError):
            raise
        code = _refuse(str(error), 2)
    sys.exit(code)


def _refuse(message: str, code: int) -> int:
    from minorant.host.terminal import say

    say(f"error: {message}")
    return code
