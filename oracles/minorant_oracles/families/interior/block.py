"""One block: its nodes, their part of the factor, and their part of the iterate."""

import math

import numpy as np
from scipy import sparse

from minorant_oracles.arrays import Indices, Matrix, Vector
from minorant_oracles.families.interior import newton
from minorant_oracles.families.interior.messages import Answer, FromBlocks, Task
from minorant_oracles.families.interior.pivots import block_pivots, link_pivots
from minorant_oracles.families.interior.projection import Projection
from minorant_oracles.lp.compiled import Place
from minorant_oracles.lp.ldl.factor import Factor
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import ULP

_LOOSE = 1e3  # a bound this many times farther than a value's size is as good as none
_LONG = 1000  # entries
_VANISHING = 0.7  # the share of a slack that the predictor takes off, if it is to be zero


class Block:
    """Each public method is a task. It takes the master's numbers and the border's part of a
    vector over the linking nodes.

    The linking nodes are a block too, without a border, which the master holds. Its methods are
    given the other blocks' answers as `below`, and `joined` is the pattern of their Schur terms.
    """

    def __init__(
        self, program: LinearProgram, nodes: Indices, links: Indices, joined: Matrix | None = None
    ) -> None:
        self.border, matrix = _part_of_matrix(program, nodes, links)
        self.own = own = len(nodes)
        width = len(program.cost)
        columns, rows = nodes[nodes < width], nodes[nodes >= width] - width
        lower = np.append(program.lower[columns], program.row_lower[rows])
        upper = np.append(program.upper[columns], program.row_upper[rows])
        is_row = np.append(nodes, links[self.border]) >= width
        is_equation = is_row[:own] & (lower == upper)
        has_limit = np.isfinite([lower, upper]).T & ~is_equation[:, None]
        kind = is_row[:own].astype(np.uint8) + is_equation

        ones = np.ones(matrix.nnz, np.int32)
        pattern = sparse.csr_array((ones, matrix.indices, matrix.indptr), matrix.shape)
        if joined is None:
            pivots = block_pivots(pattern[:own, :own], is_row[:own], is_equation)
        else:
            pivots = link_pivots(pattern := pattern + joined, is_row, is_equation)
        self.factor = Factor(matrix, pattern, pivots, is_row, 3 * kind + has_limit.sum(axis=1))

        self.order = order = self.factor.order[:own]
        self._lower, self._upper, self._is_row = lower[order], upper[order], is_row[order]
        # A long column's slack is held up by all its rows, and so is larger when it vanishes.
        entries = np.diff(matrix.indptr)[order] if joined is None else np.full(own, _LONG)
        self._entries = np.minimum(entries, _LONG).astype(np.uint16)
        has_limit, total = has_limit[order], len(is_row)
        node, side = np.nonzero(has_limit)
        self.nodes = newton.Nodes(
            kind[order],
            np.append(0, np.cumsum(has_limit.sum(axis=1))).astype(Place),
            np.append(program.cost[columns], np.zeros(len(rows)))[order],
            *map(np.zeros, (total, own, own, own, own)),
        )
        limits = np.where(side == 0, self._lower[node], self._upper[node])
        self._bounds = newton.Bounds(
            (1 - 2 * side).astype(np.int8), limits, np.ones(len(node)), np.ones(len(node))
        )
        self.direction, self.trial = (
            newton.Direction(*map(np.zeros, (len(node), total, own))) for _ in range(2)
        )
        self.work, self._sizes = np.zeros(total), np.zeros(total)
        self._drag = 0.0

    def do(self, task: Task, *arguments: Vector | FromBlocks) -> Answer:
        answer: Answer = getattr(self, task.name.lower())(*arguments)
        return answer

    # The Newton step. A solve is begun in the blocks, done for the links, and completed in blocks.

    def start(self, numbers: Vector, border: Vector) -> Answer:
        """Pushes the projected point inside its bounds, and makes all products equal."""
        margin, product = numbers
        nodes, (sign, limit, slack, dual) = self.nodes, self._bounds
        values = np.where(self._is_row, self._sums[: self.own], self.projection.values[: self.own])
        margins = np.minimum(margin, (self._upper - self._lower) / 2)
        values = np.clip(values, self._lower + margins, self._upper - margins)
        nodes.point[: self.own], nodes.activity[:] = values * ~self._is_row, values * self._is_row
        node = self._bound_nodes()
        slack[:] = np.maximum(sign * (values[node] - limit), margins[node])
        dual[:] = product / slack
        del self.projection, self._sums, self._rooms
        return Answer()

    def step(self, primal_step: float, dual_step: float) -> None:
        if primal_step or dual_step:
            newton.take_step(self.nodes, self._bounds, self.direction, primal_step, dual_step)

    def advance(self, numbers: Vector, border: Vector, below: FromBlocks | None = None) -> Answer:
        """Takes the step, factors the matrix at the new point, and begins the predictor."""
        keeps_trial, primal_step, dual_step, centre, price = numbers
        if not below:  # the links have stepped already, since the blocks need their point
            self.keep_trial(keeps_trial)
            self.step(primal_step, dual_step)
        nodes, sums, sizes = self.nodes, self.work, self._sizes
        nodes.point[self.own :] = border
        self.factor.multiply(nodes.point, sums, sizes)
        if below:
            sums += below.vectors[0]
            sizes += below.vectors[1]
        measures = newton.linearise(nodes, self._bounds, sums, sizes, centre, price)
        in_pivots, schur = self._factorise(nodes.diagonal, below)
        predictor = self.trial
        predictor.target[:], predictor.shift[:], self._drag = 0.0, 0.0, 0.0
        predictor.move[: self.own], predictor.move[self.own :] = nodes.base, 0.0
        rest = self._forward(predictor.move, below)
        return Answer(measures, (sums[self.own :], sizes[self.own :], in_pivots, rest), schur)

    def keep_trial(self, keeps_trial: float) -> None:
        if keeps_trial:
            self.direction, self.trial = self.trial, self.direction

    def aim(self, numbers: Vector, border: Vector, below: FromBlocks | None = None) -> Answer:
        """Begins a corrector to the direction."""
        keeps_trial, centre, self._drag, *rest = numbers
        self.keep_trial(keeps_trial and not below)
        newton.aim(self.nodes, self._bounds, self.direction, self.trial, centre, self._drag, *rest)
        return Answer(vectors=(self._forward(self.trial.move, below),))

    def complete(self, numbers: Vector, border: Vector) -> Answer:
        move = self.trial.move
        self.factor.backward(move, border)
        return Answer(newton.complete(self.nodes, self._bounds, self.trial, False, move))

    def begin_refinement(
        self, numbers: Vector, border: Vector, below: FromBlocks | None = None
    ) -> Answer:
        """Begins to solve for the direction's error."""
        self.keep_trial(numbers[0] and not below)
        self.factor.multiply(self.direction.move, self.work, self._sizes)
        error = newton.residual(self.nodes, self._bounds, self.direction, self._drag, self.work)
        return Answer((error,), (self._forward(self.work, below),))

    def finish_refinement(self, numbers: Vector, border: Vector) -> Answer:
        self.factor.backward(self.work, border)
        self.direction.move[self.own :] += border
        return Answer(newton.complete(self.nodes, self._bounds, self.direction, True, self.work))

    # Projections, which give the first point and the points that prove the bounds.

    def guess(self, numbers: Vector, border: Vector) -> Answer:
        """Sets up the projection of x or of y. In x, the slacks that the predictor in `trial`
        shrinks become zero, if they are below `snap` for each of their node's entries.
        """
        is_dual, snap = numbers
        nodes, lower, upper = self.nodes, self._lower, self._upper
        moves = self._is_row if is_dual else ~self._is_row
        values = nodes.point.copy()
        own = values[: self.own]
        if is_dual:
            reach = np.where(self._is_row, np.abs(nodes.activity), np.abs(own))
            reach = _LOOSE * (1 + reach)
            may_rise, may_fall = lower > -reach, upper < reach
            lower = np.where(np.where(moves, may_fall, may_rise), -math.inf, nodes.cost)
            upper = np.where(np.where(moves, may_rise, may_fall), math.inf, nodes.cost)
        own[:] = np.where(moves, np.clip(own, lower, upper), 0.0)
        self.projection = Projection(values, moves, lower, upper)
        if snap:
            (sign, limit, slack, _), node = self._bounds, self._bound_nodes()
            vanishes = moves[node] & (slack < snap * self._entries[node])
            vanishes &= sign * self.trial.shift[node] < -_VANISHING * slack
            self.projection.pin(node[vanishes], limit[vanishes])
        return Answer()

    def survey(self, numbers: Vector, border: Vector, below: FromBlocks | None = None) -> Answer:
        """Adds up the room of each sum's terms. The links have found their own room already."""
        rooms, self._rooms = self.projection.rooms, np.empty(len(self.work))
        if not below:
            self.projection.survey(numbers[0])
        rooms[self.own :] = border
        self.factor.multiply(rooms, self.work, self._rooms)
        if below:
            self._rooms += below.vectors[0]
        return Answer(vectors=(self._rooms[self.own :],))

    def weigh(self, numbers: Vector, border: Vector, below: FromBlocks | None = None) -> Answer:
        """Factors the projection's matrix."""
        vectors = self._measure(border, below)
        diagonal = self.projection.diagonal(self._sums[: self.own], self._rooms[: self.own])
        in_pivots, schur = self._factorise(np.where(self._is_row, diagonal, -diagonal), below)
        return Answer((), (*vectors, in_pivots), schur)

    def begin_projection(
        self, numbers: Vector, border: Vector, below: FromBlocks | None = None
    ) -> Answer:
        """Its numbers are the worst miss in ulps of its terms, the largest miss, and value."""
        vectors = self._measure(border, below)
        misses = self.projection.misses(self._sums[: self.own])
        self.work[: self.own], self.work[self.own :] = misses, 0.0
        sizes = np.abs(misses)
        ulps = sizes / (self._sizes[: self.own] + numbers[0]) / ULP
        largest = ulps, sizes * (ulps > 1), np.abs(self.projection.values)
        found = [each.max(initial=0.0) for each in largest]
        return Answer(found, (*vectors, self._forward(self.work, below)))

    def finish_projection(self, numbers: Vector, border: Vector) -> Answer:
        self.factor.backward(self.work, border)
        self.projection.move(self.work)
        return Answer()

    def projected(self, numbers: Vector, border: Vector) -> Answer:
        values = self._as_given(self.projection.values)
        del self.projection, self._sums, self._rooms  # the master needs memory for the proof
        return Answer(vectors=(values,))

    # The iterate, in the order in which the nodes were given.

    def save(self, numbers: Vector, border: Vector) -> Answer:
        slack, dual, places = self._bounds.slack, self._bounds.dual, self._bounds_as_given()
        point, activity = map(self._as_given, (self.nodes.point, self.nodes.activity))
        return Answer(vectors=(point, activity, slack[places], dual[places]))

    def restore(self, numbers: Vector, saved: Vector) -> Answer:
        """`saved` is what `save` gave, end to end."""
        own, places = self.own, self._bounds_as_given()
        point, activity, slack, dual = np.split(saved, [own, 2 * own, 2 * own + len(places)])
        self.nodes.point[:own], self.nodes.activity[:] = point[self.order], activity[self.order]
        self._bounds.slack[places], self._bounds.dual[places] = slack, dual
        return Answer()

    def _as_given(self, vector: Vector) -> Vector:
        given = np.empty(self.own)
        given[self.order] = vector[: self.own]
        return given

    def _bound_nodes(self) -> Indices:
        return np.repeat(np.arange(self.own), np.diff(self.nodes.first_bound))

    def _bounds_as_given(self) -> Indices:
        return np.argsort(self.order[self._bound_nodes()], kind="stable")

    def _measure(self, border: Vector, below: FromBlocks | None) -> tuple[Vector, Vector]:
        """Multiplies the projected values by the matrix, and returns the border's share."""
        self.projection.values[self.own :], self._sums = border, np.empty(len(self.work))
        self.factor.multiply(self.projection.values, self._sums, self._sizes)
        if below:
            self._sums += below.vectors[0]
            self._sizes += below.vectors[1]
        return self._sums[self.own :], self._sizes[self.own :]

    def _factorise(self, diagonal: Vector, below: FromBlocks | None) -> tuple[Vector, Vector]:
        if below:
            return self.factor.compute(diagonal, below.vectors[2], below.schur)
        return self.factor.compute(diagonal, np.empty(0))

    def _forward(self, vector: Vector, below: FromBlocks | None) -> Vector:
        if below:
            vector += below.vectors[-1]
        return self.factor.forward(vector)


def _part_of_matrix(
    program: LinearProgram, nodes: Indices, links: Indices
) -> tuple[Indices, Matrix]:
    """The border, as positions in `links`, and the Newton matrix of the nodes and then the border,
    without its diagonal and without what joins the border's nodes to each other.
    """
    height, width = program.matrix.shape
    both = np.append(nodes, links)
    position = np.full(width + height, -1, np.int32)
    position[both] = np.arange(len(both))
    rows = both[both >= width]
    entries = program.matrix[rows - width].tocoo()
    one, other = position[rows][entries.row], position[entries.col]
    kept = (other >= 0) & (np.minimum(one, other) < len(nodes))
    one, other, data = one[kept], other[kept], entries.data[kept]

    is_used = np.arange(len(both)) < len(nodes)
    is_used[one] = is_used[other] = True
    number = (np.cumsum(is_used) - 1).astype(np.int32)
    places = number[np.append(one, other)], number[np.append(other, one)]
    size = int(is_used.sum())
    matrix = sparse.csr_array((np.tile(data, 2), places), shape=(size, size))
    return np.flatnonzero(is_used[len(nodes) :]), matrix
