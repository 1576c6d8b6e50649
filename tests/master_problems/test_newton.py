import numpy as np
import pytest
from scipy import sparse

from minorant.master_problems.newton import NewtonSystem


@pytest.mark.parametrize(("cuts", "groups"), [(3, 3), (30, 4), (5, 0)])
def test_sparse_rows_beside_dense_cuts_solve_the_newton_equations(cuts, groups):
    rng, rows, columns = np.random.default_rng(cuts), 450, 500
    banded = sparse.diags_array(rng.normal(size=3), offsets=[0, 1, 7], shape=(rows, columns))
    matrix = sparse.vstack((rng.normal(size=(cuts + 1, columns)), banded), format="csr")
    owners = np.full(matrix.shape[0], -1)
    owners[:cuts] = np.arange(cuts) % groups if groups else -1
    hessian, weights = 10 ** rng.uniform(-2, 2, columns), 10 ** rng.uniform(-3, 3, len(owners))
    a, b, c = (rng.normal(size=size) for size in (columns, groups, len(owners)))
    system = NewtonSystem(matrix, owners, groups)
    d, z, y = system.factor(hessian, weights)(a, b, c)
    assert hessian * d + y @ matrix == pytest.approx(a, abs=1e-7)
    assert system.sums(y) == pytest.approx(b, abs=1e-7)
    assert matrix @ d - system.spread(z) - y / weights == pytest.approx(c, abs=1e-6)
