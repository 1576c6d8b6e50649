"""Models held by other libraries: read through their matrices, and given their solutions back."""

from typing import Any

from minorant.models.program.sources.source import Source
from minorant_oracles.errors import InputError

__all__ = ["Source", "open_model", "source_of"]


def open_model(model: Any, maximize: bool = False) -> Source:
    source = source_of(model)
    source.read(maximize)
    return source


def source_of(model: Any) -> Source:
    """The source, not yet read. Only the model's own library is imported."""
    classes = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(model).__mro__}
    if ("pypsa", "Network") in classes:
        from minorant.models.program.sources.from_pypsa import PypsaSource

        return PypsaSource(model)
    if ("linopy", "Model") in classes:
        from minorant.models.program.sources.from_linopy import LinopySource

        return LinopySource(model)
    if ("pyomo", "BlockData") in classes:
        from minorant.models.program.sources.from_pyomo import PyomoSource

        return PyomoSource(model)
    kinds = "a path, a linopy.Model, a pypsa.Network or a Pyomo model"
    raise InputError(f"the model must be {kinds}; got {type(model).__name__}")
