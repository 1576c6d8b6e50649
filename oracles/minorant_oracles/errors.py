"""Errors whose message is meant for the user, without a traceback."""

import sysconfig
import traceback

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class InputError(ValueError):
    """A file, option or problem that cannot be used. The command exits 2."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        place = file if line is None else f"{file}, line {line}"
        super().__init__(cause if file is None else f"{place}: {cause}")
        self.cause, self.file, self.line = cause, file, line


class OracleError(RuntimeError):
    """An oracle raised or broke its contract; the message names it. The status is `failed`."""


def describe_exception(error: BaseException) -> str:
    """Its type and text, and the last line of the user's own code that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)[1:]  # the first is where it was caught
    own = [frame for frame in frames if not frame.filename.startswith(_LIBRARIES)] or frames
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
