"""How a problem is to be solved. None and "auto" leave the choice to the model or the solver."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from os import PathLike
from typing import Any

from minorant.choices import ACCURACIES, BACKENDS, METHODS, PROGRAM_METHODS
from minorant_oracles.errors import InputError

_LEAST = {"max_iterations": 1, "workers": 0, "threads": 1, "groups": 1, "max_cuts": 2}


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    gap: float = 1e-6
    time_limit: float | None = None
    max_iterations: int | None = None
    workers: int | None = None
    threads: int | None = None
    ray: bool | str | None = None  # True starts a local Ray; a string is a cluster's address
    asynchronous: bool = False
    accuracy: str = "auto"
    checkpoint: str | PathLike[str] | None = None
    groups: int | None = None  # how many cut groups the components are summed into
    max_cuts: int | None = None  # the most cuts kept for one group
    backend: str = "auto"

    def __post_init__(self) -> None:
        for name, allowed in (
            ("method", (*METHODS, *PROGRAM_METHODS)),
            ("accuracy", ACCURACIES),
            ("backend", BACKENDS),
        ):
            if (value := getattr(self, name)) not in ("auto", *allowed):
                raise InputError(f"{name} must be auto, {', '.join(allowed)}; got {value!r}")
        if not (isinstance(self.gap, Real) and 0 <= self.gap < math.inf):
            raise InputError(f"gap must be a number from 0 up; got {self.gap!r}")
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and limit >= 0):
            raise InputError(f"time_limit must be a number of seconds from 0 up; got {limit!r}")
        for name, least in _LEAST.items():
            count = getattr(self, name)
            if isinstance(count, float) and count.is_integer():  # as in 1e3
                object.__setattr__(self, name, count := int(count))
            if count is not None and not (isinstance(count, Integral) and int(count) >= least):
                raise InputError(f"{name} must be a whole number from {least} up; got {count!r}")
        if (self.threads or 1) > 1 and (self.workers or self.ray):
            raise InputError("threads cannot be combined with workers or ray; choose one")

    def preferring(self, **preferences: Any) -> "Options":
        """These options, with the preferences filling in what the user left open."""
        still_open = {f.name for f in fields(self) if getattr(self, f.name) in (None, "auto")}
        if self.workers is not None or self.threads is not None or self.ray:
            still_open -= {"workers", "threads"}
        return replace(self, **{k: v for k, v in preferences.items() if k in still_open})
