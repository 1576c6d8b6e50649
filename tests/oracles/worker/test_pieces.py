"""However a batch is divided, the summed findings are those of evaluating it in one piece."""

import math

import numpy as np
import pytest
from scipy import sparse

from minorant_oracles import Answer, Cut
from minorant_oracles.family import Batch
from minorant_oracles.worker.callables import CallableFamily, Member
from minorant_oracles.worker.pieces import divide, merge


def member(rng, dimension):
    slopes, kind = rng.normal(size=(3, 2)), rng.choice(4, p=[0.55, 0.3, 0.1, 0.05])
    indices = rng.choice(dimension, 2, replace=False)
    primal = rng.normal(size=rng.integers(1, 4)) if rng.random() < 0.7 else None
    further = [Cut(-k, slopes[k], indices=indices, primal=primal) for k in (1, 2)]
    answer = Answer(
        1 + rng.random(),
        slopes[0],
        math.inf if kind == 2 else None,
        indices=indices,
        primal=primal,
        feasible=kind != 3,
        cuts=further[: rng.integers(1, 3)] if kind == 1 else (),
    )
    return Member(lambda _: answer, "member")


def cuts_of(findings):
    count = len(findings.owners)
    slopes = sparse.csr_array(findings.slopes).toarray()
    separates = np.zeros(count) if findings.feasibility is None else findings.feasibility
    primal = [[] if own is None else own for own in findings.primal or [None] * count]
    rows = zip(findings.owners, separates, findings.values, slopes, primal, strict=True)
    return sorted(np.hstack(row).round(9).tolist() for row in rows)


@pytest.mark.parametrize("dimension", [3, 400], ids=["dense", "sparse"])
def test_merged_pieces_equal_the_whole(dimension):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        starts = np.cumsum([0, *rng.integers(1, 6, rng.integers(1, 6))])
        count, groups, processes = starts[-1], len(starts) - 1, int(rng.integers(1, 12))
        family = CallableFamily([member(rng, dimension) for _ in range(count)])
        weights, accuracy = rng.uniform(1, 2, count), rng.random(groups)
        known = np.full(groups, -math.inf)
        batch = Batch(np.zeros(dimension), rng.permutation(count), starts, weights, accuracy, known)
        pieces = divide(batch, processes)
        assert len(pieces) <= processes
        assert sum(piece.batch.accuracy.sum() for piece in pieces) == pytest.approx(accuracy.sum())
        whole = family.evaluate(batch)
        merged = merge(pieces, [family.evaluate(piece.batch) for piece in pieces])
        assert cuts_of(merged) == cuts_of(whole)
        assert merged.upper == pytest.approx(whole.upper)
        assert merged.solves == whole.solves
        assert np.array_equal(merged.primal_sizes, whole.primal_sizes)
