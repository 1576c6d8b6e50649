"""Every kind of file, from its bytes to its result, as people really save and damage it."""

import gzip
import random
import re
import subprocess
import sys
from functools import cache

import pytest

from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles, decode
from tests.isolation import ROOT

EXAMPLES = ROOT / "examples"
TSPLIB = """\
NAME : five
DIMENSION : 5
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 10 0
3 0 25
4 40 40
5 47 31
EOF
"""
# The folder of each case, the file to solve, and the options that it needs.
CASES = {
    "smps": ("capacity", "capacity.cor", {}),
    "planar": ("flow", "backbone", {}),
    "tntp": ("flow", "rivertown_net.tntp", {}),
    "points": ("depots", "villages.csv", {"medians": 3}),
    "tsplib": (None, "five.tsp", {"medians": 2}),
    "pglib": ("commitment", "island.json", {"prices_only": True}),
    "study": ("brazilian", "study.toml", {"prices_only": True}),
    "expansion": ("expansion", "two-valleys.toml", {}),
}
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: text.encode("latin-1", "replace"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "padded lines": lambda text: text.replace("\n", " \t\n").encode(),
    "tabs": lambda text: re.sub("  +", "\t", text).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


@cache
def texts(case):
    folder, name, _ = CASES[case]
    if folder is None:
        return {name: TSPLIB}
    return {path.name: path.read_text() for path in (EXAMPLES / folder).iterdir() if path.is_file()}


def own_files(case):
    stem = CASES[case][1][:4]
    return sorted(name for name in texts(case) if case == "study" or name.startswith(stem))


def read(case, contents, name=None):
    _, main, settings = CASES[case]
    return read_instance(UploadedFiles(contents), name or main, ModelSettings(**settings))


def encoded(case, save=str.encode):
    return {name: save(text) for name, text in texts(case).items()}


def outcome(instance):
    """Three iterations are enough for any difference in the data to show."""
    with Session(Options(max_iterations=3, workers=0)) as session:
        result = instance.solve(session)
    bounds = [bound for bound in (result.lower_bound, result.upper_bound) if bound is not None]
    assert bounds
    return bounds


@cache
def clean_outcome(case):
    return pytest.approx(outcome(read(case, encoded(case))), rel=1e-9)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("way", SAVED_AS)
def test_any_way_of_saving_gives_the_clean_result(case, way):
    assert outcome(read(case, encoded(case, SAVED_AS[way]))) == clean_outcome(case)


@pytest.mark.parametrize("case", CASES)
def test_file_names_may_be_in_capitals(case):
    contents = {name.upper(): data for name, data in encoded(case).items()}
    assert outcome(read(case, contents, CASES[case][1].upper())) == clean_outcome(case)


def test_a_column_of_remarks_beside_the_cuts_is_ignored_and_one_of_numbers_is_not():
    def with_column(cell):
        header, *rows = texts("study")["cuts.csv"].splitlines()
        table = "\n".join([f"{header},more", *(f"{row},{cell}" for row in rows)])
        return read("study", encoded("study") | {"cuts.csv": table.encode()})

    assert outcome(with_column("from March")) == clean_outcome("study")
    with pytest.raises(InputError, match="'more' is not among"):
        with_column("2.5")


@pytest.mark.parametrize("case", ["smps", "planar", "tntp", "tsplib", "pglib"])
def test_a_file_with_counts_or_an_end_is_refused_when_cut_short(case):
    for name in own_files(case):
        lines = texts(case)[name].removesuffix("EOF\n").rstrip().split("\n")
        for count in range(len(lines)):
            with pytest.raises(InputError):
                read(case, encoded(case) | {name: "\n".join(lines[:count]).encode()})


@pytest.mark.parametrize("case", CASES)
def test_any_damage_is_read_or_refused_in_our_own_words(case):
    rng, refused = random.Random(0), 0
    words = ["", "0", "-1", "1e999", "nan", "1e300", "99999999999", "x", '"', "[]", "\n", ",", "é"]
    for _ in range(120):
        name = rng.choice(own_files(case))
        pieces = re.split(r"([\s,;:=]+)", texts(case)[name])
        for _ in range(rng.choice([1, 1, 3])):
            pieces[rng.randrange(len(pieces))] = rng.choice([*words, rng.choice(pieces)])
        try:
            read(case, encoded(case) | {name: "".join(pieces).encode()})
        except InputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused > 30


@pytest.mark.parametrize(
    ("case", "old", "new"),
    [
        ("planar", r"\A8\n22\n", "8\n2000000000\n"),
        ("tntp", "LINKS> 20", "LINKS> 2000000000"),
        ("tsplib", "DIMENSION : 5", "DIMENSION : 2000000000"),
        ("pglib", r'"time_periods": \d+', '"time_periods": 2000000000'),
        ("study", r"periods = \d+", "periods = 2000000000"),
    ],
)
def test_absurd_sizes_are_refused_within_a_memory_cap(case, old, new, tmp_path):
    _, main, settings = CASES[case]
    for name, text in texts(case).items():
        (tmp_path / name).write_text(re.sub(old, new, text, count=1) if name == main else text)
    capped = ["sh", "-c", 'ulimit -d 1000000 && exec "$@"', "sh", sys.executable, "-m", "minorant"]
    flags = ["--medians", "2"] * ("medians" in settings)
    run = subprocess.run([*capped, "solve", main, *flags], cwd=tmp_path, capture_output=True)
    assert run.returncode == 2 and run.stderr.startswith(f"error: {main}".encode()), run.stderr


def test_another_script_in_an_old_code_page_gets_a_warning(caplog):
    assert decode("name\nSão João\n".encode("cp1252"), "a.csv") == "name\nSão João\n"
    assert not caplog.messages
    decode(b"name\n" + "Жигулёвская".encode("cp1251"), "a.csv")
    assert caplog.messages[0].startswith("a.csv, line 2: the text is not UTF-8")


def test_a_workbook_is_named_as_one():
    with pytest.raises(InputError, match="workbook"):
        decode(b"PK\x03\x04\x14\x00\x06\x00" + bytes(range(1, 200)), "points.xlsx")
