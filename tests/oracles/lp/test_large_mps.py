"""Files of a megabyte and more, whose ordinary lines are read by compiled code."""

import gzip
import pickle
import random
import subprocess
import sys

import highspy
import numpy as np
import pytest
from scipy import sparse

from minorant_oracles.errors import InputError
from minorant_oracles.files import PIECE_BYTES, UploadedFiles
from minorant_oracles.lp.mps import read_mps
from minorant_oracles.stop import Stop, Stopped

FILLER = "*" + "-" * PIECE_BYTES + "\n"
SAMPLE = """\
NAME sample
ROWS
 L  limit
 N  cost
 G  need_of_sixteen_
 N  spare
 E  link
COLUMNS
    x  cost  1.5  limit  2
* a comment
    x  link  -1

    m  'MARKER'  'INTORG'
\ty\tneed_of_sixteen_\t3e0
    z  link  1  spare  4
    m  'MARKER'  'INTEND'
    w  limit  0.1
RHS
    b  limit  8  need_of_sixteen_  6
    b  cost  -7
RANGES
    r  link  -2
BOUNDS
 UP s  w  -1
 UP s  x  -4
 LI s  y  1
 MI s  y
ENDATA
"""
INSERTS = (
    *"01 \n\t\r*#$'_-d\x0b\x1f\x01é\u2003",
    " * ",
    "/*",
    "*/",
    "inf",
    "nan",
    "1e30",
    "X",
    "RHS",
)


def read(content):
    content = content.encode() if isinstance(content, str) else content
    return read_mps(UploadedFiles({"m.mps": content}), "m.mps")


def contents(program):
    numbers = {name: array.tolist() for name, array in program.to_arrays().items()}
    return numbers, list(program.column_names), list(program.row_names)


def random_file(seed, size=12_000):
    rng = random.Random(seed)

    def number():
        value = rng.choice([1, -1, 2.5, rng.uniform(1, 9) * 10 ** rng.randint(-5, 5)])
        return rng.choice(["{!r}", "{:.17g}", "{:+.3E}", "{:f}"]).format(value)

    def line(*words):
        return "".join(rng.choice([" ", "   ", "\t"]) + word for word in words)

    rows = [f"r{'(a)' * rng.randrange(30)}{i}" for i in range(size)]
    columns = [f"c{j}{'_' * rng.randrange(20)}" for j in range(size)]
    lines = ["NAME m", "ROWS", " N cost", *(line(rng.choice("LGE"), row) for row in rows)]
    lines.append("COLUMNS")
    for column in columns:
        first, second = rng.sample(rows, 2)
        entries = [line(column, "cost", number()), line(column, first, number(), second, number())]
        if rng.random() < 0.1:
            entries = [" m 'MARKER' 'INTORG'", *entries, " m 'MARKER' 'INTEND'"]
        lines += entries
    for section in ("RHS", "RANGES"):
        lines += [section, *(line("s", row, number()) for row in rng.sample(rows, size // 2))]
    lines.append("BOUNDS")
    for column in columns:
        kind = rng.choice(["LO", "UP", "FX", "FR", "BV"])
        lines.append(line(kind, "b", column, *[number().lstrip("-")] * (kind not in ("FR", "BV"))))
    return "\n".join([*lines, "ENDATA\n"])


@pytest.fixture(scope="module")
def large():
    text = random_file(0)
    assert len(text) > 2 * PIECE_BYTES
    return text


@pytest.mark.parametrize("seed", [1, 2])
def test_agrees_with_the_reader_of_highs(seed, tmp_path):
    (tmp_path / "m.mps").write_text(text := random_file(seed))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "m.mps"))
    ours, theirs = read(gzip.compress(text.encode(), 1)), highs.getLp()
    assert list(ours.column_names) == theirs.col_names_
    assert list(ours.row_names) == theirs.row_names_
    assert ours.cost.tolist() == list(theirs.col_cost_)
    assert (ours.lower.tolist(), ours.upper.tolist()) == (theirs.col_lower_, theirs.col_upper_)
    assert ours.row_lower.tolist() == theirs.row_lower_
    assert ours.row_upper.tolist() == theirs.row_upper_
    assert ours.integer.tolist() == [bool(int(kind)) for kind in theirs.integrality_]
    entries = theirs.a_matrix_
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), ours.matrix.shape)
    assert (ours.matrix != matrix).nnz == 0


def test_numbers_are_those_of_float():
    rng = random.Random(0)
    words = ["5e-324", "2.2250738585072011e-308", "0.1", ".5", "5.", "-0", "9007199254740993e-5"]
    words += [
        f"{rng.getrandbits(rng.randint(1, 99))}e{rng.randint(-340, -16)}" for _ in range(9999)
    ]
    entries = "".join(f" x{j} cost {word}\n" for j, word in enumerate(words))
    program = read(f"ROWS\n N cost\nCOLUMNS\n{entries}ENDATA\n{FILLER}")
    assert program.cost.tolist() == [float(word) for word in words]


def test_length_changes_no_result_warning_or_refusal(caplog):
    def outcome(text):
        caplog.clear()
        try:
            return contents(read(text)), caplog.messages
        except InputError as error:
            return str(error)

    rng, refused = random.Random(0), 0
    for _ in range(300):
        at, lines = rng.randrange(len(SAMPLE)), SAMPLE.splitlines(keepends=True)
        lines.insert(rng.randrange(len(lines)), rng.choice(lines))
        changed = SAMPLE[:at] + rng.choice(INSERTS) + SAMPLE[at + rng.randrange(2) :]
        text = rng.choice([changed, changed, "".join(lines)])
        expected = outcome(text)
        assert outcome(text + "\n" + FILLER) == expected, text
        refused += isinstance(expected, str)
    assert 50 < refused < 250


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r") + "\x1a",
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("ENDATA", "* café\nENDATA").encode("cp1252"),
        lambda text: text.replace("COLUMNS\n", f"COLUMNS\n/*\n{FILLER} x y 1\n{FILLER}*/\n"),
        lambda text: text.replace(" N cost", " n cost").replace("'INTEND'", "INTEND", 1),
    ],
)
def test_other_ways_of_writing_give_the_same_program(large, rewrite):
    assert contents(read(rewrite(large))) == contents(read(large))


def test_faults_keep_their_line(large):
    lines = large.split("\n")
    at = lines.index("RHS") - 1
    at -= "MARKER" in lines[at]
    faults = {lines[at - 1]: "second entry", " c cost 1_0": "finite number", " c r 1": "not listed"}
    for fault, cause in (faults | {"\0": "NUL byte"}).items():
        with pytest.raises(InputError, match=f"line {at + 1}: .*{cause}"):
            read("\n".join([*lines[:at], fault, *lines[at:]]))


def test_damage_to_the_packing_is_named_before_what_it_garbled(large):
    with pytest.raises(InputError, match="gzip data is damaged"):
        read(gzip.compress(large.replace(" N cost", " ? cost").encode(), 1)[:-9])


def test_reading_is_left_once_the_stop_is_due(large):
    with Stop(0), pytest.raises(Stopped):
        read(large)


def test_names_behave_as_a_list():
    program = read(SAMPLE.replace("link", "Zürich") + FILLER)
    names, expected = program.row_names, ["limit", "need_of_sixteen_", "Zürich"]
    assert list(pickle.loads(pickle.dumps(names))) == np.array(names).tolist() == expected
    for at in (0, -1, np.int64(1), slice(1, None), slice(None, None, -1), slice(2, 2)):
        assert names[at] == expected[at]
    assert program.part(np.array([2, 0]), np.array([1])).row_names == ["Zürich", "limit"]
    with pytest.raises(IndexError):
        names[3]


def test_a_small_file_does_not_wait_for_numba():
    script = f"""
import sys
from minorant_oracles.files import UploadedFiles
from minorant_oracles.lp.mps import read_mps
read_mps(UploadedFiles({{"m": {SAMPLE.encode()!r}}}), "m")
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
