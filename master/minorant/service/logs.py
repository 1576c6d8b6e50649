"""Logs as one JSON object a line, each marked with the job whose thread wrote it."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

PACKAGES = ("minorant", "minorant_oracles")
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "internal"}
_MAX_WARNINGS = 50  # for one job

_job: ContextVar[tuple[str, list[str]] | None] = ContextVar("job", default=None)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat("T", "milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        if job := _job.get():
            entry["job"] = job[0]
        entry |= {key: value for key, value in vars(record).items() if key not in _STANDARD_FIELDS}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


class _JobWarnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        for_client = not hasattr(record, "internal")  # a traceback is for the operator
        if for_client and (job := _job.get()) and len(job[1]) < _MAX_WARNINGS:
            job[1][:] = dict.fromkeys([*job[1], record.getMessage()])


_job_warnings = _JobWarnings(logging.WARNING)


def log_as_json(level: str) -> None:
    """Send the process's own logs to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    handler.setLevel(level.upper())
    for package in PACKAGES:
        logger = logging.getLogger(package)
        logger.addHandler(handler)
        logger.setLevel(min(handler.level, logging.WARNING))  # jobs keep their warnings regardless
        logger.propagate = False


@contextmanager
def logging_for(job: str, warnings: list[str]) -> Iterator[None]:
    """Mark this thread's logs with a job, and collect its warnings for the job's client."""
    for package in PACKAGES:
        logging.getLogger(package).addHandler(_job_warnings)
    before = _job.set((job, warnings))
    try:
        yield
    finally:
        _job.reset(before)
