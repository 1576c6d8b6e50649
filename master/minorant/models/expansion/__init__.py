"""Generation expansion with limits on air and water pollution."""

from minorant.formats.expansion.reader import read_study
from minorant.models.expansion.instance import Expansion
from minorant.models.settings import ModelSettings
from minorant_oracles.files import Files


def read(files: Files, name: str, settings: ModelSettings) -> Expansion:
    return Expansion(read_study(files, name), settings.details)
