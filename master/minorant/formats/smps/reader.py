"""From the three files of SMPS to a two-stage program."""

import math
import re
from dataclasses import replace
from pathlib import PurePath

from minorant.formats.smps.assembly import assemble
from minorant.formats.smps.distributions import (
    Continuous,
    Discrete,
    list_scenarios,
    sample_scenarios,
)
from minorant.formats.smps.periods import read_stages
from minorant.formats.smps.stoch import MAX_VALUES, Randomness, read_randomness
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.files import Files
from minorant_oracles.lp.mps.reader import read_mps_file

MAX_SCENARIOS = 1_000_000  # each keeps a basis and a cut on its worker

_SUFFIXES = {"time": (".tim", ".time"), "stoch": (".sto", ".stoch", ".stoc")}


def read_smps(
    files: Files,
    core_name: str,
    time_name: str | None = None,
    stoch_name: str | None = None,
    *,
    sample: int | None = None,
    seed: int = 0,
) -> StochasticProgram:
    """Every scenario or, with `sample`, that many draws. Files not named are sought beside."""
    if sample is not None and not 1 <= sample <= MAX_SCENARIOS:
        raise InputError(f"--sample must be from 1 to {MAX_SCENARIOS:,}; got {sample}")
    if seed < 0:
        raise InputError(f"--seed must be 0 or more; got {seed}")
    _check_is_core(files, core_name)
    core = read_mps_file(files, core_name)
    stages = read_stages(files, time_name or _find_beside(files, core_name, "time"), core)
    stoch_name = stoch_name or _find_beside(files, core_name, "stoch")
    randomness = read_randomness(files, stoch_name, core)
    values, probabilities = _scenarios(randomness, stoch_name, sample, seed)
    program = assemble(core, stages, randomness, values, probabilities, stoch_name)
    first = randomness.sources[0]
    if sample is None and isinstance(first, Discrete) and len(first.names) == len(values):
        return replace(program, scenario_names=first.names)
    return program


def _check_is_core(files: Files, name: str) -> None:
    if re.match(r"(\s|\*.*)*+(TIME|STOCH)\b", files.text(name), re.IGNORECASE):
        cause = "this is a time or stoch file; name the core file, and this with --time or --stoch"
        raise InputError(cause, name)


def _find_beside(files: Files, core_name: str, role: str) -> str:
    """The file of this role with the core's own stem or, failing that, the one that extends it."""

    def plain(name: str) -> PurePath:
        return PurePath(PurePath(name).name.lower().removesuffix(".gz"))

    names = [name for name in files.beside(core_name) if plain(name).suffix in _SUFFIXES[role]]
    stem = plain(core_name).stem
    namesakes = [name for name in names if plain(name).stem == stem]
    # A lone file with a wholly different name may belong to another program.
    relatives = [name for name in names if plain(name).stem.startswith(stem)]
    if len(found := namesakes or relatives) == 1:
        return found[0]
    listing = ", ".join(PurePath(name).name for name in (found or names)[:8])
    cause = f"cannot tell which {role} file is meant ({listing})" if names else f"no {role} file"
    wanted = PurePath(core_name).stem + _SUFFIXES[role][0]
    raise InputError(f"{cause}; name it with --{role}, or put {wanted} beside the core", core_name)


def _scenarios(
    randomness: Randomness, name: str, sample: int | None, seed: int
) -> tuple[Matrix, Vector]:
    sources, width = randomness.sources, len(randomness.entries)
    most = min(MAX_SCENARIOS, MAX_VALUES // max(width, 1))
    if sample is not None:
        if sample > most:
            raise InputError(f"with {width} random entries, --sample can be at most {most:,}", name)
        return sample_scenarios(sources, width, sample, seed)
    for source in sources:
        if isinstance(source, Continuous):
            cause = "a continuous distribution has no list of scenarios; draw some with --sample N"
            raise InputError(cause, name, source.line)
    discrete = [source for source in sources if isinstance(source, Discrete)]
    if (count := math.prod(len(source.outcomes) for source in discrete)) > most:
        amount = f"{count:,}" if count < 10**12 else f"about 1e{math.log10(count):.0f}"
        cause = f"{amount} scenarios are too many to list (the limit is {most:,})"
        raise InputError(f"{cause}; draw some with --sample N", name)
    return list_scenarios(discrete, width)
