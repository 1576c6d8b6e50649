"""State that goes into checkpoints."""

from typing import ClassVar

import numpy as np

from minorant_oracles.arrays import NamedArrays


class Stored:
    """`stored` lists the attributes to save, each with its name in checkpoint format 1."""

    stored: ClassVar[dict[str, str]] = {}

    def to_arrays(self) -> NamedArrays:
        return {name: np.array(getattr(self, own)) for own, name in self.stored.items()}

    def load(self, arrays: NamedArrays) -> None:
        """What an older checkpoint lacks keeps its first value."""
        for own, name in self.stored.items():
            if (saved := arrays.get(name)) is not None:
                setattr(self, own, saved.copy() if saved.ndim else saved.item())


def names(*unchanged: str, **renamed: str) -> dict[str, str]:
    return {name: name for name in unchanged} | renamed
