"""The two streams: results alone on standard output, everything else on standard error."""

import functools
import logging
import os
import sys
from typing import TextIO

from minorant.host.terminal import say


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
