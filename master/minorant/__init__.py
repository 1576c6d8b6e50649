"""Bundle methods and Proximal-ACCPM for large optimisation problems that split into parts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from minorant.api.ask_tell import AskTell
    from minorant.api.minimize import minimize
    from minorant.api.model import solve_model
    from minorant.api.solve import solve
    from minorant.problem import LinearRows, Problem, Term
    from minorant.result import Progress, Result, Status
    from minorant.service.client import Client
    from minorant.service.views import ServiceError
    from minorant.smooth import Smooth
    from minorant_oracles.contract import Answer, Cut, Query, Registered
    from minorant_oracles.errors import InputError

__all__ = [
    "Answer",
    "AskTell",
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
    "minimize",
    "solve",
    "solve_model",
]

# Loaded on use, so that `minorant --help` does not wait for NumPy.
_HOMES = {
    "Answer": "minorant_oracles.contract",
    "AskTell": "minorant.api.ask_tell",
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
    "minimize": "minorant.api.minimize",
    "solve": "minorant.api.solve",
    "solve_model": "minorant.api.model",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'minorant' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
