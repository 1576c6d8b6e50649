"""Users' blocks as data, so that a job can hold them and pool workers can evaluate them."""

from typing import Self

import numpy as np

from minorant_oracles.arrays import NamedArrays
from minorant_oracles.blocks.fixed import FixedBlock
from minorant_oracles.blocks.priced import PricedBlock
from minorant_oracles.family import OracleFamily
from minorant_oracles.worker.callables import CallableFamily, Member

BLOCKS = (FixedBlock, PricedBlock)  # not their subclasses, which are code


def block_from_arrays(arrays: NamedArrays, prefix: str) -> FixedBlock | PricedBlock:
    kind = FixedBlock if f"{prefix}columns" in arrays else PricedBlock
    return kind.from_arrays(arrays, prefix)


class BlockFamily(CallableFamily):
    kind = "users-blocks"

    @classmethod
    def instead_of(cls, family: OracleFamily) -> OracleFamily:
        """A family that travels as arrays, if these are callables and all of them are blocks."""
        if type(family) is CallableFamily and all(type(m.oracle) in BLOCKS for m in family.members):
            return cls(family.members)
        return family

    def to_arrays(self) -> NamedArrays:
        arrays = {
            "names": np.array([member.name for member in self.members]),
            "signs": np.array([member.sign for member in self.members]),
        }
        for k, member in enumerate(self.members):
            assert isinstance(member.oracle, BLOCKS)
            arrays |= member.oracle.to_arrays(f"{k}.")
            if member.variables is not None:
                arrays[f"{k}.variables"] = member.variables
        return arrays

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        members = [
            Member(block_from_arrays(arrays, f"{k}."), name, arrays.get(f"{k}.variables"), sign)
            for k, (name, sign) in enumerate(
                zip(arrays["names"].tolist(), arrays["signs"].tolist(), strict=True)
            )
        ]
        return cls(members)
