"""Hydro-thermal studies."""

from minorant.formats.hydrothermal.reader import read_study
from minorant.models.commitment.instance import Commitment
from minorant.models.hydrothermal.instance import HydrothermalStudy
from minorant.models.settings import ModelSettings
from minorant_oracles.files import Files


def read(files: Files, name: str, settings: ModelSettings) -> HydrothermalStudy | Commitment:
    system, method = read_study(files, name)
    if system.network:
        return Commitment.of(system, name, settings)
    return HydrothermalStudy(system, method, settings)
