"""A program's values or duals by name, without an object for each of a million numbers."""

from collections.abc import Iterator, Mapping, Sequence, ValuesView
from functools import cached_property

from minorant_oracles.arrays import Vector


class NamedValues(Mapping[str, float]):
    """Commands write it from its two sequences. Python callers are given `as_dict`."""

    def __init__(self, names: Sequence[str], numbers: Vector) -> None:
        if len(names) != len(numbers):
            raise ValueError(f"{len(names)} names for {len(numbers)} numbers")
        self.names, self.numbers = names, numbers + 0.0  # which turns -0.0 into 0.0

    @cached_property
    def as_dict(self) -> dict[str, float]:
        return dict(zip(self.names, self.numbers.tolist(), strict=True))

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, name: str) -> float:
        return self.as_dict[name]

    def values(self) -> ValuesView[float]:
        return self.as_dict.values()
