"""The loops over a block's nodes and bounds in one Newton step.

A column's bounds apply to its value x. An inequality's apply to an activity w that the row's sum
should have. Each finite bound has a slack s and a dual z, both positive, and a step aims to bring
each product s z to a target t. With `pull` the sum of sign * t / s over a node's bounds, and H the
sum of z / s, the Newton equations are

    column:      -H dx + A' dy     = c - A' y - pull
    inequality:   A dx + dy / H    = w - A x + (pull - y) / H
    equation:     A dx             = w - A x
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minorant_oracles.arrays import Vector
from minorant_oracles.lp.compiled import Places, vectorised

COLUMN, INEQUALITY, EQUATION = 0, 1, 2

# Proximal terms about the current point make the matrix quasi-definite, and move no optimum.
_PRIMAL_PROXIMITY, _DUAL_PROXIMITY = 1e-8, 1e-12
# A free column is held as if it had a bound this many times its own size away.
_FREE_REACH = 10.0
# Gondzio's correctors leave a product alone if it is within this factor of the target.
_CENTRED = 10.0


class Nodes(NamedTuple):
    kind: NDArray[np.uint8]
    first_bound: Places  # node i has the bounds `first_bound[i]:first_bound[i + 1]`
    cost: Vector
    point: Vector  # x at a column and y at a row, followed by the border's
    activity: Vector  # w at a row
    diagonal: Vector  # of the Newton matrix
    base: Vector  # the right-hand side is `base + weight * pull`
    weight: Vector


class Bounds(NamedTuple):
    sign: NDArray[np.int8]  # 1 for a lower bound, and -1 for an upper one
    limit: Vector
    slack: Vector
    dual: Vector


class Direction(NamedTuple):
    """The slacks' and the duals' moves are cheaper to work out again than to store."""

    target: Vector  # for each bound's product
    move: Vector  # dx at a column and dy at a row, followed by the border's
    shift: Vector  # dx at a column and dw at a row


@vectorised
def linearise(
    nodes: Nodes, bounds: Bounds, sums: Vector, sizes: Vector, centre: float, price: float
) -> tuple[float, float, float, float, float, float]:
    """Sets up the Newton equations at the point, where the matrix gives `sums`.

    `centre` is the usual product of a slack and its dual, and `price` the usual size of y. Returns
    the primal and the dual objective, the sum of the products, the size of the objective's terms,
    and the worst relative error in a row and in a reduced cost.
    """
    kind, first_bound, cost, point, activity, diagonal, base, weight = nodes
    sign, limit, slack, dual = bounds
    primal = dual_value = products = spent = row_error = cost_error = 0.0
    for node in range(len(kind)):
        curvature = force = 0.0
        bound = first_bound[node]
        while bound < first_bound[node + 1]:
            curvature += dual[bound] / slack[bound]
            force += sign[bound] * dual[bound]
            dual_value += sign[bound] * dual[bound] * limit[bound]
            products += slack[bound] * dual[bound]
            bound += np.uint32(1)
        size = abs(point[node])
        if kind[node] == COLUMN:
            reduced, own_price = cost[node] - sums[node], abs(cost[node]) + sizes[node] + price
            cost_error = max(cost_error, abs(reduced - force) / own_price)
            primal, spent = primal + cost[node] * point[node], spent + abs(cost[node]) * size
            if curvature == 0:
                curvature = centre / (_FREE_REACH**2 * (1 + size * size))
            # In the column's own units, so that a penalty elsewhere cannot swamp its cost.
            diagonal[node] = -curvature - _PRIMAL_PROXIMITY * own_price / (1 + size)
            base[node], weight[node] = reduced, -1.0
            continue
        miss = activity[node] - sums[node]
        row_error = max(row_error, abs(miss) / (1 + sizes[node]))
        if kind[node] == EQUATION:
            weight[node], dual_value = 0.0, dual_value + point[node] * activity[node]
        else:
            weight[node] = 1 / curvature
            cost_error = max(cost_error, abs(point[node] - force) / (price + size))
        diagonal[node] = weight[node] + _DUAL_PROXIMITY / (price + size)
        base[node] = miss - point[node] * weight[node]
    return primal, dual_value, products, spent, row_error, cost_error


@vectorised
def aim(
    nodes: Nodes,
    bounds: Bounds,
    old: Direction,
    new: Direction,
    centre: float,
    drag: float,
    trust: float,
    primal_step: float,
    dual_step: float,
) -> None:
    """Sets a corrector's targets, and leaves its right-hand side in `new.move`.

    Without steps it is Mehrotra's, which takes off the share `trust` of the second-order term.
    Otherwise it is Gondzio's, which pulls in the products that those steps would leave far from
    `centre`. `drag` is a cost on every slack.
    """
    sign, _, slack, dual = bounds
    for node in range(len(nodes.kind)):
        pull, bound = 0.0, nodes.first_bound[node]
        while bound < nodes.first_bound[node + 1]:
            s, z, inverse = slack[bound], dual[bound], 1 / slack[bound]
            ds = sign[bound] * old.shift[node]
            dz = (old.target[bound] - z * ds) * inverse - z
            if primal_step == 0:
                target = centre - trust * ds * dz
            else:
                product = (s + primal_step * ds) * (z + dual_step * dz)
                wanted = min(max(product, centre / _CENTRED), centre * _CENTRED)
                target = old.target[bound] + max(wanted - product, -centre * _CENTRED)
            new.target[bound] = target
            pull += sign[bound] * (target * inverse - drag)
            bound += np.uint32(1)
        new.shift[node] = pull
        new.move[node] = nodes.base[node] + nodes.weight[node] * pull
    new.move[len(nodes.kind) :] = 0.0


@vectorised
def complete(
    nodes: Nodes, bounds: Bounds, new: Direction, is_correction: bool, solved: Vector
) -> tuple[float, float, float, float, float]:
    """Works out the shifts from the solution of the Newton equations, or from a correction to it.

    Before a solve, `new.shift` holds the pull. Returns the inverses of the longest primal and
    dual steps, and the three sums that give the sum of the products after any steps.
    """
    sign, _, slack, dual = bounds
    primal_block = dual_block = by_primal = by_dual = by_both = 0.0
    for node in range(len(nodes.kind)):
        if is_correction:
            new.move[node] += solved[node]
            shift = new.shift[node] - nodes.weight[node] * solved[node]
        elif nodes.kind[node] == COLUMN:
            shift = solved[node]
        else:
            shift = (new.shift[node] - nodes.point[node] - solved[node]) * nodes.weight[node]
        new.shift[node], bound = shift, nodes.first_bound[node]
        while bound < nodes.first_bound[node + 1]:
            s, z, inverse = slack[bound], dual[bound], 1 / slack[bound]
            ds = sign[bound] * shift
            dz = (new.target[bound] - z * ds) * inverse - z
            by_primal, by_dual, by_both = by_primal + ds * z, by_dual + s * dz, by_both + ds * dz
            if -ds > primal_block * s:
                primal_block = -ds * inverse
            if -dz > dual_block * z:
                dual_block = -dz / z
            bound += np.uint32(1)
    return primal_block, dual_block, by_primal, by_dual, by_both


@vectorised
def residual(
    nodes: Nodes, bounds: Bounds, direction: Direction, drag: float, sums: Vector
) -> float:
    """Turns `sums`, the matrix times the direction, into what the direction fails to solve.

    Returns the largest such error in an equation.
    """
    worst = 0.0
    for node in range(len(nodes.kind)):
        pull, bound = 0.0, nodes.first_bound[node]
        while bound < nodes.first_bound[node + 1]:
            pull += bounds.sign[bound] * (direction.target[bound] / bounds.slack[bound] - drag)
            bound += np.uint32(1)
        wanted = nodes.base[node] + nodes.weight[node] * pull
        sums[node] = wanted - sums[node] - nodes.diagonal[node] * direction.move[node]
        if nodes.kind[node] == EQUATION:
            worst = max(worst, abs(sums[node]))
    sums[len(nodes.kind) :] *= -1.0
    return worst


@vectorised
def take_step(
    nodes: Nodes, bounds: Bounds, direction: Direction, primal_step: float, dual_step: float
) -> None:
    sign, _, slack, dual = bounds
    for node in range(len(nodes.kind)):
        shift, bound = direction.shift[node], nodes.first_bound[node]
        if nodes.kind[node] == COLUMN:
            nodes.point[node] += primal_step * shift
        else:
            nodes.point[node] += dual_step * direction.move[node]
            nodes.activity[node] += primal_step * shift
        while bound < nodes.first_bound[node + 1]:
            s, z, ds = slack[bound], dual[bound], sign[bound] * shift
            dz = (direction.target[bound] - z * ds) * (1 / s) - z
            slack[bound], dual[bound] = s + primal_step * ds, z + dual_step * dz
            bound += np.uint32(1)
