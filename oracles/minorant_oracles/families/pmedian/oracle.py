"""Oracle 1: the Lagrangian relaxation that prices "each customer is served once".

Babonneau, Beltran, Haurie, Tadonki and Vial, Proximal-ACCPM, section 4.2.1. The count of medians
stays in the subproblem, which gives the same bound with one variable fewer. A customer's
variable is its price over its weight: the radius within which a median gains by serving it.
"""

from typing import Self

import numpy as np

from minorant_oracles.arrays import Indices, NamedArrays, Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.families.pmedian.kernels import block_reach, gains, pairs_within
from minorant_oracles.families.pmedian.space import Space
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.lp.weak_duality import sum_error


class MedianOracle(OracleFamily):
    """Minus the dual function: the `count` largest gains, less `weights @ radii`.

    A cut's primal is 1 at the sites it opens and 0 elsewhere.
    """

    kind = "pmedian"

    def __init__(self, space: Space, count: int) -> None:
        self._space, self._count = space, count
        self._radii = np.zeros(space.size)
        self._ceilings = np.zeros(len(space.sites))  # on each site's gain at `_radii`

    @property
    def size(self) -> int:
        return 1

    def component_name(self, component: int) -> str:
        return "the choice of medians"

    def evaluate(self, batch: Batch) -> Findings:
        space, radii = self._space, np.array(batch.x, dtype=float)
        opened, gain = self._best_sites(radii)
        served = np.bincount(pairs_within(space, radii, opened).customers, minlength=space.size)
        value = batch.weights * (gain - space.weights @ radii)
        primal = np.zeros(space.size)
        primal[opened] = 1.0
        return Findings(
            owners=np.zeros(1, np.int64),
            values=value,
            slopes=np.outer(batch.weights, space.weights * (served - 1)),
            upper=value.copy(),
            solves=1,
            primal=[primal],
        )

    def _best_sites(self, radii: Vector) -> tuple[Indices, float]:
        """The sites of largest gain and their total. Sites that cannot compete are skipped."""
        space, count, sites = self._space, self._count, self._space.sites
        # A gain has risen by no more than the prices of the customers that can reach the site.
        rise = np.add.reduceat(
            space.weights * np.maximum(radii - self._radii, 0), space.block_starts
        )
        drift = (space.separation < block_reach(space, radii)) @ rise
        ceilings = self._ceilings + drift[sites // space.block_size]
        ceilings += sum_error(space.size, ceilings)

        leaders = _largest(self._ceilings, min(2 * count, len(sites)))
        ceilings[leaders] = gains(space, radii, sites[leaders])
        rivals = ceilings > np.partition(ceilings[leaders], -count)[-count]
        rivals[leaders] = False
        ceilings[rivals] = gains(space, radii, sites[rivals])
        self._radii, self._ceilings = radii, ceilings

        rivals[leaders] = True
        opened = _largest(np.where(rivals, ceilings, -1.0), count)
        return sites[opened], float(ceilings[opened].sum())

    def to_arrays(self) -> NamedArrays:
        fields = self._space._asdict() | {"count": self._count}
        if len(self._space.sites) == self._space.size:
            del fields["sites"]  # stored fingerprints have no such array
        del fields["limits"]  # they bound the variables, and are no part of the function
        return {name: np.asarray(value) for name, value in fields.items()}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        size = len(arrays["weights"])
        arrays = {"sites": np.arange(size), "limits": np.full(size, np.inf)} | dict(arrays)
        fields = (np.array(arrays[name], order="C") for name in Space._fields)
        space = Space._make(field if field.ndim else field.item() for field in fields)
        if not np.isin(space.sites, np.arange(len(space.matrix) or size)).all():
            raise OracleError("these arrays do not describe customers and their sites")
        return cls(space, int(arrays["count"]))


def _largest(values: Vector, count: int) -> Indices:
    return np.sort(np.argpartition(values, -count)[-count:])
