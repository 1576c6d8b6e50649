"""Unit commitment at buses: convex-hull prices, and a schedule that keeps every limit."""

from minorant.formats.json_document import parse_json
from minorant.formats.pglib import read_case
from minorant.formats.unitcommitment import read_grid
from minorant.models.commitment.instance import Commitment
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files


def read(files: Files, name: str, settings: ModelSettings) -> Commitment:
    if files.inside(name):
        from minorant.formats.brazil.reader import read_folder

        return Commitment.of(read_folder(files, name, settings.case), name, settings)
    if settings.case is not None:
        raise InputError("--case applies to a folder", name)
    root = parse_json(files.text(name), name)
    is_grid = "parameters" in (keys := root.by_lower_key()) and "time_periods" not in keys
    return Commitment.of(read_grid(root) if is_grid else read_case(root), name, settings)
