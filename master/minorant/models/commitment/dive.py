"""From a mix of schedules to one schedule a unit, by deciding the largest mixed unit first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from minorant.models.commitment.dantzig_wolfe import Mix, RestrictedMaster
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.families.power.fleet import Fleet

_ROUNDS = 6  # of column generation after a decision
# A unit that is on by less than this is too large for the need, as is any of half its size.
_SLIGHT, _ALIKE = 0.3, 0.5
# Where LPs are dear and many units are mixed, a step also decides this share of them, those that it
# moves least, and fewer rounds follow it. With few mixed units that leads into overloads.
_MANY, _HASTY_SHARE, _HASTY_ROUNDS = 40, 0.3, 2
_LOSS = 3.0  # capacity that a decision loses may be dear to replace; what it gains only idles


def dive(
    master: RestrictedMaster,
    mix: Mix,
    sizes: Vector,
    allowance: float,
    tolerance: float,
    cutoff: float,
) -> Iterator[Mix]:
    """Yield each mix met on the way down that has no undecided unit.

    `allowance` is what deciding all the units is expected to cost. Its share for one unit weighs
    a cheap decision that only passes the fraction on against a dear one that ends it.
    """
    toll = allowance / max(1, len(mix.undecided))

    def outlook(mix: Mix) -> tuple[bool, float]:
        return bool(mix.missed.any()), mix.cost + toll * len(mix.undecided)

    if not len(mix.undecided):
        yield mix
    while len(mix.undecided) and mix.cost < cutoff:
        unit = mix.undecided[np.argmax(sizes[mix.undecided])]
        children: list[Mix] = []
        hasty = master.is_large and len(mix.undecided) > _MANY
        others = _nearly_decided(mix, unit) if hasty else mix.fleet
        for fleet in _decisions(mix, unit, others):
            rounds = 0 if master.has_many_rivers else _HASTY_ROUNDS if hasty else _ROUNDS
            children.append(child := master.solve(fleet, tolerance, rounds, mix.bound, cutoff))
            if not len(child.undecided):
                cutoff = cutoff if child.missed.any() else min(cutoff, child.cost)
                yield child
            missed, estimate = min(map(outlook, children))
            dear = hasty and estimate > mix.cost + 2 * allowance
            if not (missed or dear) and (len(children) > 1 or estimate < outlook(mix)[1]):
                break
        mix = min(children, key=outlook)


def rounded(mix: Mix) -> Matrix:
    """When each unit is on in its heaviest pattern."""
    on = mix.on > 0.5
    for unit in mix.undecided:
        on[unit] = _patterns(mix, unit)[0]
    return on


def _patterns(mix: Mix, unit: int) -> Matrix:
    """Those that the unit mixes, heaviest first."""
    own = mix.columns.owners == unit
    on = mix.columns.schedules[own, 0] > 0.5
    _, firsts, numbers = np.unique(
        on.view(f"V{on.shape[1]}"), return_index=True, return_inverse=True
    )
    return on[firsts[np.argsort(-np.bincount(numbers.ravel(), mix.weights[own]), kind="stable")]]


def _nearly_decided(mix: Mix, unit: int) -> Fleet:
    """The decisions so far, and their heaviest patterns for some units other than this one."""
    others = mix.undecided[mix.undecided != unit]
    patterns = np.reshape([_patterns(mix, k)[0] for k in others], (-1, mix.fleet.periods)) > 0
    change = patterns - mix.on[others]
    moved = np.maximum(change, -_LOSS * change).max(axis=1) * mix.fleet.maxima[others]
    chosen = np.argsort(moved, kind="stable")[: int(_HASTY_SHARE * len(others))]
    on, off = mix.fleet.must_be_on.copy(), mix.fleet.must_be_off.copy()
    on[others[chosen]], off[others[chosen]] = patterns[chosen], ~patterns[chosen]
    return replace(mix.fleet, must_be_on=on, must_be_off=off)


def _decisions(mix: Mix, unit: int, fleet: Fleet) -> Iterator[Fleet]:
    """The unit's heaviest pattern and its longest; then, for emergencies, more cautious choices."""
    patterns, maxima = _patterns(mix, unit), fleet.maxima
    for pattern in patterns[[0, int(patterns.sum(axis=1).argmax()) or 1]]:
        on, off = fleet.must_be_on.copy(), fleet.must_be_off.copy()
        on[unit], off[unit] = pattern, ~pattern
        # Otherwise a small need would be passed on through every idle unit, one dive step each.
        declined = mix.fractional[unit] & ~pattern & (mix.on[unit] < _SLIGHT)
        off |= (maxima >= _ALIKE * maxima[unit])[:, None] & declined & (mix.on == 0)
        yield replace(fleet, must_be_on=on, must_be_off=off)
    period = np.argmax(mix.on[unit] * mix.fractional[unit])
    for name in ("must_be_on", "must_be_off"):
        decided = getattr(mix.fleet, name).copy()
        decided[unit, period] = True
        yield replace(mix.fleet, **{name: decided})
