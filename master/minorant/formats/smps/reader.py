"""From the three files of SMPS to a stochastic program."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from minorant.formats.smps.assembly import assemble
from minorant.formats.smps.companions import find_companion, role_of
from minorant.formats.smps.distributions import (
    Continuous,
    Discrete,
    Source,
    list_scenarios,
    sample_scenarios,
    sample_stages,
)
from minorant.formats.smps.listings import MAX_VALUES
from minorant.formats.smps.periods import Stages, read_stages
from minorant.formats.smps.stoch import Randomness, read_randomness
from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.errors import InputError
from minorant_oracles.families.stochastic.program import StochasticProgram
from minorant_oracles.files import Files
from minorant_oracles.lp.mps.reader import MpsFile, read_mps_file

MAX_SCENARIOS = 1_000_000  # each keeps a basis and a cut on its worker
_LONGEST_LIST = 1 << 14

Seed = int | tuple[int, ...]


@dataclass(frozen=True)
class Smps:
    """What the three files say, before scenarios are listed or drawn."""

    core: MpsFile
    stages: Stages
    randomness: Randomness
    stoch_name: str

    def program(self, sample: int | None = None, seed: Seed = 0) -> StochasticProgram:
        """Every scenario or, with `sample`, that many draws at each node."""
        if sample is not None and not 1 <= sample <= MAX_SCENARIOS:
            raise InputError(f"--sample must be from 1 to {MAX_SCENARIOS:,}; got {sample}")
        if isinstance(seed, int) and seed < 0:
            raise InputError(f"--seed must be 0 or more; got {seed}")
        name, sources = self.stoch_name, list(self.randomness.sources)
        width, stages = len(self.randomness.entries), len(self.stages.periods)
        most = min(MAX_SCENARIOS, MAX_VALUES // max(width, stages))
        if sample is not None and sample > most:
            raise InputError(f"with {width} random entries, --sample can be at most {most:,}", name)
        rng = np.random.default_rng(seed)
        if sample is not None and stages == 2:
            values = sample_scenarios(sources, width, sample, rng)
            drawn = values, np.full(sample, 1 / sample), np.outer(np.arange(sample), [0, 1])
            return assemble(self.core, self.stages, self.randomness, *drawn, name)
        if sample is not None:
            sources[:] = sample_stages(sources, width, sample, rng)
        listed = self._listed(sources, most, sample)
        program = assemble(self.core, self.stages, self.randomness, *listed, name)
        names = sources[0].names if sources and isinstance(sources[0], Discrete) else ()
        return replace(program, scenario_names=names) if len(names) == len(listed[0]) else program

    def _listed(
        self, sources: list[Source], most: int, sample: int | None
    ) -> tuple[Matrix, Vector, Indices]:
        advice = "give a smaller --sample" if sample else "draw some with --sample N"
        for source in sources:
            if isinstance(source, Continuous):
                cause = f"a continuous distribution has no list of scenarios; {advice}"
                raise InputError(cause, self.stoch_name, source.line)
        discrete = [source for source in sources if isinstance(source, Discrete)]
        if (count := math.prod(len(source.outcomes) for source in discrete)) > most:
            amount = f"{count:,}" if count < 10**12 else f"about 1e{math.log10(count):.0f}"
            cause = f"{amount} scenarios are too many to list (the limit is {most:,})"
            raise InputError(f"{cause}; {advice}", self.stoch_name)
        return list_scenarios(discrete, len(self.randomness.entries), len(self.stages.periods))


def parse_smps(
    files: Files,
    name: str,
    time_name: str | None = None,
    stoch_name: str | None = None,
    *,
    maximize: bool = False,
) -> Smps:
    """`name` is the core, or a list of the three files. Files not named are sought beside."""
    listed = _read_list(files, name)
    core_name = listed.get("core", name)
    _check_is_core(files, core_name)
    core = read_mps_file(files, core_name)
    core = replace(core, program=core.program.maximizing()) if maximize else core
    time_name = time_name or listed.get("time") or find_companion(files, core_name, "time")
    stages = read_stages(files, time_name, core)
    stoch_name = stoch_name or listed.get("stoch") or find_companion(files, core_name, "stoch")
    return Smps(core, stages, read_randomness(files, stoch_name, core, stages), stoch_name)


def read_smps(
    files: Files,
    core_name: str,
    time_name: str | None = None,
    stoch_name: str | None = None,
    *,
    sample: int | None = None,
    seed: int = 0,
) -> StochasticProgram:
    return parse_smps(files, core_name, time_name, stoch_name).program(sample, seed)


def _read_list(files: Files, name: str) -> dict[str, str]:
    """The files that a `.smps` list names, by role; none if this is no such list."""
    lines = [
        (number, text)
        for number, line in enumerate(files.text(name)[:_LONGEST_LIST].split("\n"), 1)
        if (text := line.strip().strip('"')) and text[0] not in "*#"
    ]
    if not lines or not role_of(lines[0][1]) or lines[0][1].upper().startswith(("NAME ", "NAME\t")):
        return {}
    listed: dict[str, str] = {}
    for number, text in lines:
        if (role := role_of(text)) is None or role in listed:
            raise InputError(
                "expected one core, one time and one stoch file, a line each", name, number
            )
        listed[role] = files.relative(name, text)
    if "core" not in listed:
        raise InputError("the list names no core file (.cor)", name)
    return listed


def _check_is_core(files: Files, name: str) -> None:
    if re.match(r"(\s|\*.*)*+(TIME|STOCH)\b", files.text(name), re.IGNORECASE):
        cause = "this is a time or stoch file; name the core file, and this with --time or --stoch"
        raise InputError(cause, name)
