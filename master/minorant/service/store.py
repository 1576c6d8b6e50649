"""Jobs on disk: what was submitted until they are solved, and their results."""

import contextlib
import json
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from minorant.options import Options
from minorant.result import Result, Status
from minorant.service.database import Database
from minorant.service.results import encode_result
from minorant.service.submission import Submission
from minorant.service.views import JobView, Overloaded, UnknownJob, WrongState

RESUMABLE = [status for status in Status if status.exit_code in (1, 4)]


@dataclass(frozen=True)
class Unfinished:
    view: JobView
    needs: list[str]  # the names of its registered oracles, or `POOL`
    cancelled: bool = False
    starts: int = 0  # by masters that then died, since it last gained an iteration
    iterations_before: int = 0  # before it was last resumed
    seconds_before: float = 0.0


@dataclass(frozen=True)
class Ending:
    view: JobView
    brief: bytes  # the encoded result
    detailed: bytes  # the same with its history, tables and figures

    @classmethod
    def of(cls, view: JobView, result: Result, warnings: list[str], cancelled: bool) -> "Ending":
        if cancelled and result.status is Status.INTERRUPTED:
            result = replace(result, message="; ".join(filter(None, ("cancelled", result.message))))
        summary = replace(result, solution={}).to_json()
        copied = ("status", "message", "lower_bound", "upper_bound", "gap")
        view = replace(
            view,
            state="finished",
            waiting_for=[],
            iteration=summary["iterations"],
            seconds=summary["seconds"]["total"],
            **{key: summary[key] for key in copied},
        )
        brief, detailed = (encode_result(result, warnings, details=full) for full in (False, True))
        return cls(view, brief, detailed)


class JobStore:
    def __init__(self, folder: Path) -> None:
        self._database = Database(folder)

    def add(self, view: JobView, submission: Submission, needs: list[str]) -> None:
        with self._database.transaction() as connection:
            connection.execute(
                "INSERT INTO jobs (id, view, file, options, needs) VALUES (?, ?, ?, ?, ?)",
                (view.id, _text(view), submission.file, submission.options, json.dumps(needs)),
            )
            connection.executemany(
                "INSERT INTO uploads VALUES (?, ?, ?)",
                ((view.id, name, content) for name, content in submission.contents.items()),
            )

    def note(self, view: JobView, cancelled: bool, starts: int) -> None:
        """Record how an unfinished job stands, if the disk allows: it can resume without."""
        with contextlib.suppress(Overloaded), self._database.transaction() as connection:
            connection.execute(
                "UPDATE jobs SET view = ?, cancelled = max(cancelled, ?), starts = ? "
                "WHERE id = ? AND NOT finished",
                (_text(view), cancelled, starts, view.id),
            )

    def finish(self, ending: Ending) -> None:
        job = ending.view.id
        with self._database.transaction() as connection:
            if ending.view.status not in RESUMABLE:
                connection.execute("DELETE FROM uploads WHERE job = ?", (job,))
            connection.execute(
                "UPDATE jobs SET finished = 1, ended = ?, view = ? WHERE id = ?",
                (time.time(), _text(ending.view), job),
            )
            connection.execute(
                "INSERT INTO results VALUES (?, ?, ?)", (job, ending.brief, ending.detailed)
            )

    def reopen(self, view: JobView, limits: dict[str, float]) -> Unfinished:
        """Make a finished job unfinished, with its limits afresh or with these in their place."""
        if view.status not in RESUMABLE:
            raise WrongState(f"job {view.id} ended as {view.status}, so there is nothing to resume")
        if not self._database.rows("SELECT name FROM uploads WHERE job = ?", view.id):
            raise WrongState(f"job {view.id} ended under a release that kept no files; submit it")
        [(given,)] = self._database.rows("SELECT options FROM jobs WHERE id = ?", view.id)
        options = json.dumps(json.loads(given or "{}") | limits)
        Submission("", options, {}).settings()
        view = replace(view, state="queued", status="", message="")
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM results WHERE job = ?", (view.id,))
            connection.execute(
                "UPDATE jobs SET finished = 0, cancelled = 0, starts = 0, ended = NULL, view = ?, "
                "options = ?, iterations_before = ?, seconds_before = ? WHERE id = ?",
                (_text(view), options, view.iteration, view.seconds, view.id),
            )
        return next(one for one in self.unfinished() if one.view.id == view.id)

    def delete(self, job: str) -> None:
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM jobs WHERE id = ?", (job,))

    def unfinished(self) -> list[Unfinished]:
        """Oldest first."""
        query = (
            "SELECT view, needs, cancelled, starts, iterations_before, seconds_before "
            "FROM jobs WHERE NOT finished ORDER BY number"
        )
        return [
            Unfinished(_view(view), json.loads(needs), bool(cancelled), *counts)
            for view, needs, cancelled, *counts in self._database.rows(query)
        ]

    def latest_finished(self, count: int, owner: str | None) -> list[JobView]:
        query = (
            "SELECT view FROM jobs WHERE finished "
            "AND (?1 IS NULL OR json_extract(view, '$.owner') = ?1) ORDER BY number DESC LIMIT ?2"
        )
        return [_view(view) for (view,) in self._database.rows(query, owner, count)]

    def ended_before(self, moment: float) -> list[str]:
        query = "SELECT id FROM jobs WHERE finished AND ended < ?"
        return [job for (job,) in self._database.rows(query, moment)]

    def options(self, job: str) -> Options:
        [(options,)] = self._database.rows("SELECT options FROM jobs WHERE id = ?", job)
        return Submission("", options, {}).settings()[0]

    def view(self, job: str) -> JobView | None:
        rows = self._database.rows("SELECT view FROM jobs WHERE id = ?", job)
        return _view(rows[0][0]) if rows else None

    def submission(self, job: str) -> Submission:
        [(file, options)] = self._database.rows("SELECT file, options FROM jobs WHERE id = ?", job)
        contents = self._database.rows("SELECT name, content FROM uploads WHERE job = ?", job)
        return Submission(file, options, dict(contents))

    def result(self, job: str, details: bool) -> bytes:
        column = "detailed" if details else "brief"
        if not (rows := self._database.rows(f"SELECT {column} FROM results WHERE job = ?", job)):
            raise UnknownJob(job)
        return rows[0][0]


def _text(view: JobView) -> str:
    return json.dumps(asdict(view))


def _view(text: str) -> JobView:
    return JobView(**json.loads(text))
