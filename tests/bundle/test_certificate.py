"""A bound is true whatever the multipliers."""

import math

import numpy as np
from scipy.optimize import linprog

from minorant.bundle.certificate import lagrangian, lower_bound
from minorant.bundle.store import Bundle
from minorant.master_problems.formulation import formulate
from minorant.master_problems.implied import implied_bounds
from minorant.master_problems.master import Step, normalised
from tests.reference.polyhedral import random_polyhedral


def test_random_multipliers_never_prove_too_much():
    finite = 0
    for seed in range(60):
        rng, case = np.random.default_rng(seed), random_polyhedral(seed)
        formulation, n, optimum = formulate(case.problem()), case.dimension, case.optimum()
        bundle = Bundle(formulation.scale, len(case.terms), len(case.terms), 100, 1000)
        for owner, term in enumerate(case.terms):
            slopes = np.zeros((len(term.oracle.slopes), n))
            slopes[:, term.variables] = term.weight * term.oracle.slopes
            bundle.add(np.full(len(slopes), owner), term.weight * term.oracle.heights, slopes)
        for _ in range(10):
            multipliers = normalised(rng.normal(size=len(bundle)), bundle.owners)
            duals = rng.normal(size=len(formulation.rows)) * 0.1
            step = Step(formulation.snap(rng.normal(size=n)), multipliers, duals)
            bound = lower_bound(formulation, bundle, step, lagrangian(formulation, bundle, step))
            assert bound <= optimum + 1e-9
            finite += bound > -math.inf
    assert finite > 200


def test_implied_bounds_hold_every_feasible_point():
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        matrix = rng.choice([0, 0, 1, 2, -1], size=(4, 4)).astype(float)
        limits, start = rng.uniform(1, 5, 4), rng.choice([0, 0, 0, -np.inf], size=4)
        lower, upper = implied_bounds(
            matrix, np.full(4, -np.inf), limits, start, np.full(4, np.inf)
        )
        for j in range(4):
            for side, bound in ((1, lower[j]), (-1, upper[j])):
                if math.isfinite(bound):
                    best = linprog(
                        side * np.eye(4)[j], matrix, limits, bounds=[(a, None) for a in start]
                    )
                    assert side * bound <= best.fun + 1e-12
                    found += side < 0
    assert found > 10
