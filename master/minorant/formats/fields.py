"""The one rule of every reader: a field is used, is known to be harmless, or is named in a warning.

A field that would change the answer is refused. Readers take named values through `Fields`, which
notes what they look up; `audit` then warns of the rest, so a reader cannot forget to.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from minorant_oracles.errors import InputError

_NAMED = 20  # in one warning

_Value = TypeVar("_Value")
_log = logging.getLogger("minorant.formats")


@dataclass
class Usage:
    """The fields of one sort in one file, with the line where each first stands."""

    present: dict[str, int | None] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)


_usages: ContextVar[dict[tuple[str, str], Usage] | None] = ContextVar("usages", default=None)


def warn(cause: str, file: str, line: int | None = None) -> None:
    """Tell the user. Within a run, the warning also reaches the result."""
    _log.warning("%s", str(InputError(cause, file, line)))


def declare(
    present: Mapping[str, int | None],
    file: str,
    what: str,
    harmless: Iterable[str] = (),
    refused: Mapping[str, str] | None = None,
) -> Usage:
    """Note the fields that a file has, by name and line. Add to `used` those that are read.

    `what` is their sort, such as "column". `refused` gives, for each that cannot be, the reason.
    """
    for key, reason in (refused or {}).items():
        if key in present:
            raise InputError(f"the {what} {key} is not supported: {reason}", file, present[key])
    usages = _usages.get()
    usage = Usage() if usages is None else usages.setdefault((file, what), Usage())
    for key, line in present.items():
        usage.present.setdefault(key, line)
    usage.used.update(harmless)
    return usage


class Fields(Mapping[str, _Value], Generic[_Value]):
    """Named values of a file. Fetching one, also by `get` or `items`, uses it; `in` does not.

    A key that one mapping uses counts as used in all of that file and `what`. `line` may give a
    line for each key.
    """

    def __init__(
        self,
        values: Mapping[str, _Value],
        file: str,
        line: Mapping[str, int | None] | int | None = None,
        what: str = "key",
        harmless: Iterable[str] = (),
        refused: Mapping[str, str] | None = None,
    ) -> None:
        lines = line if isinstance(line, Mapping) else dict.fromkeys(values, line)
        self._values, self._used = values, declare(lines, file, what, harmless, refused).used

    def __getitem__(self, key: str) -> _Value:
        value = self._values[key]
        self._used.add(key)
        return value

    def __contains__(self, key: object) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


@contextmanager
def audit() -> Iterator[None]:
    """Read files within this. If that succeeds, the fields that nothing used are warned of."""
    usages: dict[tuple[str, str], Usage] = {}
    token = _usages.set(usages)
    try:
        yield
    finally:
        _usages.reset(token)
    for (file, what), usage in usages.items():
        if unused := [key for key in usage.present if key not in usage.used]:
            names = ", ".join(key[:60] for key in unused[:_NAMED])
            names += f" and {len(unused) - _NAMED} more" if len(unused) > _NAMED else ""
            warn(f"unused {what}{'s' * (len(unused) > 1)}: {names}", file, usage.present[unused[0]])
