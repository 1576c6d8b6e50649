"""Two-stage stochastic programs from SMPS files."""

from minorant.formats.smps.reader import read_smps
from minorant.models import Instance
from minorant.models.settings import ModelSettings
from minorant.models.stochastic.instance import TwoStage
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files


def read(files: Files, name: str, settings: ModelSettings) -> Instance:
    if settings.seed is not None and settings.sample is None:
        raise InputError("--seed applies only with --sample")
    program = read_smps(
        files, name, settings.time, settings.stoch, sample=settings.sample, seed=settings.seed or 0
    )
    if program.second.integer.any():
        from minorant.models.integer_recourse.instance import IntegerRecourse

        return IntegerRecourse(program, details=settings.details)
    return TwoStage(program, details=settings.details)
