"""The two streams: results alone on standard output, everything else on standard error."""

import contextlib
import functools
import logging
import os
import re
import sys
from typing import TextIO

# Names come from users' files, and must not be able to drive the terminal.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def say(line: str) -> None:
    """Write a line to standard error. A run goes on when nobody is listening any more."""
    with contextlib.suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)


def reserve_stdout() -> TextIO:
    """The real standard output. From now on all else that prints reaches standard error.

    The switch is made on the file descriptor, so it holds for C libraries and child processes.
    """
    sys.stdout.flush()
    reserved = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return reserved


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.shown: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        level = "note" if record.levelno == logging.INFO else record.levelname.lower()
        line = f"{level}: {record.getMessage()}"
        if line not in self.shown:
            self.shown.append(line)
            say(line)


@functools.cache
def show_warnings() -> list[str]:
    """Print each distinct log message once. The list returned grows with the lines printed."""
    handler = _Warnings()
    for package in ("minorant", "minorant_oracles"):
        logger = logging.getLogger(package)
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False
    return handler.shown
