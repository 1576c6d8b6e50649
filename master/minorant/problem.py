"""The problem as a user states it. Bad input fails here, at construction."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from minorant.smooth import Smooth, checked_smooth
from minorant_oracles.arrays import Matrix, Vector
from minorant_oracles.contract import Oracle, Registered
from minorant_oracles.errors import InputError
from minorant_oracles.family import OracleFamily
from minorant_oracles.positions import integer_positions, positions

MAX_DIMENSION = 10_000_000


@dataclass(frozen=True)
class Term:
    """`weight * oracle(x[variables])`, as one of a problem's oracles or constraints.

    Args:
        oracle: a callable that takes a `Query`.
        weight: a positive number, such as a scenario's probability.
        variables: a slice or a list of the positions of x that the oracle sees; by default all.
        name: for messages.

    Examples:
        >>> north = Term(lambda query: (query.x @ query.x, 2 * query.x), weight=0.3, variables=[0])
    """

    oracle: Oracle | OracleFamily
    _: KW_ONLY
    weight: ArrayLike = 1.0
    variables: ArrayLike | slice | None = None
    name: str | None = None

    @property
    def size(self) -> int:
        return self.oracle.size if isinstance(self.oracle, OracleFamily) else 1


@dataclass(frozen=True)
class LinearRows:
    """`lower <= matrix @ x <= upper`.

    Args:
        matrix: dense, or SciPy sparse.
        lower: a number, or one a row.
        upper: likewise.

    Examples:
        >>> budget = LinearRows([[3, 5]], upper=100)
    """

    matrix: Matrix
    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf


class Problem:
    """Minimise `sum(oracles) + cost @ x + smooth(x) + offset`.

    Give finite bounds where you can, however loose. They let every iteration prove a bound;
    without them the proof often comes only at the end, and may not come at all.

    Args:
        dimension: the length of x, at most 10,000,000.
        oracles: oracles of convex functions, or `Term`s. For `Client.submit`, a string is the
            name of a registered oracle.
        lower: a number, or one a variable. A size of 1e20 or more means no bound.
        upper: likewise.
        constraints: oracles, or `Term`s, of convex functions that must be at most 0.
        cost: the linear term.
        offset: the constant term.
        smooth: a `Smooth` term. Its shapes are checked, and its gradient against its values.
        rows: `LinearRows` that x must satisfy.
        integer: positions, or a mask, of integer variables; `True` for all. Zeros and ones with
            a repeat, such as `[1, 0, 1]`, are a mask as in SciPy; `[0, 1]` is two positions.
            Not with `smooth`.
        maximize: the oracles and `smooth` are then concave. Constraints stay convex.
        start: the first point, by default 0. It is moved inside the bounds and rows.
        scale: each variable's typical size, the diagonal preconditioner. By default it is learnt.
        groups: a label for each oracle. Those with one label share their cuts.

    Raises:
        InputError: if an argument cannot be used.

    Examples:
        >>> import numpy as np
        >>> def shortage(query):
        ...     return 9 * np.maximum([4, 6] - query.x, 0).sum(), -9.0 * (query.x < [4, 6])
        >>> problem = Problem(2, [shortage], 0, cost=[1, 2], rows=LinearRows([[1, 1]], upper=8))
        >>> solve(problem).x.round(5).tolist()
        [4.0, 4.0]
    """

    def __init__(
        self,
        dimension: int,
        oracles: Sequence[Oracle | OracleFamily | Term | str],
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        constraints: Sequence[Oracle | OracleFamily | Term | str] = (),
        *,
        cost: ArrayLike = 0.0,
        offset: float = 0.0,
        smooth: Smooth | None = None,
        rows: LinearRows | None = None,
        integer: ArrayLike = (),
        maximize: bool = False,
        start: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> None:
        if not (isinstance(dimension, int | np.integer) and 1 <= dimension <= MAX_DIMENSION):
            raise InputError(f"dimension must be from 1 to {MAX_DIMENSION}; got {dimension!r}")
        self.dimension = n = int(dimension)
        self.oracles = _terms(oracles, n, "oracles")
        self.constraints = _terms(constraints, n, "constraints")
        self.lower = _vector(-math.inf if lower is None else lower, n, "lower", -math.inf)
        self.upper = _vector(math.inf if upper is None else upper, n, "upper", math.inf)
        self.cost = _vector(cost, n, "cost")
        self.offset = float(_vector(offset, 1, "offset")[0])
        self.rows = _rows(rows, n)
        self.integer = integer_positions(integer, n)
        self.maximize = bool(maximize)
        self.start = None if start is None else _vector(start, n, "start")
        self.scale = None if scale is None else _vector(scale, n, "scale")
        self.groups = None if groups is None else np.asarray(groups)
        self.smooth = smooth
        if smooth is not None:
            near = np.zeros(n) if self.start is None else self.start
            sign = -1.0 if maximize else 1.0
            self.smooth = checked_smooth(smooth, self.lower, self.upper, near, sign)
        if self.scale is not None and (self.scale <= 0).any():
            raise InputError("scale must be positive")
        components = sum(term.size for term in self.oracles)
        if not components:
            raise InputError("a problem needs at least one oracle")
        if self.groups is not None and self.groups.shape != (components,):
            raise InputError(f"groups must hold one label for each of {components} components")


def _vector(given: Any, size: int, name: str, infinity: float | None = None) -> Vector:
    try:
        values = np.array(np.broadcast_to(np.asarray(given, dtype=float), (size,)))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number or a list of {size} numbers") from error
    if len(wrong := values[~np.isfinite(values) & (values != infinity)]):
        raise InputError(f"{name} cannot hold {wrong[0]}")
    return values


def _terms(given: Any, dimension: int, role: str) -> list[Term]:
    if callable(given) or isinstance(given, Term | str):
        raise InputError(f"{role} must be a list; put the one oracle in brackets")
    terms = []
    for position, entry in enumerate(given or ()):
        term = entry if isinstance(entry, Term) else Term(entry)
        if isinstance(term.oracle, str):
            term = replace(term, oracle=Registered(term.oracle))
        if isinstance(term.oracle, Registered):
            term = replace(term, name=term.name or term.oracle.name)
        own_name = getattr(term.oracle, "__name__", type(term.oracle).__name__)
        name = term.name or f"{role}[{position}] ({own_name})"
        if not (callable(term.oracle) or isinstance(term.oracle, OracleFamily)):
            raise InputError(f"{name} is not callable")
        weight = _vector(term.weight, term.size, f"the weight of {name}")
        if (weight <= 0).any():
            raise InputError(f"the weight of {name} must be positive")
        variables = term.variables
        if variables is not None:
            variables = positions(variables, dimension, f"the variables of {name}")
        terms.append(replace(term, weight=weight, variables=variables, name=name))
    return terms


def _rows(rows: LinearRows | None, dimension: int) -> LinearRows:
    if rows is None:
        return LinearRows(sparse.csr_array((0, dimension)), np.empty(0), np.empty(0))
    try:
        given = rows.matrix if sparse.issparse(rows.matrix) else np.atleast_2d(rows.matrix)
        matrix = sparse.csr_array(given, dtype=float)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"rows must be LinearRows with a numeric matrix: {error}") from error
    count, columns = matrix.shape
    if columns != dimension or not np.isfinite(matrix.data).all():
        raise InputError(f"the matrix of rows must have {dimension} columns of finite numbers")
    lower = _vector(rows.lower, count, "the rows' lower", -math.inf)
    return LinearRows(matrix, lower, _vector(rows.upper, count, "the rows' upper", math.inf))
