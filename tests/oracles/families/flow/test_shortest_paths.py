import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from minorant_oracles.errors import OracleError
from minorant_oracles.families.catalog import build_family
from minorant_oracles.families.flow import oracle
from minorant_oracles.families.flow.oracle import ShortestPaths
from minorant_oracles.family import Batch
from minorant_oracles.stop import Stop, Stopped

NODES, COMMODITIES = 30, 60


def network(rng):
    ring = np.arange(NODES)
    tails = np.append(ring, rng.integers(NODES, size=80))
    heads = np.append(np.roll(ring, 1), rng.integers(NODES, size=80))
    order, origins = np.argsort(tails), np.sort(rng.integers(5, size=COMMODITIES))
    destinations = (origins + rng.integers(1, NODES, COMMODITIES)) % NODES
    base, amounts = rng.integers(0, 4, len(tails)) * 1.0, rng.uniform(1, 9, COMMODITIES)
    return ShortestPaths(tails[order], heads[order], base, origins, destinations, amounts)


def batch(x, size=1, known=None):
    starts = np.arange(0, COMMODITIES + 1, size)
    nothing, weights = np.zeros(len(starts) - 1), np.full(COMMODITIES, 2.0)
    known = nothing - np.inf if known is None else known
    return Batch(x, np.arange(COMMODITIES), starts, weights, nothing, known)


@pytest.fixture
def paths():
    return network(np.random.default_rng(0))


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(oracle, "_CHUNK_ENTRIES", 1)
    monkeypatch.setattr(oracle, "_CHUNK_SCANS", 1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [1, 20])
@pytest.mark.parametrize("chunked", [False, True])
def test_cuts_are_flows_on_shortest_paths(request, seed, size, chunked):
    if chunked:
        request.getfixturevalue("small_chunks")
    rng = np.random.default_rng(seed)
    paths = network(rng)
    x = rng.integers(0, 2, len(paths.base)) * 0.5
    found = build_family(paths.kind, paths.to_arrays()).evaluate(asked := batch(x, size))

    lengths = np.full((NODES, NODES), np.inf)
    np.minimum.at(lengths, (paths.tails, paths.heads), paths.base + x)
    distances = floyd_warshall(csgraph_from_dense(lengths, null_value=np.inf))
    costs = asked.sum_by_group(paths.amounts * distances[paths.origins, paths.destinations])
    assert found.upper == pytest.approx(-costs)
    assert found.values == pytest.approx(-costs)
    assert found.slopes @ (paths.base + x) == pytest.approx(-costs)
    nodes = np.eye(NODES)
    supply = paths.amounts[:, None] * (nodes[paths.origins] - nodes[paths.destinations])
    sent = found.slopes @ (nodes[paths.heads] - nodes[paths.tails])
    assert sent == pytest.approx(asked.sum_by_group(supply))


def test_an_origin_takes_one_tree(paths):
    assert paths.evaluate(batch(paths.base)).solves == 5


@pytest.mark.parametrize("size", [1, 6])
def test_known_paths_are_not_sent_again(paths, size):
    first = paths.evaluate(batch(paths.base + 1, size))
    known = first.upper.copy()
    known[[2, 7]] -= 1
    again = paths.evaluate(batch(paths.base + 1, size, known))
    assert list(again.owners) == [2, 7]
    assert (again.slopes != first.slopes[[2, 7]]).nnz == 0
    assert list(again.upper) == list(first.upper)


def test_past_the_deadline_the_rest_is_left_unknown(paths, small_chunks):
    with Stop(0):
        found = paths.evaluate(batch(paths.base))
        with pytest.raises(Stopped):
            paths.costs(paths.base)
    assert 0 < len(found.owners) < COMMODITIES
    assert list(np.flatnonzero(np.isfinite(found.upper))) == list(found.owners)


@pytest.mark.parametrize(
    "damage",
    [
        lambda arrays: {"heads": arrays["heads"] - 1},
        lambda arrays: {"heads": arrays["heads"] + 10**9},
        lambda arrays: {"tails": arrays["tails"][::-1]},
        lambda arrays: {"amounts": arrays["amounts"][1:]},
    ],
)
def test_arrays_that_would_mislead_compiled_code_are_refused(paths, damage):
    with pytest.raises(OracleError, match="do not describe a network"):
        ShortestPaths.from_arrays(paths.to_arrays() | damage(paths.to_arrays()))


def test_negative_lengths_are_refused(paths):
    with pytest.raises(OracleError, match="from 0 up"):
        paths.evaluate(batch(-1 - paths.base))
