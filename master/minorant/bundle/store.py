"""The cut store."""

import itertools
import math

import numpy as np
from scipy import sparse

from minorant.bundle.slopes import Slopes
from minorant.master_problems.master import best_of_each_group
from minorant_oracles.arrays import Indices, Mask, Matrix, NamedArrays, Vector
from minorant_oracles.lp.weak_duality import ULP, WIDE, WIDE_ULP, wide_sums

FEASIBILITY = -1  # the owner of a cut that bounds an oracle's domain

# Interior-point multipliers are never exactly zero; below this a cut counts as unused.
_UNUSED = 1e-7
# Entries that differ only in this many last bits are taken for the same.
_NOISY_BITS = 8
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hash
# A certificate needs a cut for each variable and each group; this many times as many find them.
_ROOM_FOR_PROOF, _GROWTH = 3, 1.5
_FIELDS = ("intercepts", "owners", "multipliers", "idle", "ids", "signatures", "sizes")


class Bundle:
    """Cuts `intercepts + slopes @ x`, each with an owner.

    Owners below `groups` are parts of the objective, and the cut lies below that part. Cuts of
    later owners (the constraint oracles) and of `FEASIBILITY` must be at most 0.
    """

    def __init__(
        self,
        scale: Vector,
        groups: int,
        owners: int,
        cap: int,
        budget: int,
        max_cuts: int | None = None,
    ) -> None:
        self.groups = groups
        self.owner_count = owners
        self.cap = max_cuts or cap  # the most cuts that one owner keeps
        # Unused cuts go once the store is larger than this. A user's room is room to be used.
        self.budget = max(budget, (max_cuts or 0) * owners)
        self._may_raise_cap, self._is_growing = max_cuts is None, False
        self._squared_scale = scale**2
        self._probe = np.random.default_rng(0).integers(2**63, size=len(scale), dtype=np.uint64)
        self._probe = 2 * self._probe + 1
        self._slopes = Slopes(len(scale))
        self._next_id = 0
        self.intercepts = np.empty(0)
        self.owners = np.empty(0, dtype=np.int64)
        self.multipliers = np.empty(0)  # from the latest master problem
        self.idle = np.empty(0, dtype=np.int64)  # steps since last used; -1 if not yet tried
        self.ids = np.empty(0, dtype=np.int64)
        self.signatures = np.empty(0, dtype=np.uint64)  # equal for equal slopes
        self.sizes = np.empty(0)  # the preconditioned norm of each slope
        self.primal: dict[int, Vector] = {}  # by id
        # By id, for the cuts of users' oracles: the owner that was asked, and the point.
        self.origins: dict[int, tuple[int, Vector]] = {}

    def __len__(self) -> int:
        return len(self.owners)

    @property
    def slopes(self) -> Matrix:
        return self._slopes.matrix

    @property
    def in_objective(self) -> Mask:
        return (self.owners >= 0) & (self.owners < self.groups)

    @property
    def group_of(self) -> Indices:
        """Each cut's group, or -1 if it is no part of the objective."""
        return np.where(self.in_objective, self.owners, -1)

    def values(self, x: Vector) -> Vector:
        return self.intercepts + self.slopes @ x

    def highest(self, x: Vector) -> Indices:
        """Each group's highest cut at x."""
        return best_of_each_group(self.group_of, self.values(x))

    def model(self, x: Vector) -> Vector:
        """Each owner's highest cut at x; the last entry is for the feasibility cuts."""
        highest = np.full(self.owner_count + 1, -math.inf)
        np.maximum.at(highest, self.owners, self.values(x))
        return highest

    def add(
        self,
        owners: Indices,
        intercepts: Vector,
        slopes: Matrix,
        primal: list[Vector | None] | None = None,
        origins: list[tuple[int, Vector] | None] | None = None,
    ) -> None:
        count = len(owners)
        ids = np.arange(self._next_id, self._next_id + count)
        self._next_id += count
        sizes = np.sqrt((slopes * slopes) @ self._squared_scale)
        new = (intercepts, owners, np.zeros(count), np.full(count, -1), ids)
        for name, values in zip(_FIELDS, (*new, self._sign(slopes), sizes), strict=True):
            setattr(self, name, np.concatenate((getattr(self, name), values)))
        self._slopes.append(slopes)
        if primal is not None:
            pairs = zip(ids.tolist(), primal, strict=True)
            self.primal.update((cut, own) for cut, own in pairs if own is not None)
        if origins is not None:
            places = zip(ids.tolist(), origins, strict=True)
            self.origins.update((cut, origin) for cut, origin in places if origin is not None)

    def note_multipliers(self, multipliers: Vector, *, steering: bool = True) -> None:
        """Record a master's multipliers. Aggregation preserves those that steer the method."""
        if steering:
            self.multipliers = multipliers.copy()
            np.maximum(self.idle, 0, out=self.idle)
        used = multipliers > np.where(self.in_objective, _UNUSED, 0.0)
        self.idle[used & (self.idle > 0)] = 0

    def trim(self) -> None:
        """Keep the size bounded without changing the latest master's solution."""
        while self._merge_twins():
            pass
        if self._is_growing:
            self._grow()
        if (excess := len(self) - self.budget) > 0:
            # An owner's last cut always has weight, so it is never idle.
            unused = np.flatnonzero((self.idle > 1) & (self.multipliers <= _UNUSED))
            self._remove(unused[np.argsort(-self.idle[unused], kind="stable")[:excess]])
        counts = np.bincount(self.owners + 1, minlength=1)
        for owner in np.flatnonzero(counts > self.cap) - 1:
            # A domain needs a cut a facet, and cycles if it forgets them.
            cap = self.cap if 0 <= owner < self.groups else max(self.cap, 2 * len(self._probe) + 50)
            if counts[owner + 1] > cap:
                self._compress(int(owner), cap)

    def make_room(self) -> None:
        """From now on, keep every cut, up to what any certificate needs."""
        self._is_growing = True

    def rescale(self, scale: Vector) -> None:
        self._squared_scale = scale**2
        self.sizes = np.sqrt((self.slopes * self.slopes) @ self._squared_scale)

    def age(self) -> None:
        """Count one step against every cut that a master has seen."""
        self.idle[self.idle >= 0] += 1

    def to_arrays(self) -> NamedArrays:
        primal = [self.primal.get(cut, np.empty(0)) for cut in self.ids.tolist()]
        slopes = sparse.csr_array(self.slopes)
        arrays = {name: getattr(self, name).copy() for name in _FIELDS[:4]} | {
            "slope_entries": slopes.data,
            "slope_columns": slopes.indices,
            "slope_starts": slopes.indptr,
            "primal_entries": np.concatenate([np.empty(0), *primal]),
            "primal_starts": np.cumsum([0, *map(len, primal)]),
        }
        return (arrays | self._origins_to_arrays()) if self.origins else arrays

    def _origins_to_arrays(self) -> NamedArrays:
        """Only the cuts in use would be asked for again, so only their points are stored."""
        pull = self.multipliers * self.sizes
        binds = self.in_objective | (self.idle < 0) | (pull > _UNUSED * pull.max(initial=0.0))
        sources, places = np.full((2, len(self)), -1)
        points: dict[int, tuple[int, Vector]] = {}  # the cuts of one query share their array
        for cut in np.flatnonzero(binds & (self.idle <= 1)).tolist():
            if origin := self.origins.get(int(self.ids[cut])):
                sources[cut], x = origin
                places[cut] = points.setdefault(id(x), (len(points), x))[0]
        table = np.array([x for _, x in points.values()]).reshape(-1, len(self._probe))
        return {"sources": sources, "places": places, "points": table}

    def load(self, arrays: NamedArrays) -> None:
        """Fill an empty store from `to_arrays`."""
        if not len(arrays["owners"]):
            return  # the first real cuts decide between dense and sparse storage
        parts = tuple(arrays[f"slope_{part}"] for part in ("entries", "columns", "starts"))
        slopes = sparse.csr_array(parts, shape=(len(arrays["owners"]), len(self._probe)))
        spans = itertools.pairwise(arrays["primal_starts"])
        primal = [arrays["primal_entries"][a:b] if b > a else None for a, b in spans]
        origins = None
        if "points" in arrays:
            points = list(arrays["points"])
            pairs = zip(arrays["sources"].tolist(), arrays["places"].tolist(), strict=True)
            origins = [(source, points[place]) if place >= 0 else None for source, place in pairs]
        self.add(arrays["owners"], arrays["intercepts"], slopes, primal, origins)
        self.multipliers, self.idle = arrays["multipliers"].copy(), arrays["idle"].copy()

    def _grow(self) -> None:
        most = _ROOM_FOR_PROOF * (len(self._probe) + self.groups)
        counts = np.bincount(self.owners + 1, minlength=1)
        self.budget = max(self.budget, min(most, int(_GROWTH * len(self))))
        if self._may_raise_cap:
            self.cap = max(self.cap, min(most, int(_GROWTH * counts.max())))

    def _sign(self, slopes: Matrix) -> np.ndarray:
        """A hash of each slope, to which a small entry matters as much as a large one."""
        is_sparse = sparse.issparse(slopes)
        entries = np.asarray(slopes.data if is_sparse else slopes, dtype=float) + 0.0  # no -0.0
        bits = ((entries.view(np.uint64) + 2 ** (_NOISY_BITS - 1)) >> _NOISY_BITS) * _MIXER
        bits ^= bits >> 32
        if is_sparse:
            bits = sparse.csr_array((bits, slopes.indices, slopes.indptr), shape=slopes.shape)
        return np.asarray(bits @ self._probe)

    def _merge_twins(self) -> bool:
        """Of parallel cuts of one owner, keep only the highest. False if there were none."""
        order = np.lexsort((self.signatures, self.owners))
        first, second = order[:-1], order[1:]
        twins = (self.owners[first] == self.owners[second]) & (
            self.signatures[first] == self.signatures[second]
        )
        if not twins.any():
            return False
        first, second = first[twins], second[twins]
        # At equal height the older twin stays, which keeps cached factorisations good.
        rise = self.intercepts[second] - self.intercepts[first]
        second_wins = (rise > 0) | ((rise == 0) & (self.ids[second] < self.ids[first]))
        winners, losers = np.where(second_wins, second, first), np.where(second_wins, first, second)
        # In a run of three or more, a winner may lose in turn; its pair waits for the next pass.
        final = ~np.isin(winners, losers)
        winners, (losers, once) = winners[final], np.unique(losers[final], return_index=True)
        np.add.at(self.multipliers, winners[once], self.multipliers[losers])
        np.minimum.at(self.idle, winners[once], self.idle[losers])
        self._remove(losers)
        return True

    def _remove(self, cuts: Indices) -> None:
        if not len(cuts):
            return
        if self.primal or self.origins:
            for cut in self.ids[cuts].tolist():
                self.primal.pop(cut, None)
                self.origins.pop(cut, None)
        order = self._slopes.remove(cuts)
        for name in _FIELDS:
            setattr(self, name, getattr(self, name)[order])

    def _compress(self, owner: int, cap: int) -> None:
        """Keep the newest and the weightiest cuts, and replace the rest by their aggregate."""
        own = np.flatnonzero(self.owners == owner)
        weight = np.where(self.multipliers[own] > _UNUSED, self.multipliers[own], 0.0)
        ranks = np.lexsort((-self.ids[own], self.idle[own], -weight, self.idle[own] >= 0))
        own, weight = own[ranks], weight[ranks]
        if not weight[cap:].any():
            self._remove(own[cap:])
            return
        merged, total = own[cap - 1 :], weight[cap - 1 :].sum()
        shares = weight[cap - 1 :] / total
        # In extended precision, so that the aggregate is rounded only once.
        exact = shares.astype(WIDE) / shares.astype(WIDE).sum()
        self.add(
            np.array([owner]),
            np.array([exact @ self.intercepts[merged]], dtype=float),
            (self.slopes[merged].T @ exact)[None, :].astype(float),
            [mix_primal([self.primal.get(cut) for cut in self.ids[merged].tolist()], shares)],
            [self.origins.get(int(self.ids[merged[0]]))],  # the weightiest comes nearest
        )
        self.multipliers[-1], self.idle[-1] = total, 0
        self._remove(merged)


def chosen_cuts(saved: NamedArrays, chosen: Mask) -> NamedArrays:
    """Some of the cuts that `Bundle.to_arrays` gave, in the same form."""
    per_cut = (*_FIELDS[:4], "sources", "places")
    arrays = saved | {name: saved[name][chosen] for name in per_cut if name in saved}
    for kind, parts in (("slope", ("entries", "columns")), ("primal", ("entries",))):
        lengths = np.diff(saved[f"{kind}_starts"])
        arrays[f"{kind}_starts"] = np.append(0, np.cumsum(lengths[chosen]))
        for part in parts:
            arrays[f"{kind}_{part}"] = saved[f"{kind}_{part}"][np.repeat(chosen, lengths)]
    return arrays


def safe_intercepts(
    values: Vector, slopes: Matrix, x: Vector, near: Vector | None = None, hard: Mask | None = None
) -> Vector:
    """`values - slopes @ x`, lowered by what rounding, the oracle's too, may add as far as `near`.

    A cut from a far point is thus never false near the solution, and one from nearby loses nothing.
    A `hard` cut bounds the domain. Its multiplier may magnify even the rounding at x without limit.
    """
    intercepts, terms = wide_sums(slopes, -x, values)
    doubt = (len(x) + 2) * WIDE_ULP * terms + 2 * ULP * np.abs(values)
    if near is not None:
        doubt += 2 * ULP * (abs(slopes) @ np.abs(x - near))
    if hard is not None:
        doubt += 2 * ULP * terms * hard
    return np.asarray(intercepts - doubt, dtype=float)


def mix_primal(solutions: list[Vector | None], shares: Vector) -> Vector | None:
    """The weighted sum; None unless every cut that has a share has a solution of one length."""
    used = [(share, own) for share, own in zip(shares, solutions, strict=True) if share > 0]
    if not used or any(own is None for _, own in used):
        return None
    parts = [share * own for share, own in used if own is not None]
    return np.sum(parts, axis=0) if len({len(part) for part in parts}) == 1 else None
