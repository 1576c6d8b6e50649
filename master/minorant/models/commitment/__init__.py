"""Convex-hull prices and a feasible schedule for a pglib-uc case."""

from minorant.formats.pglib import read_case
from minorant.models.commitment.instance import Commitment
from minorant.models.settings import ModelSettings
from minorant_oracles.files import Files


def read(files: Files, name: str, settings: ModelSettings) -> Commitment:
    return Commitment(read_case(files, name), settings.prices_only, settings.details)
