"""The public names, arguments, flags and protocol fields, as sets of facts that may only grow.

`python tests/surface.py > FILE` records those of whichever version is on the path.
"""

import dataclasses
import enum
import inspect
import pkgutil
from importlib import import_module

import click

MODULES = ("minorant", "minorant_oracles", "minorant_oracles.blocks", "minorant_oracles.simulator")


def facts():
    yield from _commands()
    yield from _protocol()
    for field in dataclasses.fields(import_module("minorant.options").Options):
        yield f"option {field.name} = {field.default!r}"
    for module in map(import_module, MODULES):
        for name in module.__all__:
            yield from _python(f"{module.__name__}.{name}", getattr(module, name))


def _python(path, value):
    yield path
    if isinstance(value, enum.EnumType):
        yield from (f"{path}.{member.name} = {member.value!r}" for member in value)
        return
    if inspect.isclass(value):
        yield from (
            f"{path} is a {base.__name__}"
            for base in value.__mro__
            if base.__module__ == "builtins"
        )
        for name, member in inspect.getmembers(value):
            if not name.startswith("_") and not hasattr(Exception, name):
                yield from (
                    _python(f"{path}.{name}", member)
                    if inspect.isroutine(member)
                    else [f"{path}.{name}"]
                )
        value = value.__init__
    if inspect.isfunction(value) or inspect.ismethod(value):
        parameters = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
        for position, parameter in enumerate(parameters):
            if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                yield f"{path} takes {parameter.name}"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{path} takes {parameter.name} at position {position}"
            if parameter.default is not parameter.empty:
                yield f"{path} can do without {parameter.name}"


def _commands(command=None, path="minorant"):
    if command is None:
        members = vars(import_module("minorant.cli")).values()
        command = next(member for member in members if isinstance(member, click.Group))
    yield f"command {path}"
    for parameter in command.params:
        for flag in parameter.opts if isinstance(parameter, click.Option) else ():
            yield f"command {path} {flag}" + ("" if parameter.is_flag else " VALUE")
            yield from (
                f"command {path} {flag} {c}" for c in getattr(parameter.type, "choices", ())
            )
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _commands(command.get_command(context, name), f"{path} {name}")


def _protocol():
    package = import_module("minorant_proto")
    for found in pkgutil.walk_packages(package.__path__, "minorant_proto."):
        if found.name.endswith("_pb2"):
            file = import_module(found.name).DESCRIPTOR
            for message in file.message_types_by_name.values():
                for field in message.fields:
                    yield f"field {field.full_name} = {field.number} of type {field.type}"
            for kind in file.enum_types_by_name.values():
                yield from (f"value {kind.full_name}.{v.name} = {v.number}" for v in kind.values)
            for service in file.services_by_name.values():
                for rpc in service.methods:
                    yield f"rpc {rpc.full_name}: {rpc.input_type.name} -> {rpc.output_type.name}"


if __name__ == "__main__":
    print("\n".join(sorted(set(facts()))))
