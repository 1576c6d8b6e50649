"""Divides a batch among a worker's processes, and sums what they find."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.family import GROUP_FLAGS, Batch, Findings

# Neighbouring groups share work, so they stay together; they also cost alike, so each process
# is dealt several runs of them.
_RUNS_A_PROCESS = 16


@dataclass(frozen=True)
class Piece:
    batch: Batch
    groups: Indices  # of the whole batch, that its own are or are parts of
    members: Indices  # its components' positions in the whole batch


def deal(count: int, hands: int) -> Indices:
    """The hand that each of `count` neighbouring groups goes to."""
    return np.arange(count) // (1 + count // (_RUNS_A_PROCESS * hands)) % hands


def divide(batch: Batch, processes: int) -> list[Piece]:
    """Whole groups if there are enough; otherwise each group's components are divided too."""
    count, sizes = batch.group_count, np.diff(batch.starts)
    if processes < 2 * count or count == len(batch.components):
        hands = deal(count, processes)
        return [_of_groups(batch, hands == hand, sizes) for hand in range(min(count, processes))]
    return [
        _of_members(batch, group, members, len(members) / size)
        for group, size in enumerate(sizes.tolist())
        for members in np.array_split(
            np.arange(size) + batch.starts[group], min(size, processes // count)
        )
    ]


def divide_by_home(batch: Batch, processes: int) -> dict[int, Piece]:
    """For groups of one component that keep state: each always goes to the same process."""
    homes, sizes = batch.components % processes, np.diff(batch.starts)
    return {home: _of_groups(batch, homes == home, sizes) for home in np.unique(homes).tolist()}


def _of_groups(batch: Batch, chosen: np.ndarray, sizes: Indices) -> Piece:
    groups, members = chosen.nonzero()[0], chosen.repeat(sizes).nonzero()[0]
    own = Batch(
        batch.x,
        batch.components[members],
        np.concatenate(([0], sizes[groups].cumsum())),
        batch.weights[members],
        batch.accuracy[groups],
        batch.known[groups],
        batch.slack,
    )
    return Piece(own, groups, members)


def _of_members(batch: Batch, group: int, members: Indices, share: float) -> Piece:
    # Nothing is known of a part of a group, so it has no target.
    own = Batch(
        batch.x,
        batch.components[members],
        np.array([0, len(members)]),
        batch.weights[members],
        share * batch.accuracy[[group]],
        np.array([-math.inf]),
    )
    return Piece(own, np.array([group]), members)


def merge(pieces: list[Piece], found: list[Findings]) -> Findings:
    """The whole batch's findings, from those of each piece."""
    pairs = list(zip(pieces, found, strict=True))
    groups = np.concatenate([piece.groups for piece in pieces])
    estimates = np.concatenate([each.upper for each in found])
    upper = np.bincount(groups, np.where(estimates < math.inf, estimates, 0.0)).astype(float)
    upper[groups[~(estimates < math.inf)]] = estimates[~(estimates < math.inf)]
    slopes = [each.slopes for each in found]
    is_sparse = any(map(sparse.issparse, slopes))
    merged = Findings(
        np.concatenate([piece.groups[each.owners] for piece, each in pairs]),
        np.concatenate([each.values for each in found]),
        sparse.vstack(list(map(sparse.csr_array, slopes)), "csr")
        if is_sparse
        else np.vstack(slopes),
        upper,
        sum(each.solves for each in found),
    )
    if any(each.feasibility is not None for each in found):
        merged = replace(merged, feasibility=np.concatenate(list(map(_separates, found))))
    if any(each.primal is not None for each in found):
        primal = [own for each in found for own in each.primal or [None] * len(each.owners)]
        merged = replace(merged, primal=primal, primal_sizes=_primal_sizes(pairs))
    for name in GROUP_FLAGS:
        flags = [(piece, getattr(each, name)) for piece, each in pairs]
        if marked := [piece.groups[flag] for piece, flag in flags if flag is not None]:
            mask: Any = np.isin(np.arange(len(upper)), np.concatenate(marked))
            merged = replace(merged, **{name: mask})
    if found[0].messages is not None:
        messages = [message for each in found for message in each.messages or ()]
        merged = replace(merged, messages=[messages[place] for place in np.argsort(groups)])
    return merged if len(groups) == len(upper) else _summed(merged, pairs)


def _separates(findings: Findings) -> np.ndarray:
    given = findings.feasibility
    return np.zeros(len(findings.owners), dtype=bool) if given is None else given


def _primal_sizes(pairs: list[tuple[Piece, Findings]]) -> Indices | None:
    if all(each.primal_sizes is None for _, each in pairs):
        return None
    sizes = np.zeros(sum(len(piece.members) for piece, _ in pairs), dtype=np.int64)
    for piece, each in pairs:
        if each.primal_sizes is not None:
            sizes[piece.members] = each.primal_sizes
            continue
        counts, lengths = np.diff(piece.batch.starts), np.zeros(len(piece.groups), dtype=np.int64)
        for owner, solution in zip(each.owners, each.primal or (), strict=False):
            lengths[owner] = max(lengths[owner], 0 if solution is None else len(solution))
        sizes[piece.members] = (lengths // counts).repeat(counts)
    return sizes


def _summed(cuts: Findings, pairs: list[tuple[Piece, Findings]]) -> Findings:
    """Feasibility cuts stand alone; a group's k-th sum takes each part's k-th cut, or its first."""
    separates = _separates(cuts)
    sums = [[cut] for cut in separates.nonzero()[0].tolist()]
    parts: dict[int, list[list[int]]] = {}
    first = 0
    for piece, each in pairs:
        below = [cut for cut in range(first, first + len(each.owners)) if not separates[cut]]
        parts.setdefault(int(piece.groups[0]), []).append(below)
        first += len(each.owners)
    for group in filter(all, parts.values()):
        for k in range(max(map(len, group))):
            sums.append([part[k if k < len(part) else 0] for part in group])
    terms = [cut for each in sums for cut in each]
    starts = np.cumsum([0, *map(len, sums)])
    adder = sparse.csr_array((np.ones(len(terms)), terms, starts), shape=(len(sums), first))
    leaders = [each[0] for each in sums]
    solutions = cuts.primal
    return replace(
        cuts,
        owners=cuts.owners[leaders],
        values=adder @ cuts.values,
        slopes=adder @ cuts.slopes,
        feasibility=None if cuts.feasibility is None else separates[leaders],
        primal=solutions and [_end_to_end([solutions[cut] for cut in each]) for each in sums],
    )


def _end_to_end(solutions: list[Vector | None]) -> Vector | None:
    given = [each for each in solutions if each is not None]
    return np.concatenate(given) if given else None
