"""On the client: turns what a user submits into files, and checks them before they are sent."""

import gzip
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from minorant.models import read_instance
from minorant.problem import Problem
from minorant.result import plain
from minorant.service.submission import Submission, check_upload_size, split_options
from minorant_oracles.errors import InputError
from minorant_oracles.files import LocalFiles

if TYPE_CHECKING:
    from minorant.models.program.sources import Source


class _FilesToUpload(LocalFiles):
    def content(self, name: str) -> bytes:
        """Refuses what would be too much before reading it."""
        if name not in self.opened:
            with suppress(OSError):
                check_upload_size(Path(name).stat().st_size + sum(map(len, self.opened.values())))
        return super().content(name)


def pack(given: Any, options: dict[str, Any]) -> tuple[Submission, "Source | None"]:
    """The upload and, for another library's model, where its solution is to be written."""
    files, source, blocks = _FilesToUpload(), None, options.pop("blocks", None)
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
    elif isinstance(given, Problem):
        from minorant.models.stated import pack_problem

        name, options["model"] = "Problem", "problem"
        files.opened[name] = pack_problem(given)
    else:
        from minorant.models.program.sources import open_model

        source = open_model(given, options.pop("maximize", False))
        name = f"{type(given).__name__}.mps.gz"
        files.opened[name] = gzip.compress(source.to_bytes(), compresslevel=1)
        options["model"], blocks = "program", _pack_blocks(source, blocks, files)
    options = {
        key: os.fspath(value) if isinstance(value, os.PathLike) else plain(value)
        for key, value in (options | ({} if blocks is None else {"blocks": str(blocks)})).items()
    }
    settings = split_options(options)[1]
    try:
        if source is None:  # which has been checked already
            read_instance(files, name, settings)
    except MemoryError:
        raise InputError("it does not fit in this machine's memory", name) from None
    check_upload_size(sum(map(len, files.opened.values())))
    if odd := [name for name in files.opened if name.encode(errors="replace").decode() != name]:
        raise InputError("the file's name is not valid UTF-8; rename it", ascii(odd[0]))
    return Submission(name, json.dumps(options), files.opened), source


def _pack_blocks(source: "Source", given: Any, files: LocalFiles) -> int | str | None:
    """A count as it is; any other choice as a `.dec` file of the upload's numbered rows."""
    from minorant.models.program.given_blocks import chosen_blocks

    if (blocks := chosen_blocks(source, given)) is None or isinstance(blocks, int):
        return blocks
    sections: dict[int, list[str]] = {}
    for row, block in enumerate(blocks.row_block.tolist()):
        heading = "MASTERCONSS" if block < 0 else f"BLOCK {block + 1}"
        sections.setdefault(block, [heading]).append(f"r{row}")
    if max(sections, default=-1) < 0:
        return None
    files.opened["blocks.dec"] = "\n".join(map("\n".join, sections.values())).encode()
    return "blocks.dec"
