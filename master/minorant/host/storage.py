"""Writing to the user's folders so that a crash or a full disk spoils nothing."""

import os
import tempfile
from pathlib import Path

from minorant_oracles.errors import InputError


def check_writable(folder: Path, purpose: str) -> None:
    """Refuse a folder that cannot be made or written to. Nothing is left behind."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{purpose} needs a folder, but {nearest} is a file", str(folder))
        with tempfile.NamedTemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        cause = f"{purpose} cannot write here: {error.strerror}"
        raise InputError(cause, str(folder)) from error


def write_atomically(target: Path, content: bytes, *, durable: bool = False) -> None:
    """Readers find the old file or the new one, whole; if `durable`, after a power cut too."""
    partial = target.with_name(f".{target.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    if durable and os.name == "posix":
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
