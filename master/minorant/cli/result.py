"""`minorant result`: a job's result, as `solve` would have given it."""

from typing import TYPE_CHECKING, Any

import click

from minorant.cli.console import show_warnings
from minorant.cli.flags import output_flags
from minorant.cli.remote import connected, master_flags
from minorant.host.terminal import say

if TYPE_CHECKING:
    from minorant.service.client import Client


@click.command("result")
@click.argument("job")
@master_flags
@click.option("--wait", is_flag=True, help="Show progress until the job is finished.")
@output_flags
def command(job: str, wait: bool, out: str | None, as_json: bool, **given: Any) -> int:
    """Print the result of JOB, and exit as `solve` would. Ctrl-C leaves the job running."""
    from minorant.cli.summary import print_result
    from minorant.outputs.folder import OutputFolder

    warnings = show_warnings()
    folder = None if out is None else OutputFolder(out)
    with connected(given) as client:
        if wait:
            _follow(client, job)
        result, title = client.result(job, details=folder is not None), client.job(job).file
    code = print_result(result.to_json(), as_json)
    if folder is not None:
        try:
            folder.write(result, title, warnings)
        except OSError as error:
            raise click.ClickException(f"cannot write to {out}: {error.strerror}") from error
    return code


def _follow(client: "Client", job: str) -> None:
    from minorant.outputs.progress import ProgressLines
    from minorant.result import Progress

    progress, said = ProgressLines(), ""
    for view in client.watch(job):
        if view.state in ("queued", "waiting"):
            if view.standing != said:
                say(f"note: the job is {view.standing}")
        elif view.iteration:
            progress(Progress(view.iteration, view.lower_bound, view.upper_bound, view.seconds, 0))
        said = view.standing
    progress.close()
