import random
from typing import Literal

import pytest
from pydantic import Field

from minorant.formats.toml_file import Header, Section, StudyFile
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles


class Plant(Section):
    name: str
    capacity: float = Field(gt=0)
    load: float | list[float] = 0.0
    fuel: Literal["coal", "gas"] = "coal"


class Toy(Header):
    plant: list[Plant]


TEXT = """\
format = 1
study = "toy"
title = '''two
lines'''

[[plant]]
name = "a"
capacity = 5

[[plant]]
name = "b"
load = [
    1,
    2.5,
]
capacity = 7.5
fuel = "gas"
"""


def opened(text, encoding="utf-8"):
    return StudyFile(UploadedFiles({"s.toml": text.encode(encoding)}), "s.toml", "toy")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_reads_the_model(encoding):
    study = opened(TEXT.replace("\n", "\r\n"), encoding).parse(Toy)
    assert [(p.capacity, p.load) for p in study.plant] == [(5, 0), (7.5, [1, 2.5])]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("capacity = 7.5", "capacty = 7.5", 16, "plant[2].capacty: unknown key; did you mean cap"),
        ("capacity = 7.5", "", 10, "plant[2]: the key capacity is missing"),
        ("capacity = 5", "capacity = -5", 8, "expected greater than 0, found -5"),
        ("capacity = 5", "capacity = nan", 8, "finite"),
        ("capacity = 5", "capacity = true", 8, "expected a number, found true"),
        ("capacity = 5", "capacity = 5,5", 8, "not valid TOML"),
        ("2.5,", '"x",', 14, "plant[2].load[2]: expected a number"),
        ('"gas"', '"oil"', 17, "'coal' or 'gas'"),
        ('"gas"', '"gas"\nzzz = 1', 18, "the keys here are name, capacity, load, fuel"),
        ("format = 1", "format = 2", 1, "format: expected 1, found 2"),
        ("format = 1", "", 1, "format = 1 must come before"),
        ('"toy"', '"other"', 2, 'expected "toy"'),
    ],
)
def test_errors_name_line_and_cause(old, new, line, cause):
    with pytest.raises(InputError) as caught:
        opened(TEXT.replace(old, new)).parse(Toy)
    assert (caught.value.file, caught.value.line) == ("s.toml", line)
    assert cause in caught.value.cause


def test_keys_and_choices_may_be_in_any_letter_case_and_names_keep_theirs():
    study = opened(TEXT.upper()).parse(Toy)
    assert [(p.name, p.capacity, p.fuel) for p in study.plant] == [
        ("A", 5, "coal"),
        ("B", 7.5, "gas"),
    ]
    with pytest.raises(InputError, match=r"line 9: plant\[1\].Capacity: unknown key"):
        opened(TEXT.replace("capacity = 5", "capacity = 5\nCapacity = 6")).parse(Toy)


def test_later_checks_are_placed_too():
    file = opened(TEXT)
    assert file.error("too small", "plant", 1, "capacity").line == 16
    assert file.error("left out", "plant", 0, "fuel").line == 6
    with pytest.raises(InputError, match=r"line 7: .*cannot read gone\.csv"):
        file.relative("gone.csv", "plant", 0, "name")


def test_any_mutation_parses_or_is_refused():
    rng, refused = random.Random(0), 0
    for _ in range(300):
        at = rng.randrange(len(TEXT))
        text = TEXT[:at] + rng.choice(["", *'[]"=\n,.-x{']) + TEXT[at + rng.randrange(4) :]
        try:
            opened(text).parse(Toy)
        except InputError as error:
            refused += 1
            assert 1 <= error.line <= text.count("\n") + 1
    assert refused > 100
