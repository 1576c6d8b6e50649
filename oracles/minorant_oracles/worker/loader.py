"""Finds the user's own object from `MODULE:OBJECT`, as typed on their command line.

This imports code, so it is never called with a name that came over the network.
"""

import difflib
import inspect
import sys
import traceback
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from minorant_oracles.contract import Oracle
from minorant_oracles.errors import InputError


def load_oracle(reference: str) -> Oracle:
    return as_oracle(load_object(reference), reference)


def as_oracle(found: Any, reference: str) -> Oracle:
    """A callable as it is, or an instance of a class that takes no arguments."""
    if inspect.isclass(found):
        try:
            found = found()
        except Exception as error:
            raise InputError(f"{reference} is a class, and making one failed: {error}") from error
    if not callable(found):
        raise InputError(f"{reference} is of type {type(found).__name__}, which cannot be called")
    oracle: Oracle = found
    return oracle


def load_object(reference: str) -> Any:
    """MODULE is a module's name, also looked for in the current folder, or a path to a .py file."""
    module, _, path = reference.rpartition(":")
    if not module or not path:
        raise InputError(f"expected MODULE:OBJECT, such as plant:cost; got {reference!r}")
    found: Any = _import(module)
    for name in path.split("."):
        if not hasattr(found, name):
            close = difflib.get_close_matches(name, dir(found), n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"{module} has nothing called {path}{hint}")
        found = getattr(found, name)
    return found


def _import(module: str) -> ModuleType:
    folder = Path.cwd()
    if module.endswith(".py") or "/" in module:
        file = Path(module).with_suffix(".py")
        if not file.is_file():
            raise InputError("no such file", str(file))
        folder, module = file.resolve().parent, file.stem
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        return import_module(module)
    except SyntaxError as error:
        raise InputError(error.msg, error.filename, error.lineno) from error
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            cause = f"no module {module} in the current folder or among the installed packages"
            raise InputError(cause) from error
        cause = f"importing {module} raised {type(error).__name__}: {error}"
        frames = traceback.extract_tb(error.__traceback__)
        place = next((frame for frame in frames if frame.name == "<module>"), None)
        if place is None:
            raise InputError(cause) from error
        raise InputError(cause, place.filename, place.lineno) from error
