"""A `Problem` of blocks and registered names, as a file of plain arrays that a job can hold."""

import io
import json
import re
from typing import Any

import numpy as np

from minorant.models.registered import RegisteredJob, RegisteredOracle, parameter_text
from minorant.models.settings import ModelSettings
from minorant.problem import LinearRows, Problem, Term
from minorant_oracles.arrays import NamedArrays
from minorant_oracles.contract import Registered
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files
from minorant_oracles.lp.program import pack_matrix, unpack_matrix
from minorant_oracles.worker.block_family import BLOCKS, block_from_arrays
from minorant_oracles.worker.registration import ORACLE_NAME

FORMAT = 1
_ROLES = ("oracles", "constraints")
_FIELDS = ("lower", "upper", "cost", "offset", "integer", "maximize", "start", "scale", "groups")


def pack_problem(problem: Problem) -> bytes:
    if problem.smooth is not None:
        raise InputError("a smooth term is code, which a job cannot hold; register it as an oracle")
    arrays: dict[str, Any] = {name: getattr(problem, name) for name in _FIELDS}
    arrays["integer"] = np.isin(np.arange(problem.dimension), problem.integer)
    if problem.groups is not None:
        arrays["groups"] = np.unique(problem.groups, return_inverse=True)[1]
    arrays |= {"format": FORMAT, "row_lower": problem.rows.lower, "row_upper": problem.rows.upper}
    arrays |= pack_matrix(problem.rows.matrix, "rows")
    for role in _ROLES:
        arrays[role] = [term.name for term in getattr(problem, role)]
        for k, term in enumerate(getattr(problem, role)):
            arrays |= _pack_term(term, f"{role}.{k}.")
    content = io.BytesIO()
    present = {name: value for name, value in arrays.items() if value is not None}
    np.savez_compressed(content, allow_pickle=False, **present)
    return content.getvalue()


def _pack_term(term: Term, prefix: str) -> dict[str, Any]:
    arrays: dict[str, Any] = {f"{prefix}weight": term.weight, f"{prefix}variables": term.variables}
    oracle: Any = term.oracle
    if isinstance(oracle, Registered):
        try:
            parameters = parameter_text(dict(oracle.parameters or {}))
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"the parameters of {term.name} are not plain data: {error}") from None
        return arrays | {f"{prefix}name": oracle.name, f"{prefix}parameters": parameters}
    if type(oracle) not in BLOCKS:
        cause = "is code, which a job cannot hold; use a Block, or a registered oracle's name"
        raise InputError(f"{term.name} {cause}")
    return arrays | oracle.to_arrays(prefix)


def read(files: Files, name: str, settings: ModelSettings) -> RegisteredJob:
    content = files.content(name)
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)
        if (found := int(arrays["format"])) != FORMAT:
            raise InputError(f"the problem has format {found}, and this release reads {FORMAT}")
        problem = _unpack_problem(arrays)
    except InputError as error:
        raise InputError(error.cause, name) from error
    except MemoryError:
        raise
    except Exception as error:  # zipfile, NumPy and SciPy raise a dozen kinds on damaged bytes
        raise InputError("this is not a Problem as `Client.submit` packs it", name) from error
    oracles = [term.oracle for term in (*problem.oracles, *problem.constraints)]
    registered = [oracle for oracle in oracles if isinstance(oracle, RegisteredOracle)]
    return RegisteredJob(name, problem, registered, needs_pool=len(registered) < len(oracles))


def _unpack_problem(arrays: NamedArrays) -> Problem:
    given: dict[str, Any] = {name: arrays[name][()] for name in _FIELDS if name in arrays}
    for role in _ROLES:
        names = enumerate(arrays[role].tolist())
        given[role] = [_unpack_term(arrays, f"{role}.{k}.", name) for k, name in names]
    if given["maximize"] and any(isinstance(t.oracle, RegisteredOracle) for t in given["oracles"]):
        raise InputError("a registered oracle is convex, so it cannot be maximised")
    rows = LinearRows(unpack_matrix(arrays, "rows"), arrays["row_lower"], arrays["row_upper"])
    return Problem(len(arrays["lower"]), rows=rows, **given)


def _unpack_term(arrays: NamedArrays, prefix: str, label: str) -> Term:
    variables = arrays.get(f"{prefix}variables")
    dimension = len(arrays["lower"] if variables is None else variables)
    oracle: Any
    if f"{prefix}name" in arrays:
        if not re.fullmatch(ORACLE_NAME, name := str(arrays[f"{prefix}name"])):
            raise InputError(f'expected a name such as "team/oracle", found {name[:40]!r}')
        parameters = json.loads(str(arrays[f"{prefix}parameters"]) or "{}")
        oracle = RegisteredOracle(name, dimension, parameter_text(dict(parameters)))
    elif (oracle := block_from_arrays(arrays, prefix)).dimension != dimension:
        raise InputError(f"{label} links {oracle.dimension} variables, but is given {dimension}")
    return Term(oracle, weight=arrays[f"{prefix}weight"], variables=variables, name=label)
