"""Which files beside a core are its time and stoch files."""

import re
from pathlib import PurePath

from minorant.formats.fields import warn
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, plain_name

_SUFFIXES = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}


_HEADING = re.compile(r"^[ \t]*(TIME|PERIODS|STOCH|INDEP|BLOCKS|SCENARIOS)(\s|$)", re.I | re.M)


def role_of(name: str) -> str | None:
    suffix = plain_name(name).suffix
    return next((role for role, own in _SUFFIXES.items() if suffix in own), None)


def has_companions(files: Files, name: str) -> bool:
    """Whether an MPS file is a core: a time or stoch file beside it can only be its own."""
    stem, beside = plain_name(name).stem, files.beside(name)
    found = _candidates(beside, stem, "time") + _candidates(beside, stem, "stoch")
    # Beside a core of the same name, this file may be the extensive form.
    has_rival = any(plain_name(other).name in (f"{stem}.cor", f"{stem}.core") for other in beside)
    namesakes = [other for other in found if plain_name(other).stem == stem and not has_rival]
    if any(_HEADING.search(files.text(other)) for other in namesakes):
        return True
    if found and not namesakes:
        advice = "if it is a core, give --model smps"
        warn(f"this is solved alone, without {PurePath(found[-1]).name}; {advice}", name)
    return False


def find_companion(files: Files, core_name: str, role: str) -> str:
    beside = files.beside(core_name)
    if len(found := _candidates(beside, plain_name(core_name).stem, role)) == 1:
        return found[0]
    names = found or [name for name in beside if role_of(name) == role]
    listing = ", ".join(PurePath(name).name for name in names[:8])
    cause = f"cannot tell which {role} file is meant ({listing})" if names else f"no {role} file"
    wanted = PurePath(core_name).stem + _SUFFIXES[role][0]
    raise InputError(f"{cause}; name it with --{role}, or put {wanted} beside the core", core_name)


def _candidates(beside: list[str], stem: str, role: str) -> list[str]:
    """The files of a role with the core's stem or, failing those, with that stem and a variant.

    farm-100.sto is a variant of farm. farmer.sto is not, nor is farm_risk.sto beside farm_risk.cor.
    """
    stems = {name: plain_name(name).stem for name in beside if role_of(name) == role}
    if namesakes := [name for name, own in stems.items() if own == stem]:
        return namesakes
    cores = {plain_name(name).stem for name in beside if role_of(name) == "core"}
    closer = [core for core in cores if len(core) > len(stem)]
    return [
        name
        for name, own in stems.items()
        if _extends(own, stem) and not any(own == core or _extends(own, core) for core in closer)
    ]


def _extends(longer: str, stem: str) -> bool:
    """Whether it begins with the stem, and goes on with another word or number."""
    last, following = stem[-1:], longer[len(stem) : len(stem) + 1]
    goes_on = (last + following).isalpha() or (last + following).isdigit()
    return longer.startswith(stem) and not goes_on
