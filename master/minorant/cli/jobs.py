"""The commands that start, stop and remove a job."""

from typing import Any

import click

from minorant.cli.flags import method_flags, model_flags, placement_flags
from minorant.cli.remote import connected, master_flags
from minorant.host.terminal import say


@click.command()
@click.argument("file")
@master_flags
@click.option("--details", is_flag=True, help="Keep the tables and figures for `result --out`.")
@click.option(
    "--priority", type=int, default=0, metavar="N", help="Higher starts sooner (default 0)."
)
@click.option("--start-from", metavar="JOB", help="Begin where this earlier job ended.")
@method_flags
@model_flags
@placement_flags
@click.option("--out", hidden=True)
@click.option("--json", "as_json", is_flag=True, hidden=True)
def submit(file: str, out: str | None, as_json: bool, **given: Any) -> int:
    """Check FILE, upload it with the files it refers to, and print the job's id.

    The options are those of `solve`, but --workers, --threads, --ray and --checkpoint have no
    effect: where a job runs is up to the master.
    """
    from minorant.service.submission import PLACEMENT

    for name in PLACEMENT:
        if given.pop(name) is not None:
            say(f"note: --{name} is ignored; where a job runs is up to the master")
    if out is not None:
        given["details"] = True
        say("note: submit writes nothing; give --out to `minorant result`")
    with connected(given) as client:
        chosen = {k: v for k, v in given.items() if v is not None and v is not False}
        click.echo(client.submit(file, **chosen))
    return 0


@click.command()
@click.argument("job")
@master_flags
def cancel(job: str, **given: Any) -> int:
    """Stop JOB. Its result then holds the best point and bounds so far."""
    with connected(given) as client:
        view = client.cancel(job)
    if view.status not in ("", "interrupted"):
        say(f"note: the job had already finished as {view.status}")
    return 0


@click.command()
@click.argument("job")
@master_flags
@click.option("--time-limit", type=float, metavar="SECONDS", help="In place of the job's own.")
@click.option("--max-iterations", type=int, metavar="N", help="In place of the job's own.")
def resume(job: str, **given: Any) -> int:
    """Let JOB, which failed, was cancelled or met a limit, go on with the cuts that it has.

    Its limits count afresh from here.
    """
    with connected(given) as client:
        client.resume(job, **given)
    return 0


@click.command()
@click.argument("job")
@master_flags
def delete(job: str, **given: Any) -> int:
    """Remove JOB, which must be finished, and its result."""
    with connected(given) as client:
        client.delete(job)
    return 0
