"""Stochastic programs from SMPS files."""

from minorant.formats.smps.reader import parse_smps
from minorant.models import Instance
from minorant.models.settings import ModelSettings
from minorant.models.stochastic.instance import Stochastic
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files


def read(files: Files, name: str, settings: ModelSettings) -> Instance:
    for flag, value in (("--seed", settings.seed), ("--replications", settings.replications)):
        if value is not None and settings.sample is None:
            raise InputError(f"{flag} applies only with --sample")
    if settings.replications is not None and not 2 <= settings.replications <= 10_000:
        raise InputError(f"--replications must be from 2 to 10,000; got {settings.replications}")
    source = parse_smps(files, name, settings.time, settings.stoch, maximize=settings.maximize)
    program = source.program(settings.sample, settings.seed or 0)
    return Stochastic(program, settings, source if settings.replications else None)
