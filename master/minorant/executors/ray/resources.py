"""What an actor reserves, from the `resources` attribute of the oracles that it will run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from minorant_oracles.errors import InputError
from minorant_oracles.family import OracleFamily
from minorant_oracles.worker.callables import CallableFamily

# Ray takes these three by keywords of their own, and any other by name.
_KEYWORDS = {"CPU": "num_cpus", "GPU": "num_gpus", "memory": "memory"}


@dataclass(frozen=True)
class Needs:
    amounts: tuple[tuple[str, float], ...]

    def __str__(self) -> str:
        return ", ".join(f"{amount:g} {name}" for name, amount in self.amounts)

    def actor_options(self) -> dict[str, Any]:
        known = {_KEYWORDS[name]: amount for name, amount in self.amounts if name in _KEYWORDS}
        others = {name: amount for name, amount in self.amounts if name not in _KEYWORDS}
        return known | {"resources": others}

    def fit_in(self, offered: Mapping[str, float]) -> int:
        """How many such actors a node can hold; one that reserves nothing counts as one core."""
        wanted = [(name, amount) for name, amount in self.amounts if amount] or [("CPU", 1.0)]
        return min(int(offered.get(name, 0.0) / amount + 1e-9) for name, amount in wanted)


def needs_of(family: OracleFamily) -> Needs:
    """The largest request of each resource among the oracles, and one core unless they say."""
    if isinstance(family, CallableFamily):
        requests = [_request(member.oracle, member.name) for member in family.members]
    else:
        requests = [_request(family, type(family).__name__)]
    names = sorted(set().union(*requests))
    return Needs(tuple((name, max(own.get(name, 0.0) for own in requests)) for name in names))


def _request(oracle: object, name: str) -> dict[str, float]:
    given = getattr(oracle, "resources", None)
    if not isinstance(given, Mapping):  # an attribute of that name may well mean something else
        return {"CPU": 1.0}
    for resource, amount in given.items():
        if not (
            isinstance(resource, str) and isinstance(amount, Real) and 0 <= float(amount) < math.inf
        ):
            raise InputError(f"the resources of {name} must map names to amounts from 0 up")
    return {"CPU": 1.0} | {resource: float(amount) for resource, amount in given.items()}
