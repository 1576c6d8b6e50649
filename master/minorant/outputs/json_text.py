"""A result as JSON, in pieces, since a large program's runs to hundreds of megabytes."""

import json
from collections.abc import Iterator, Mapping
from json.encoder import encode_basestring_ascii
from typing import Any

from minorant.digits import batches, exact_digits
from minorant.named_values import NamedValues


def json_line(result: Mapping[str, Any]) -> Iterator[str]:
    """Of a result as `json_fields` gives it."""
    others = {name: value for name, value in result.items() if name != "solution"}
    yield json.dumps(others, allow_nan=False).removesuffix("}") + ', "solution": {'
    for position, (name, part) in enumerate(result["solution"].items()):
        yield f"{', ' if position else ''}{json.dumps(name)}: "
        if isinstance(part, NamedValues):
            yield from _named_values(part)
        else:
            yield json.dumps(part, allow_nan=False)
    yield "}}\n"


def _named_values(part: NamedValues) -> Iterator[str]:
    yield "{"
    for batch in batches(len(part)):
        names = map(encode_basestring_ascii, part.names[batch])
        pairs = zip(names, exact_digits(part.numbers[batch], lambda _: "null"), strict=True)
        yield (", " if batch.start else "") + ", ".join(map(": ".join, pairs))
    yield "}"
