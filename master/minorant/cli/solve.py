"""`minorant solve`: from a file to a result, on this machine or on Ray."""

from contextlib import ExitStack, closing
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import click

from minorant.cli.console import reserve_stdout, show_warnings
from minorant.cli.flags import method_flags, model_flags, output_flags, pick, placement_flags
from minorant.cli.process import prepare_exit, stop_on_signals, tune_process
from minorant.host.terminal import say

if TYPE_CHECKING:
    from minorant.models.settings import ModelSettings
    from minorant.options import Options
    from minorant.result import Result
    from minorant_oracles.files import Files
    from minorant_oracles.stop import Stop


@click.command("solve")
@click.argument("file")
@method_flags
@placement_flags
@output_flags
@model_flags
def command(file: str, out: str | None, as_json: bool, **given: Any) -> int:
    """Solve the problem in FILE, whose kind is told from its content.

    Progress goes to standard error. Ctrl-C returns the best point and bounds so far.

    \b
    Exit codes: 0 solved, 1 failed, 2 bad input, 3 infeasible or unbounded,
                4 stopped early (a limit, an interrupt, or no more progress).
    """
    tune_process()
    stop = stop_on_signals()
    # Imported here, after the lines above and not at all for `--help`.
    from minorant.cli.summary import print_result
    from minorant.models.settings import ModelSettings
    from minorant.options import Options
    from minorant.result import json_fields
    from minorant_oracles.files import LocalFiles

    options = pick(Options, given)
    settings = pick(ModelSettings, given, details=out is not None)
    folder = None
    if out is not None:
        from minorant.outputs.folder import OutputFolder

        folder = OutputFolder(out)
    stdout, warnings, files = reserve_stdout(), show_warnings(), LocalFiles()
    result, trouble = _solve(files, file, settings, options, stop), ""
    try:
        if folder is not None:
            folder.write(result, PurePath(file).name, warnings, keep=files.opened)
    except OSError as error:
        trouble = f"cannot write to {error.filename2 or out}: {error.strerror}"
    finally:
        code = print_result(json_fields(result), as_json, stdout)
    if trouble:
        say(f"error: {trouble}")
    return prepare_exit(1 if trouble else code)


def _solve(
    files: "Files", name: str, settings: "ModelSettings", options: "Options", stop: "Stop"
) -> "Result":
    from minorant.executors import start_executor

    with ExitStack() as stack:
        # Workers load their libraries while this process loads its own and reads the file.
        early = options.workers and not options.ray
        executor = stack.enter_context(closing(start_executor(options))) if early else None
        from minorant.models import read_instance
        from minorant.models.runs import run_instance
        from minorant.outputs.progress import ProgressLines
        from minorant.session import Session

        progress = stack.enter_context(closing(ProgressLines()))
        session = stack.enter_context(
            Session(options, progress=progress, executor=executor, stop=stop)
        )
        return run_instance(session, lambda: read_instance(files, name, settings))
