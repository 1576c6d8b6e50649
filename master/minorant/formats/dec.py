"""GCG's `.dec` files, which list the rows of each block."""

import logging
from collections.abc import Sequence

import numpy as np

from minorant_oracles.arrays import Indices
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, numbered_lines
from minorant_oracles.lp.mps.names import Names

_WITH_NUMBER = ("BLOCK", "BLOCKCONSS", "BLOCKVARS", "NBLOCKS", "PRESOLVED", "CONSDEFAULTMASTER")
_MASTER = ("MASTERCONSS", "MASTERCONS")
# The columns' places follow from the rows'.
_COLUMN_LISTS = ("MASTERVARS", "MASTERVAR", "LINKINGVARS", "LINKINGVAR")


def read_dec(files: Files, name: str, row_names: Sequence[str]) -> Indices:
    """Each row's block; -1 for the master's rows and, as in GCG, for those not listed."""
    rows, blocks, seen = Names(row_names), np.full(len(row_names), -1), set[int]()
    words = (
        (line, word)
        for line, text in numbered_lines(files.text(name))
        for word in text.partition("\\")[0].split()
    )
    section, block = "", -1
    for line, word in words:
        keyword = word.upper() if word not in rows.positions or word.isupper() else ""
        if keyword in _WITH_NUMBER:
            section, number = keyword, next(words, (line, ""))[1]
            if not (number.isdecimal() and len(number) < 10):
                raise InputError(f"{word} must be followed by a whole number", name, line)
            if keyword == "PRESOLVED" and int(number):
                cause = "these are blocks of a presolved program, whose rows are not the file's"
                raise InputError(cause, name, line)
            block = int(number)
        elif keyword in _MASTER + _COLUMN_LISTS:
            section, block = keyword, -1
        elif section in ("BLOCK", "BLOCKCONSS", *_MASTER):
            if (row := rows.find(word)) is None:
                raise InputError(f"the model has no row {word[:40]}", name, line)
            if row in seen and blocks[row] != block:
                raise InputError(f"row {word} is listed under two blocks", name, line)
            blocks[row] = block
            seen.add(row)
        elif section not in ("BLOCKVARS", *_COLUMN_LISTS):
            raise InputError(f"expected BLOCK or MASTERCONSS, found {word[:40]!r}", name, line)
    if blocks.max(initial=-1) < 0:
        raise InputError("no row is listed under a BLOCK", name)
    if missing := len(row_names) - len(seen):
        log = logging.getLogger("minorant.dec")
        log.warning("%s: %d rows are not listed, and are taken to link the blocks", name, missing)
    return blocks
