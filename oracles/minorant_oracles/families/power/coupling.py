"""The rows that tie plants together, as a linear map from what the plants put out.

A port is one series of a plant, such as a unit's power or a river's output at a bus. Outputs have a
row a port and a column a node; flattened, they are the places of a sparse vector.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, NamedArrays, Vector
from minorant_oracles.lp.program import pack_matrix, unpack_matrix

_FEW_ROWS = 2  # a node; so many are stored in full after all


@dataclass(frozen=True)
class Coupling:
    """Row i is `forms[form[i]] @ outputs @ placement[:, i]`.

    A line's limits in all periods share one form, so no row is stored in full.
    """

    forms: Matrix
    form: Indices
    placement: Matrix  # sparse; a row's column has a 1 at its node, or a weight at each

    @cached_property
    def _places(self) -> tuple[Indices, ...]:
        return tuple(self.placement.tocoo().coords)

    def activities(self, outputs: Matrix) -> Vector:
        nodes, rows = self._places
        terms = (self.forms @ outputs)[self.form[rows], nodes] * self.placement.data
        return np.bincount(rows, terms, len(self.form)).astype(float)

    def by_form(self, multipliers: Vector) -> Matrix:
        """The multipliers with a row a form and a column a node."""
        nodes, rows = self._places
        spread = np.zeros((len(self.forms), self.placement.shape[0]))
        np.add.at(spread, (self.form[rows], nodes), multipliers[rows] * self.placement.data)
        return spread

    def prices(self, multipliers: Vector) -> Matrix:
        """What a unit of output earns at each port and node."""
        spread = self.by_form(multipliers)
        priced = spread.any(axis=1)
        return self.forms[priced].T @ spread[priced]

    def usage(self, outputs: Matrix) -> Matrix:
        """The activities of each row of a sparse matrix of flattened outputs."""
        if len(self.form) <= _FEW_ROWS * self.placement.shape[0]:
            return outputs @ self._at_every_place
        places, compact = np.unique(outputs.indices, return_inverse=True)
        shape = (outputs.shape[0], len(places))
        return sparse.csr_array((outputs.data, compact, outputs.indptr), shape) @ self._at(places)

    @cached_property
    def _at_every_place(self) -> Matrix:
        return self._at(np.arange(self.forms.shape[1] * self.placement.shape[0]))

    def _at(self, places: Indices) -> Matrix:
        """The rows' coefficients, with a row a place."""
        ports, nodes = np.divmod(places, self.placement.shape[0])
        block = self.placement[nodes]
        block.data *= self.forms[self.form[block.indices], np.repeat(ports, np.diff(block.indptr))]
        block.eliminate_zeros()
        return block

    def to_arrays(self) -> NamedArrays:
        return {"forms": self.forms, "form": self.form} | pack_matrix(self.placement, "placement")

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        return cls(arrays["forms"], arrays["form"], unpack_matrix(arrays, "placement"))


def flattened(blocks: Matrix, first_ports: Indices, ports: int) -> Matrix:
    """A sparse row for each block of outputs, given the port at which each block begins."""
    count, height, nodes = blocks.shape
    rows, places = np.nonzero(blocks := blocks.reshape(count, height * nodes))
    starts = np.searchsorted(rows, np.arange(count + 1))
    entries = (blocks[rows, places], places + nodes * first_ports[rows], starts)
    return sparse.csr_array(entries, shape=(count, ports * nodes))
