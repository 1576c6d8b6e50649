import numpy as np
import pytest

from minorant.master_problems.master import normalised
from minorant.master_problems.simplices import minimise_on_simplices


@pytest.mark.parametrize("seed", range(40))
def test_the_weights_meet_the_conditions_of_optimality(seed):
    rng = np.random.default_rng(seed)
    count, simplices = rng.integers(10, 120), rng.integers(1, 6)
    slopes = rng.normal(size=(count, rng.choice([5, 200])))  # few columns make it singular
    gram, linear, groups = slopes @ slopes.T, rng.normal(size=count), np.arange(count) % simplices
    near = normalised(1.0 * (rng.random(count) < 0.5), groups)

    weights = minimise_on_simplices(gram, linear, groups, near)

    assert weights.min() >= 0 and np.bincount(groups, weights) == pytest.approx(1)
    gradient = gram @ weights + linear
    best = sum(gradient[groups == group].min() for group in range(simplices))
    assert gradient @ weights - best <= 1e-6
