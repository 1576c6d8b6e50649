"""A copy of the state folder as one tar file, made while the master runs."""

import io
import os
import re
import shutil
import tarfile
import tempfile
import time
import zlib
from pathlib import Path

from minorant.service.checkpoints import saved_files
from minorant.service.database import FILE_NAME, Database
from minorant_oracles.errors import InputError

_CHECKPOINT = r"checkpoints/[0-9a-f]+/(start/)?solve-\d+-\d+\.npz"


def back_up(state: Path, file: Path) -> None:
    """The database is copied first: a checkpoint that is newer than its job's row does no harm."""
    try:
        with tempfile.TemporaryDirectory(dir=file.parent, prefix=f".{file.name}.") as scratch:
            database, partial = Path(scratch, FILE_NAME), Path(scratch, "archive")
            database.touch(mode=0o600)
            partial.touch(mode=0o600)
            Database(state).copy_to(database)
            with partial.open("wb") as stream:
                with tarfile.open(fileobj=stream, mode="w:gz", compresslevel=1) as archive:
                    archive.add(database, FILE_NAME)
                    for folder in sorted(state.glob("checkpoints/*")):
                        for name, content in saved_files(folder):
                            member = tarfile.TarInfo(f"checkpoints/{folder.name}/{name}")
                            member.size, member.mtime = len(content), time.time()
                            archive.addfile(member, io.BytesIO(content))
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(file)
    except OSError as error:
        raise InputError(f"cannot write the backup: {error.strerror}", str(file)) from error


def restore(file: Path, state: Path) -> None:
    """Unpack into a folder that is new or empty. It is left empty if the file is not whole."""
    try:
        state.mkdir(mode=0o700, parents=True, exist_ok=True)
        if any(entry.name != "lost+found" for entry in state.iterdir()):
            raise InputError("a backup is restored only into an empty folder", str(state))
        with tempfile.TemporaryDirectory(dir=state) as scratch:
            _unpack(file, Path(scratch))
            for entry in sorted(Path(scratch).iterdir()):  # the database last
                entry.rename(state / entry.name)
    except (tarfile.TarError, EOFError, zlib.error, OSError) as error:
        cause = getattr(error, "strerror", None) or "it is not a whole backup of minorant's"
        raise InputError(f"cannot restore this in {state}: {cause}", str(file)) from error
    Database(state)  # refuses a later release's format


def _unpack(file: Path, folder: Path) -> None:
    with tarfile.open(file, "r:gz") as archive:
        for member in archive:
            known = member.name == FILE_NAME or re.fullmatch(_CHECKPOINT, member.name)
            if not (known and member.isfile() and (content := archive.extractfile(member))):
                raise tarfile.ReadError
            target = folder / member.name
            target.parent.mkdir(parents=True, exist_ok=True)
            target.touch(mode=0o600)
            with target.open("wb") as copy:
                shutil.copyfileobj(content, copy)
        while archive.fileobj and archive.fileobj.read(1 << 20):  # gzip's checksum comes last
            pass
    if not (folder / FILE_NAME).exists():
        raise tarfile.ReadError
