"""How a built-in model takes part in a solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from minorant.bundle.search import Search
from minorant_oracles.arrays import Indices, NamedArrays, Vector
from minorant_oracles.family import Findings


@dataclass(frozen=True)
class Combination:
    """A convex combination of each group's cuts, by the multipliers of one master problem.

    `intercept + slope @ x` lies below the sum of the oracles. In a Lagrangian dual it stands for
    a point in the convex hull of the subproblems' solutions, and `slope` is that point's use of
    the priced resources. Entry i of `groups`, `weights` and `cut_primal` describes one cut.
    """

    x: Vector  # the master's solution
    intercept: float
    slope: Vector
    groups: Indices
    weights: Vector  # positive, and summing to 1 in each group
    cut_primal: list[Vector | None]
    primal: Callable[[], list[Vector | None] | None]  # combined, one entry a component


class Guide:
    """A model's hooks. Bounds here are those of the `Problem`, which a model always minimises."""

    # The combination behind the best lower bound so far, or the latest while there is none.
    combination: Combination | None = None
    # The expected distance from the start to a solution, in the preconditioned norm.
    step_length: float | None = None
    # Whether only `certify` may close the gap, since the model must hand over the point behind it.
    needs_own_bound = False
    # Whether the user sees the lower bound, which is then worth an LP long before the end.
    shows_lower_bound = True
    # Whether `accpm` centres a level set, as suits the master of an LP.
    centres_level_set = False
    # Whether `reconsider` may raise the objective, so that old values contradict new cuts.
    changes_objective = False
    search: Search  # set by the coordinator

    def query(self, x: Vector) -> Vector:
        """What the oracles are sent for a point. It may differ in entries that have no slope."""
        return x

    def answered(self, x: Vector, owners: Indices, findings: Findings) -> Findings:
        """Sees the findings at a point, with each cut's group, and returns what is to be stored."""
        return findings

    def reconsider(self) -> bool:
        """Called before each test for termination. True if it has raised the objective."""
        return False

    def to_arrays(self) -> NamedArrays:
        """What a checkpoint is to hold for `load`."""
        return {}

    def load(self, arrays: NamedArrays) -> None: ...

    def certify(self, combination: Combination) -> float:
        """A true lower bound from the model's own knowledge, such as a repaired primal point.

        Called after every master problem. The solver keeps the better of this and its own.
        """
        return -math.inf

    def evaluated(self, x: Vector, upper: float) -> None:
        """Called with each point that improves the upper bound."""

    def user_bounds(self, lower: float, upper: float) -> tuple[float, float]:
        """The bounds as progress shows them: those of the user's problem, not of its dual."""
        return lower, upper

    def satisfied(self, lower: float, upper: float) -> bool:
        """Whether to stop now, with status `converged`, although the gap is still open."""
        return False
