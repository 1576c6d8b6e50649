"""What a client hands in: files, and the options that are a job's to choose."""

import json
from dataclasses import dataclass, fields
from typing import Any

from minorant.models import Instance, read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles

MAX_UPLOAD_BYTES = 256 << 20
MAX_FILES = 1000
PIECE_BYTES = 1 << 20

# Where a job runs and what it writes are the service's to decide.
PLACEMENT = ("workers", "threads", "ray", "checkpoint")


@dataclass(frozen=True)
class Submission:
    file: str
    options: str  # a JSON object
    contents: dict[str, bytes]

    def settings(self) -> tuple[Options, ModelSettings]:
        try:
            given = json.loads(self.options or "{}")
        except (ValueError, RecursionError) as error:
            raise InputError(f"the options are not JSON: {error}") from error
        if not isinstance(given, dict):
            raise InputError("the options must be a JSON object")
        return split_options(given)

    def read(self) -> Instance:
        """The job's problem. Its reader can open nothing but the upload."""
        return read_instance(UploadedFiles(self.contents), self.file, self.settings()[1])


def check_upload_size(size: int) -> None:
    if size > MAX_UPLOAD_BYTES:
        limit = MAX_UPLOAD_BYTES >> 20
        raise InputError(f"a job's files may hold {limit} MiB in all; gzip them to make them fit")


def split_options(given: dict[str, Any]) -> tuple[Options, ModelSettings]:
    solving = {field.name for field in fields(Options)}
    reading = {field.name: field.type for field in fields(ModelSettings)}
    for name, value in given.items():
        if name in PLACEMENT:
            raise InputError(f"a job cannot set {name}; that is up to the service")
        if name not in solving and name not in reading:
            raise InputError(f"there is no option {name[:40]!r}")
        kind: Any = reading.get(name, object)
        if not (isinstance(value, kind) or (type(value) is int and isinstance(0.0, kind))):
            raise InputError(f"{name} cannot be {repr(value)[:40]}")
    return (
        Options(**{name: given[name] for name in given.keys() & solving}),
        ModelSettings(**{name: given[name] for name in given.keys() & reading.keys()}),
    )
