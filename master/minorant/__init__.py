"""Bundle methods and Proximal-ACCPM for large optimisation problems that split into parts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from minorant.models.program.api import solve_model
    from minorant.problem import LinearRows, Problem, Term
    from minorant.result import Progress, Result, Status
    from minorant.service.client import Client
    from minorant.service.views import ServiceError
    from minorant.session import solve
    from minorant.smooth import Smooth
    from minorant_oracles.contract import Answer, Cut, Query, Registered
    from minorant_oracles.errors import InputError

__all__ = [
    "Answer",
    "Client",
    "Cut",
    "InputError",
    "LinearRows",
    "Problem",
    "Progress",
    "Query",
    "Registered",
    "Result",
    "ServiceError",
    "Smooth",
    "Status",
    "Term",
    "solve",
    "solve_model",
]

# Loaded on use, so that `minorant --help` does not wait for NumPy.
_HOMES = {
    "Answer": "minorant_oracles.contract",
    "Client": "minorant.service.client",
    "Cut": "minorant_oracles.contract",
    "InputError": "minorant_oracles.errors",
    "LinearRows": "minorant.problem",
    "Problem": "minorant.problem",
    "Progress": "minorant.result",
    "Query": "minorant_oracles.contract",
    "Registered": "minorant_oracles.contract",
    "Result": "minorant.result",
    "ServiceError": "minorant.service.views",
    "Smooth": "minorant.smooth",
    "Status": "minorant.result",
    "Term": "minorant.problem",
    "solve": "minorant.session",
    "solve_model": "minorant.models.program.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'minorant' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
