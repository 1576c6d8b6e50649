"""The sparse factor and its Schur term, against dense linear algebra."""

import numpy as np
import pytest
from scipy import sparse

from minorant_oracles.lp.ldl.factor import Factor


@pytest.mark.parametrize("seed", range(12))
def test_solves_and_schur_terms_agree_with_dense_ones(seed):
    rng = np.random.default_rng(seed)
    total, border = (5, 40, 300)[seed % 3], (0, 3)[seed % 2]
    own, is_positive = total - border, rng.random(total) < 0.5
    half = np.tril(rng.normal(size=(total, total)) * (rng.random((total, total)) < 8 / total), -1)
    half *= is_positive[:, None] != is_positive
    half[own:, own:] = 0
    matrix = sparse.csr_array(half + half.T)
    factor = Factor(matrix, matrix, rng.permutation(own), is_positive, np.zeros(own, int))

    order = factor.order
    diagonal = (rng.uniform(0.1, 10, total) * np.where(is_positive, 1, -1))[order][:own]
    dense = matrix.toarray()[np.ix_(order, order)]
    inner, edge = dense[:own, :own] + np.diag(diagonal), dense[own:, :own]
    _, schur = factor.compute(diagonal, np.empty(0))
    expected = -edge @ np.linalg.solve(inner, edge.T)
    assert schur == pytest.approx(expected[np.triu_indices(border)])

    wanted, known = rng.normal(size=own), rng.normal(size=border)
    x = np.pad(wanted, (0, border))
    assert factor.forward(x) == pytest.approx(-edge @ np.linalg.solve(inner, wanted))
    factor.backward(x, known)
    assert x[:own] == pytest.approx(np.linalg.solve(inner, wanted - known @ edge))
