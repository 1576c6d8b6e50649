"""The blocks that a user names for a library's model."""

import os
from numbers import Integral
from typing import Any

from minorant.models.program import read_blocks
from minorant.models.program.detection import along_index
from minorant.models.program.sources import Source
from minorant.models.program.structure import Blocks
from minorant_oracles.files import LocalFiles


def chosen_blocks(source: Source, given: Any) -> Blocks:
    is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and ".dec" in given.lower())
    if given is None or is_file or isinstance(given, Integral | float):
        return read_blocks(LocalFiles(), None if given is None else str(given), source.program)
    index, count = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    count = read_blocks(LocalFiles(), None if count is None else str(int(count)), source.program)
    return along_index(source.program, source.labels(index), count)  # type: ignore[arg-type]
