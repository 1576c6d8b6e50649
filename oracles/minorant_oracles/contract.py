"""What an oracle is asked and what it answers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from minorant_oracles.arrays import Vector


@dataclass(frozen=True)
class Query:
    """A point at which a convex function is wanted.

    Ignoring `accuracy` and `target` and answering exactly is always right.

    Parameters
    ----------
    x
        The point, or the oracle's slice of it. It meets the bounds and integrality exactly.
    accuracy
        The absolute error allowed between the answer's `value` and `upper`.
    target
        An oracle that has a cut whose value exceeds this may stop, and leave `upper` unknown.
    parameters
        What a job gives a registered oracle; otherwise empty.

    Examples
    --------
    To try an oracle by hand:

    >>> import numpy as np
    >>> from minorant import Answer, Query
    >>> def square(query):
    ...     return Answer(query.x @ query.x, 2 * query.x)
    >>> square(Query(np.array([3.0, 4.0]))).subgradient
    array([6., 8.])
    """

    x: Vector
    accuracy: float = 0.0
    target: float = math.inf
    parameters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Cut:
    """The affine function `value + subgradient @ (y - query.x)` of y.

    Parameters
    ----------
    value, subgradient
        Its value at the query, and its slope.
    indices
        With these, `subgradient` holds only the entries at those positions.
    primal
        The solution behind the cut. The result combines these with the master's multipliers.
    feasible
        If true, the cut lies below the oracle's function. If false, it is a feasibility cut: at
        most 0 wherever that function is finite.

    Examples
    --------
    With both pieces of `abs(x)` in the first answer, the master knows the whole function:

    >>> from minorant import Answer, Cut, Problem, solve
    >>> def distance(query):
    ...     (x,) = query.x
    ...     return Answer(x, [1.0], upper=abs(x), cuts=[Cut(-x, [-1.0])])
    >>> result = solve(Problem(1, [distance], start=5))
    >>> print(result.status, round(result.objective, 5))
    optimal 0.0
    """

    value: float
    subgradient: ArrayLike
    _: KW_ONLY
    indices: ArrayLike | None = None
    primal: ArrayLike | None = None
    feasible: bool = True


@dataclass(frozen=True)
class Answer(Cut):
    """A cut, an upper estimate of the function's value at the query, and any further cuts.

    Parameters
    ----------
    value, subgradient, indices, primal, feasible
        The first cut; see `Cut`. `feasible=False` says that the query is outside the domain.
    upper
        At least the function's value at the query. It defaults to `value`; `math.inf` is unknown.
    cuts
        Further `Cut`s.
    noise
        By how much the cuts may overshoot the function, and `upper` may fall short of it.
    curvature
        What the oracle knows of its function, if anything. A solve fails if it would minimise a
        `"concave"` one or maximise a `"convex"` one. With `"neither"` it goes on, but proves no
        bound from cuts.
    remembered
        True if the answer rests on results that were stored earlier, maybe for another function.
        It then only guides the search. The point is asked again before any bound is reported, and
        the oracle must then compute its answers afresh.

    Examples
    --------
    A function that is defined only from 2 up:

    >>> from minorant import Answer, Problem, solve
    >>> def cost(query):
    ...     (x,) = query.x
    ...     if x < 2 - 1e-9:
    ...         return Answer(2 - x, [-1.0], feasible=False)
    ...     return Answer(3 * x, [3.0])
    >>> round(solve(Problem(1, [cost], lower=0, upper=10)).objective, 4)
    6.0
    """

    upper: float | None = None
    _: KW_ONLY
    cuts: Sequence[Cut] = ()
    noise: float = 0.0
    curvature: Literal["convex", "concave", "neither"] | None = None
    remembered: bool = False


class Unbounded(Answer):
    """From a block that has checked a feasible point and a ray: the value at the query is -inf."""


@dataclass(frozen=True)
class Registered:
    """What a name in place of an oracle stands for: a function that a team serves to a master.

    Parameters
    ----------
    name
        "team/oracle", as its worker registered it.
    parameters
        Anything that JSON can hold, by name. The oracle reads it as `query.parameters`.

    Examples
    --------
    >>> from minorant import Problem, Registered
    >>> coal = Registered("thermal/coal", {"demand": [6, 10, 8]})
    >>> problem = Problem(3, ["hydro/valley", coal], lower=0, upper=10)  # for `Client.submit`
    """

    name: str
    parameters: Mapping[str, Any] | None = None

    def __call__(self, query: Query) -> Answer:
        raise LookupError(f"{self.name} is reached through a master; use `Client.submit`")


Oracle: TypeAlias = Callable[[Query], Answer | tuple[float, ArrayLike]]
