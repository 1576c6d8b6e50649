"""Capacitated facility location with random demand: a first stage of binaries that matters."""

import numpy as np
from scipy import sparse

from minorant_oracles.families.stochastic.program import Kind, StochasticProgram
from minorant_oracles.lp.program import LinearProgram


def facility_program(seed, sites, customers, scenarios, shortfall=True):
    """Without `shortfall`, too few open sites leave a scenario no solution."""
    rng = np.random.default_rng(seed)
    places = rng.random((sites + customers, 2))
    distances = np.linalg.norm(places[:sites, None] - places[sites:], axis=2)
    mean, capacity = rng.uniform(5, 35, customers), rng.uniform(10, 160, sites)
    capacity *= 3 * mean.sum() / capacity.sum()
    charges = rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * np.sqrt(capacity) / 3
    first = LinearProgram.of(charges, sparse.csr_array((0, sites)), 0, 0, 0, 1, True)
    supply = sparse.kron(sparse.eye_array(sites), np.ones((1, customers)))
    demand = sparse.kron(np.ones((1, sites)), sparse.eye_array(customers))
    second = LinearProgram.of(
        np.append(10 * distances.ravel(), np.full(customers, 50.0)),
        sparse.block_array([[supply, None], [demand, sparse.eye_array(customers)]]),
        np.append(np.full(sites, -np.inf), mean),
        np.append(np.zeros(sites), np.full(customers, np.inf)),
        0,
        np.repeat([np.inf, np.inf if shortfall else 0], [sites * customers, customers]),
    )
    technology = sparse.csr_array(np.vstack((-np.diag(capacity), np.zeros((customers, sites)))))
    return StochasticProgram(
        first,
        second,
        technology,
        np.array([(Kind.ROW_LOWER, sites + customer, 0) for customer in range(customers)]),
        mean * rng.uniform(0.6, 1.4, (scenarios, customers)),
        np.full(scenarios, 1 / scenarios),
    )
