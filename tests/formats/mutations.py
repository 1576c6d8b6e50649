"""Seeded changes to valid files, for the two tests that every reader has.

`sample` maps file names to their text. `read(files)` returns the problem, as any nest of
dataclasses, arrays and containers: `instance_of(name, **settings)` makes such a function.
"""

import dataclasses
import json
import logging
import random
import re
import time
import warnings
from enum import Enum

import numpy as np
from scipy import sparse

from minorant.formats.fields import audit
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files, LocalFiles, UploadedFiles
from tests.isolation import ROOT

NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*([eE][-+]?\d+)?(?![\w.])")
STRANGER = "zebra"  # the name of each field that is added
PIECES = (*"0189 \n\t;:,.-<>~#*\"'e_=[]{}", "", "1e300", "1e-320", "inf", "nan", "9" * 12, "9" * 30)
# A parser that needs this long for a small file would hang on a large one.
_MOST_CPU_SECONDS = 10
_NETWORKS = ("backbone", "rivertown_net.tntp", "ferry/link.csv")


def instance_of(name, **settings):
    return lambda files: read_instance(files, name, ModelSettings(**settings))


def example_samples():
    """For each example that `minorant solve` takes: how to read it, and the files that it needs."""
    samples = {}
    for suffix in ("toml", "json", "cor", "smps", "lp", "mps"):
        for path in sorted((ROOT / "examples").glob(f"*/*.{suffix}")):
            if path.name != "package.json":
                samples[path] = {}
    samples[ROOT / "examples/depots/villages.csv"] = {"medians": 2}
    samples |= {ROOT / "examples/flow" / name: {} for name in _NETWORKS}
    found = {}
    for path, settings in samples.items():
        read, files = instance_of(str(path), **settings), LocalFiles()
        read(files)
        texts = {name: content.decode() for name, content in files.opened.items()}
        found[f"{path.parent.name}/{path.name}"] = read, texts
    return found


def outcome(read, sample):
    """The problem in plain values, or None if it is refused; and all that the user is told."""
    told = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: told.append(record.getMessage())
    logging.getLogger("minorant").addHandler(handler)
    try:
        with audit():
            problem = read(UploadedFiles({name: text.encode() for name, text in sample.items()}))
        return _plain(problem), told
    except InputError as error:
        return None, [*told, str(error)]
    finally:
        logging.getLogger("minorant").removeHandler(handler)


def unnoticed_changes(read, sample, name, trials=60, seed=0):
    """Change one number of a file at a time. Returns those that neither count nor are spoken of.

    Each comes as (its line's text, its position among that line's numbers).
    """
    text, before = sample[name], outcome(read, sample)
    assert before[0] is not None, before[1]
    numbers, unnoticed = list(NUMBER.finditer(text)), []
    for found in random.Random(seed).sample(numbers, min(trials, len(numbers))):
        changed = f"{text[: found.start()]}{float(found[0]) + 1:.15g}{text[found.end() :]}"
        if outcome(read, sample | {name: changed}) == before:
            start = text.rfind("\n", 0, found.start()) + 1
            line = text[start:].partition("\n")[0]
            unnoticed.append((line, len(NUMBER.findall(text[start : found.start()]))))
    return unnoticed


def assert_stranger_is_named(read, sample, name, texts):
    """Each of `texts` is the file with one more field, called `STRANGER`."""
    for text in texts:
        _, told = outcome(read, sample | {name: text})
        assert STRANGER in " ".join(told).lower(), text[:2000]


def with_column(text):
    heading, *rows = text.strip().split("\n")
    yield "\n".join([f"{heading},{STRANGER}", *(f"{row},7" for row in rows)])


def with_toml_key(text):
    yield f"{STRANGER} = 7\n{text}"
    for table in re.finditer(r"^\[.*\]$", text, re.MULTILINE):
        yield f"{text[: table.end()]}\n{STRANGER} = 7{text[table.end() :]}"


def with_json_key(text):
    def objects(value):
        if isinstance(value, dict):
            yield value
        for inner in value.values() if isinstance(value, dict) else value:
            if isinstance(inner, dict | list):
                yield from objects(inner)

    document = json.loads(text)
    for each in list(objects(document)):
        each[STRANGER] = 7
        yield json.dumps(document)
        del each[STRANGER]


def fuzz(read, sample, trials=200, seed=0):
    """Damaged files are read or refused, promptly. Returns how many were read."""
    rng, accepted = random.Random(seed), 0
    for _ in range(trials):
        name = rng.choice(sorted(sample))
        text = sample[name]
        for _ in range(rng.randint(1, 3)):
            text = _damaged(text, rng)
        began = time.thread_time()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                accepted += outcome(read, sample | {name: text})[0] is not None
            assert time.thread_time() - began < _MOST_CPU_SECONDS
        except Exception as error:
            error.add_note(f"{name} was:\n{text[:3000]}")
            raise
    return accepted


def _damaged(text, rng):
    lines, choice = text.split("\n"), rng.random()
    if choice < 0.2:  # a line lost, repeated or moved
        line = lines.pop(rng.randrange(len(lines)))
        for _ in range(rng.randint(0, 2)):
            lines.insert(rng.randint(0, len(lines)), line)
        return "\n".join(lines)
    if choice < 0.5 and (words := list(re.finditer(r"[\w.]+", text))):
        word, other = rng.choice(words), rng.choice([rng.choice(words)[0], *PIECES[-7:], "-1", "0"])
        return text[: word.start()] + other + text[word.end() :]
    at = rng.randint(0, len(text))
    return text[:at] + rng.choice(PIECES) + text[at + rng.choice((0, 1, 1, 8, len(text))) :]


def _plain(value):
    """Comparable by `==`. The text of the files is left out, since it changes with any field."""
    if sparse.issparse(value):
        value = sparse.coo_array(value)
        return [_plain(part) for part in (value.shape, value.row, value.col, value.data)]
    if isinstance(value, np.ndarray):
        return _plain(value.tolist()) if value.dtype == object else (value.shape, value.tobytes())
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Files) or hasattr(value, "files") or callable(value):
        return None
    if dataclasses.is_dataclass(value):
        return [_plain(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if hasattr(value, "__dict__") and not isinstance(value, Enum):
        return _plain(vars(value))
    return repr(value)
