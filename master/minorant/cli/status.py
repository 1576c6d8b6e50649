"""`minorant status`: jobs and workers."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from minorant.cli.remote import connected, master_flags, print_rows
from minorant.host.terminal import printable

if TYPE_CHECKING:
    from minorant.service.views import JobView, WorkerView


@click.command("status")
@click.argument("job", required=False)
@master_flags
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(job: str | None, as_json: bool, **given: Any) -> int:
    """Show JOB or, without one, the jobs and the workers."""
    with connected(given) as client:
        jobs = client.jobs() if job is None else [client.job(job)]
        workers = client.workers() if job is None else []
    if as_json:
        everything = {"jobs": list(map(asdict, jobs)), "workers": list(map(asdict, workers))}
        click.echo(json.dumps(everything if job is None else asdict(jobs[0])))
        return 0
    _print_jobs(jobs)
    if job is None:
        click.echo()
        _print_workers(workers)
    elif jobs[0].message:
        click.echo(printable(jobs[0].message))
    return 0


def _print_jobs(jobs: "list[JobView]") -> None:
    from minorant.outputs.numbers import format_gap, format_value

    columns = ("job", "file", "owner", "iteration", "lower bound", "upper bound", "gap", "time")
    rows = [
        (
            *(job.id, job.file, job.owner, job.iteration),
            *(format_value(job.lower_bound), format_value(job.upper_bound), format_gap(job.gap)),
            *(f"{job.seconds:.1f} s", job.standing),
        )
        for job in jobs
    ]
    print_rows((*columns, "state"), rows, "no jobs")


def _print_workers(workers: "list[WorkerView]") -> None:
    columns = ("worker", "serves", "version", "processes", "answered", "load", "latency")
    rows = [
        (
            *(worker.name, worker.oracle or "the pool", worker.version),
            *(worker.processes, worker.answered),
            *(f"{worker.load:.0%}", f"{worker.latency:.3g} s"),
        )
        for worker in workers
    ]
    print_rows(columns, rows, "no workers")
