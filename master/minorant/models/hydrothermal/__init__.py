"""Hydro-thermal studies."""

from minorant.formats.hydrothermal.reader import read_study
from minorant.models.hydrothermal.instance import HydrothermalStudy
from minorant.models.settings import ModelSettings
from minorant_oracles.files import Files


def read(files: Files, name: str, settings: ModelSettings) -> HydrothermalStudy:
    return HydrothermalStudy(*read_study(files, name), settings)
