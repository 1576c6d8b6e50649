"""Bounds beside penalties and in any units, against optima in rational arithmetic."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from tests.models.flow.networks import planar, random_case, solve


def exact_optimum(case):
    """Successive shortest paths from the one origin; None if the demand does not fit."""
    sink, arcs = case.nodes, []
    real = zip(case.tails, case.heads, case.cost, case.capacity, strict=True)
    drains = [
        (node, sink, 0, own) for node, own in zip(case.destinations, case.amounts, strict=True)
    ]
    for tail, head, cost, capacity in (*real, *drains):
        arcs += [[tail, head, Fraction(cost), Fraction(capacity)], [head, tail, -Fraction(cost), 0]]
    left, total = sum(map(Fraction, case.amounts)), 0
    while left:
        best = {case.origins[0]: (0, [])}
        for _ in range(sink):
            for number, (tail, head, cost, room) in enumerate(arcs):
                if room and tail in best and best[tail][0] + cost < best.get(head, [np.inf])[0]:
                    best[head] = (best[tail][0] + cost, [*best[tail][1], number])
        if sink not in best:
            return None
        length, path = best[sink]
        sent = min(arcs[number][3] for number in path)
        for number in path:
            arcs[number][3] -= sent
            arcs[number ^ 1][3] += sent
        left, total = left - sent, total + sent * length
    return total


def with_penalties(case, cost):
    """With an arc of no real limit from each origin straight to its destination."""
    count = len(case.amounts)
    return replace(
        case,
        tails=np.append(case.tails, case.origins),
        heads=np.append(case.heads, case.destinations),
        cost=np.append(case.cost, np.full(count, cost)),
        capacity=np.append(case.capacity, np.full(count, 1e30)),
    )


def awkward_case(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    case = replace(case, origins=0 * case.origins, destinations=np.maximum(case.destinations, 1))
    case = (case.uneven(seed) if seed % 2 else case).loaded(rng.choice([0.5, 0.999, 1.001, 3]))
    money, tonnes = 10.0 ** rng.integers(-6, 7), 10.0 ** rng.integers(-6, 10)
    case = replace(
        case, cost=case.cost * money, capacity=case.capacity * tonnes, amounts=case.amounts * tonnes
    )
    return with_penalties(case, min(1e9 * money, 1e15)) if seed % 3 else case


@pytest.mark.parametrize("seed", range(40))
def test_linear_bounds_hold_at_every_iteration(seed):
    case = awkward_case(seed)
    optimum, result = exact_optimum(case), solve(*case.as_planar())
    assert result.status == ("infeasible" if optimum is None else "optimal"), result.message
    for entry in (*result.history, result) if optimum is not None else ():
        assert entry.lower_bound <= optimum
        assert entry.upper_bound is None or entry.upper_bound >= optimum * (1 - Fraction(1, 10**12))


@pytest.mark.parametrize("seed", range(12))
def test_an_equilibrium_does_not_depend_on_units_or_unused_penalties(seed):
    case, rng = random_case(seed).loaded(2.0), np.random.default_rng(seed)
    minutes, cars = 2.0 ** rng.integers(-10, 20), 2.0 ** rng.integers(-10, 30)
    scaled = replace(
        case, cost=case.cost * minutes, capacity=case.capacity * cars, amounts=case.amounts * cars
    )
    tidy, result = (
        solve(*each.as_tntp(np.full(len(each.cost), 0.15), np.full(len(each.cost), 4)), gap=gap)
        for each, gap in ((case, 1e-9), (with_penalties(scaled, 1e9 * minutes), 1e-6))
    )
    assert result.status == "optimal"
    for entry in (*result.history, result):
        assert entry.lower_bound <= tidy.upper_bound * minutes * cars
        assert entry.upper_bound is None or entry.upper_bound >= tidy.lower_bound * minutes * cars


def test_a_sliver_of_excess_pays_for_its_detour():
    arcs = [(1, 2, 1, 1e10), (1, 2, 1e12, 1e10)]
    result = solve(*planar(2, arcs, [(1, 2, 1e10 + 1)]))
    assert result.lower_bound <= 1e10 + 1e12 <= result.upper_bound * (1 + 1e-5)


def test_a_sliver_of_room_is_not_a_shortage():
    result = solve(*planar(2, [(1, 2, 1, 1e10 + 1)], [(1, 2, 1e10)]), {"cost": "kleinrock"})
    assert result.status != "infeasible"
    assert result.lower_bound <= 1e10 <= result.upper_bound
