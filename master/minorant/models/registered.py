"""A job of registered oracles: a TOML file names functions that teams serve to a master."""

import json
import math
import re
from dataclasses import dataclass
from operator import methodcaller
from typing import Annotated, Any

import numpy as np
from pydantic import AllowInfNan, Field

from minorant.executors.base import Executor
from minorant.formats.toml_file import Key, Section, TomlFile
from minorant.models.settings import ModelSettings
from minorant.problem import LinearRows, Problem, Term
from minorant.result import Result
from minorant.session import Session
from minorant_oracles.arrays import NamedArrays, Vector
from minorant_oracles.errors import InputError, OracleError
from minorant_oracles.family import Batch, Findings, OracleFamily
from minorant_oracles.files import Files
from minorant_oracles.positions import integer_positions
from minorant_oracles.worker.registration import MAX_DIMENSION, ORACLE_NAME

FORMAT = 1
MAX_ORACLES = 10_000
_MAX_ENTRIES = 100_000_000  # in one round of dense cuts, which is 800 MB
_MAX_PARAMETER_BYTES = 1_000_000
_ISO_TEXT = methodcaller("isoformat")

_Bound = Annotated[float, AllowInfNan(True)]


class RegisteredOracle(OracleFamily):
    """Stands for a team's function, which only a `RoutingExecutor` can reach.

    `parameters` is a JSON object's text, or empty.
    """

    def __init__(
        self, name: str, dimension: int, parameters: str = "", query_time_limit: float = math.inf
    ) -> None:
        self.name, self.dimension = name, dimension
        self.parameters, self.query_time_limit = parameters, query_time_limit

    @property
    def size(self) -> int:
        return 1

    def component_name(self, component: int) -> str:
        return self.name

    def evaluate(self, batch: Batch) -> Findings:
        raise OracleError(f"{self.name} can be asked only by a master")

    def to_arrays(self) -> NamedArrays:
        """For the fingerprint of a checkpoint."""
        given = {"name": self.name, "parameters": self.parameters}
        return {key: np.array(text) for key, text in given.items() if text}


class RoutingExecutor(Executor):
    """An executor that takes a `RegisteredOracle`'s requests to the team that serves it."""


@dataclass(frozen=True)
class RegisteredJob:
    file: str
    problem: Problem
    oracles: list[RegisteredOracle]
    needs_pool: bool = False

    def solve(self, session: Session) -> Result:
        if self.oracles and not isinstance(session.executor(), RoutingExecutor):
            cause = "registered oracles are reached through a master; use `minorant submit`"
            raise InputError(cause, self.file)
        return session.solve(self.problem)


class _Use(Section):
    name: str
    variables: list[int] | None = None
    weight: float = Field(default=1.0, gt=0)
    parameters: dict[str, Any] = Field(default={})
    query_time_limit: _Bound | None = Field(default=None, gt=0)


class _Row(Section):
    coefficients: list[float]
    lower: _Bound = -math.inf
    upper: _Bound = math.inf


class _Job(Section):
    format: int = FORMAT
    dimension: int = Field(ge=1, le=MAX_DIMENSION)
    oracles: list[str | _Use] = Field(min_length=1, max_length=MAX_ORACLES)
    constraints: list[str | _Use] = Field([], max_length=MAX_ORACLES)
    lower: _Bound | list[_Bound] = -math.inf
    upper: _Bound | list[_Bound] = math.inf
    cost: float | list[float] = 0.0
    start: float | list[float] | None = None
    integer: list[int] = Field([])
    rows: list[_Row] = Field([])
    query_time_limit: _Bound = Field(default=math.inf, gt=0)


def read(files: Files, name: str, settings: ModelSettings) -> RegisteredJob:
    file = TomlFile(files, name)
    job = file.parse(_Job)
    if job.format != FORMAT:
        raise file.error(f"expected {FORMAT}, found {job.format}", "format")
    size = job.dimension
    uses = {
        role: [_use(file, entry, size, role, k) for k, entry in enumerate(getattr(job, role))]
        for role in ("oracles", "constraints")
    }
    every = [*uses["oracles"], *uses["constraints"]]
    oracles = [
        RegisteredOracle(
            use.name,
            len(use.variables or ()) or size,
            parameter_text(use.parameters),
            use.query_time_limit or job.query_time_limit,
        )
        for use in every
    ]
    if sum(oracle.dimension for oracle in oracles) > _MAX_ENTRIES:
        raise file.error(f"their dimensions add up to more than {_MAX_ENTRIES}", "oracles")
    terms = [
        Term(oracle, weight=use.weight, variables=use.variables, name=use.name)
        for oracle, use in zip(oracles, every, strict=True)
    ]
    problem = Problem(
        size,
        terms[: len(job.oracles)],
        _vector(file, job.lower, size, "lower", infinity=-math.inf),
        _vector(file, job.upper, size, "upper", infinity=math.inf),
        terms[len(job.oracles) :],
        cost=_vector(file, job.cost, size, "cost"),
        start=None if job.start is None else _vector(file, job.start, size, "start"),
        integer=_integers(file, job.integer, size),
        rows=_rows(file, job.rows, size),
    )
    return RegisteredJob(name, problem, oracles)


def _use(file: TomlFile, entry: str | _Use, size: int, *path: Key) -> _Use:
    use = _Use(name=entry) if isinstance(entry, str) else entry
    if not re.fullmatch(ORACLE_NAME, use.name):
        raise file.error(f'expected a name such as "team/oracle", found {use.name[:40]!r}', *path)
    if use.variables is not None and not _positions(file, use.variables, size, *path, "variables"):
        raise file.error("an oracle needs at least one variable", *path, "variables")
    try:
        parameter_text(use.parameters)
    except ValueError as error:
        raise file.error(str(error), *path, "parameters") from None
    return use


def parameter_text(parameters: dict[str, Any]) -> str:
    """As JSON, in one order whatever the file's. Dates and times become their ISO 8601 text."""
    try:
        text = json.dumps(parameters, sort_keys=True, allow_nan=False, default=_ISO_TEXT)
    except ValueError:
        raise ValueError("parameters travel as JSON, which has no inf or nan") from None
    if len(text) > _MAX_PARAMETER_BYTES:
        raise ValueError(
            f"parameters go with every query, so they may take {_MAX_PARAMETER_BYTES} bytes at most"
        )
    return text if parameters else ""


def _positions(file: TomlFile, given: list[int], size: int, *path: Key) -> list[int]:
    if outside := [position for position in given if not 0 <= position < size]:
        raise file.error(f"positions run from 0 to {size - 1}; found {outside[0]}", *path)
    if len(set(given)) < len(given):
        raise file.error("a position is listed twice", *path)
    return given


def _integers(file: TomlFile, given: list[int], size: int) -> list[int]:
    """Positions or, as in SciPy, a mask of zeros and ones."""
    if len(given) == size and set(given) <= {0, 1}:
        return integer_positions(given, size).tolist()
    return _positions(file, given, size, "integer")


def _vector(
    file: TomlFile, given: Any, size: int, *path: Key, infinity: float | None = None
) -> Vector:
    if isinstance(given, list) and len(given) != size:
        raise file.error(f"expected {size} numbers, found {len(given)}", *path)
    values = np.full(size, given, dtype=float)
    if len(wrong := values[~np.isfinite(values) & (values != infinity)]):
        raise file.error(f"this cannot be {wrong[0]}", *path)
    return values


def _rows(file: TomlFile, rows: list[_Row], size: int) -> LinearRows | None:
    if not rows:
        return None
    matrix, lower, upper = [], [], []
    for k, row in enumerate(rows):
        matrix.append(_vector(file, row.coefficients, size, "rows", k, "coefficients"))
        lower.append(_vector(file, row.lower, 1, "rows", k, "lower", infinity=-math.inf)[0])
        upper.append(_vector(file, row.upper, 1, "rows", k, "upper", infinity=math.inf)[0])
    return LinearRows(np.array(matrix), lower, upper)
