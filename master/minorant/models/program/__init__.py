"""A user's own LP or MIP, split into blocks where that pays. See docs/models.md."""

import re
from pathlib import PurePath

from minorant.formats.cplex_lp import read_lp
from minorant.formats.dec import read_dec
from minorant.formats.smps.companions import has_companions
from minorant.models import LP_SIGNATURE, Instance
from minorant.models.program.instance import UserProgram
from minorant.models.program.structure import Blocks
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, plain_name
from minorant_oracles.lp.mps import read_mps
from minorant_oracles.lp.program import LinearProgram


def read(files: Files, name: str, settings: ModelSettings) -> Instance:
    if settings.model is None and settings.blocks is None and _is_smps_core(files, name):
        from minorant.models import stochastic

        return stochastic.read(files, name, settings)
    program = read_program(files, name)
    program = program.maximizing() if settings.maximize else program
    return UserProgram(program, read_blocks(files, settings.blocks, program), settings.details)


def read_program(files: Files, name: str) -> LinearProgram:
    is_mps = ".mps" in PurePath(name.lower()).suffixes
    is_lp = not is_mps and re.match(LP_SIGNATURE, files.head(name), re.IGNORECASE)
    return read_lp(files, name) if is_lp else read_mps(files, name)


def read_blocks(files: Files, given: str | None, program: LinearProgram) -> Blocks:
    """A count, or the name of a `.dec` file."""
    if given is None:
        return None
    if not re.fullmatch(r"[-+]?[\d.]+", given):
        from minorant.models.program.detection import from_rows

        return from_rows(program, read_dec(files, given, program.row_names))
    if not (given.isdecimal() and len(given) < 10 and int(given) >= 1):
        raise InputError(f"blocks must be a whole number from 1 up, or a .dec file; got {given}")
    return int(given)


def _is_smps_core(files: Files, name: str) -> bool:
    """Solved alone, a core would give a plausible answer to another problem."""
    suffix = plain_name(name).suffix
    return suffix in (".cor", ".core") or (suffix != ".lp" and has_companions(files, name))
