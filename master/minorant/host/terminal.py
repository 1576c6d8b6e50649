"""Lines for a person to read, on standard error."""

import contextlib
import re
import sys

# Names come from users' files, and must not be able to drive the terminal.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def say(line: str) -> None:
    """Write a line to standard error. A run goes on when nobody is listening any more."""
    with contextlib.suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)
