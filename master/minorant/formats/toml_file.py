"""A study's TOML file, read into a pydantic model, with errors that name the line."""

import difflib
import re
import tomllib
import typing
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from minorant_oracles.errors import InputError
from minorant_oracles.files import Files
from minorant_oracles.stop import current_stop

FORMAT = 1
MAX_CHARACTERS = 4_000_000  # tomllib reads about 2 MB a second; long series belong in CSV files

Key = str | int  # a step into a table or a list
# What may close a file that is cut off inside a list, so that it can be parsed.
_ENDINGS = ("", "]", "]]", "]}", "]}]", "]]}]")


class Section(BaseModel):
    """A table of a study. Unknown keys, NaN, infinity and values of another type are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _choices_in_any_case(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        choices = {
            key: value.lower()
            for key, value in table.items()
            if isinstance(value, str)
            and key in cls.model_fields
            and value.lower() in _choices(cls.model_fields[key].annotation)
        }
        return table | choices


class Header(Section):
    """The keys that every study has. A kind of study adds its own in a subclass."""

    format: int
    study: str
    title: str = ""


Parsed = TypeVar("Parsed", bound=Section)


class TomlFile:
    """An opened file. Keep it to place the errors that later checks find."""

    def __init__(self, files: Files, name: str) -> None:
        self.files, self.name = files, name
        text = files.text(name)
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"a TOML file may hold at most {MAX_CHARACTERS} characters", name)
        self._lines = text.split("\n")
        self._content = self._load(text)

    def parse(self, model: type[Parsed]) -> Parsed:
        try:
            return model.model_validate(self._content)
        except ValidationError as invalid:
            # A misspelt key is also a missing one; of a union's errors, the deepest says most.
            worst = max(
                invalid.errors(),
                key=lambda e: (e["type"] == "extra_forbidden", len(self._known(e["loc"]))),
            )
            path = self._known(worst["loc"])
            raise self.error(_cause(dict(worst), model, path), *path) from None

    def error(self, cause: str, *path: Key) -> InputError:
        """An error about the value at `path`, such as `"unit", 3, "minimum"`.

        Where the file leaves that value out, the line is that of the table around it.
        """
        place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path)
        return InputError(f"{place[1:]}: {cause}" if path else cause, self.name, self._line(path))

    def relative(self, reference: str, *path: Key) -> str:
        """The name of the file that the value at `path` refers to, once known to be readable."""
        if "\0" in reference:
            raise self.error("this is not a file name", *path)
        name = self.files.relative(self.name, reference)
        try:
            self.files.content(name)
        except InputError as error:
            raise self.error(f"cannot read {name}: {error.cause}", *path) from error
        return name

    def _load(self, text: str) -> dict[str, Any]:
        try:
            return _lower_keys(tomllib.loads(text))
        except (ValueError, RecursionError) as error:
            cause, _, place = str(error).partition(" (at ")
            found = re.match(r"line (\d+)", place)
            line = int(found[1]) if found else len(text.rstrip().split("\n"))
            raise InputError(f"this is not valid TOML: {cause}", self.name, line) from None

    def _known(self, path: Iterable[Key]) -> list[Key]:
        return _present(self._content, path)

    def _line(self, path: Sequence[Key]) -> int:
        """tomllib keeps no positions, so find the shortest head of the file that has the value."""
        known = self._known(path)

        def has_it(count: int) -> bool:
            return _present(self._head(count), known) == known

        return bisect_left(range(len(self._lines)), True, lo=1, key=has_it)

    def _head(self, count: int) -> dict[str, Any]:
        # Stepping back gets out of a string that spans lines; a longer one only blurs the line.
        for end in range(count, max(0, count - 20), -1):
            for ending in _ENDINGS:
                current_stop().check()
                try:
                    return _lower_keys(tomllib.loads("\n".join([*self._lines[:end], ending])))
                except ValueError:
                    continue
        return {}


class StudyFile(TomlFile):
    """A study of one `kind`, in a format that this version reads."""

    def __init__(self, files: Files, name: str, kind: str) -> None:
        super().__init__(files, name)
        for key, wanted, spelt in (("format", FORMAT, str(FORMAT)), ("study", kind, f'"{kind}"')):
            if key not in self._content:
                raise InputError(f"the line {key} = {spelt} must come before any table", name, 1)
            found = self._content[key]
            if (found.lower() if isinstance(found, str) else found) != wanted:
                raise self.error(f"expected {spelt}, found {_shown(found)}", key)


def _lower_keys(content: Any) -> Any:
    """Keys that differ only in letter case are left as they are, so that one is refused."""
    if isinstance(content, list):
        return [_lower_keys(entry) for entry in content]
    if not isinstance(content, dict):
        return content
    counts = Counter(map(str.lower, content))
    return {
        key.lower() if counts[key.lower()] == 1 else key: _lower_keys(value)
        for key, value in content.items()
    }


def _choices(annotation: Any) -> list[Any]:
    """The values that a `Literal` allows, also inside a union."""
    members = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return list(members)
    return [choice for member in members for choice in _choices(member)]


def _present(content: Any, path: Iterable[Key]) -> list[Key]:
    """The steps of a path that exist. pydantic's paths also hold the names of a union's types."""
    steps = []
    for key in path:
        in_list = isinstance(content, list) and isinstance(key, int) and key < len(content)
        if in_list or (isinstance(content, dict) and key in content):
            steps.append(key)
            content = content[key]
    return steps


def _cause(error: dict[str, Any], model: type[BaseModel], path: list[Key]) -> str:
    if error["type"] == "extra_forbidden":
        allowed = _allowed_keys(model, path[:-1])
        close = difflib.get_close_matches(str(path[-1]).lower(), allowed, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(allowed)}"
        return f"unknown key; {hint}"
    if error["type"] == "missing":
        return f"the key {error['loc'][-1]} is missing"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    wanted = "Input should be a table" if error["type"] == "model_type" else error["msg"]
    wanted = wanted.replace("Input should be", "expected").replace("a valid ", "a ")
    wanted = wanted.replace("a integer", "a whole number").replace("dictionary", "table")
    return f"{wanted[:1].lower()}{wanted[1:]}, found {_shown(error['input'])}"


def _allowed_keys(model: type[BaseModel], path: list[Key]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for position, key in enumerate(path):
        if key in fields and (inner := _model_in(fields[str(key)].annotation)):
            return _allowed_keys(inner, path[position + 1 :])
    return list(fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else f"a list of {len(value)}"
    return str(value).lower() if isinstance(value, bool) else repr(value)[:40]
