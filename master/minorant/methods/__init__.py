"""Ask-and-tell state machines, one file a method. `minorant.choices.METHODS` lists them."""

from importlib import import_module

from minorant.choices import METHODS
from minorant.methods.base import Method
from minorant.problem import Problem
from minorant_oracles.errors import InputError


def choose_method(
    name: str, problem: Problem, *, level_set: bool = False
) -> tuple[str, type[Method]]:
    """The named method, or for "auto" the one that suits the problem's structure."""
    if name == "auto":
        name = "constrained" if problem.constraints else "proximal"
        name = "trust-region" if len(problem.integer) else name
    module, _, attribute = METHODS[name].partition(":")
    if name == "accpm" and level_set:
        module, attribute = "minorant.methods.level_accpm", "LevelAccpm"
    method: type[Method] = getattr(import_module(module), attribute)
    if len(problem.integer) and not method.takes_integers:
        raise InputError(f"the {name} method cannot keep variables whole; use trust-region")
    if len(problem.integer) and problem.smooth:
        raise InputError("with integer variables, give the smooth term as an oracle instead")
    return name, method
