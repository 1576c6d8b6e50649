import math

import numpy as np
import pytest

from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles
from minorant_oracles.lp.highs import Highs
from minorant_oracles.lp.highs.run import load
from minorant_oracles.lp.mps import read_mps
from minorant_oracles.lp.mps.writer import mps_text
from minorant_oracles.lp.program import LinearProgram

INF = math.inf
PLAIN = """\
NAME          TINY
ROWS
 N  COST
 L  LIM
 N  SPARE
 G  NEED
 E  LINK
COLUMNS
    X         COST               1.5   LIM                2.0
    X         SPARE              9.0   LINK              -1.0
    Y         NEED               3.0   LINK               1.0
RHS
    B         LIM                8.0   NEED               6.0
    B         COST              -7.0
BOUNDS
 UP BND       X                  4.0
ENDATA
"""


def read(text):
    return read_mps(UploadedFiles({"m.mps": text.encode()}), "m.mps")


def numbers(program):
    return {name: array.tolist() for name, array in program.to_arrays().items()}


def with_bounds(*lines):
    return read(PLAIN.replace(" UP BND       X                  4.0", "\n".join(lines)))


def test_reads_every_part():
    program = read(PLAIN)
    assert (program.column_names, program.row_names) == (["X", "Y"], ["LIM", "NEED", "LINK"])
    assert (program.cost.tolist(), program.offset) == ([1.5, 0], 7)
    assert program.matrix.toarray().tolist() == [[2, 0], [0, 3], [-1, 1]]
    assert (program.row_lower.tolist(), program.row_upper.tolist()) == ([-INF, 6, 0], [8, INF, 0])
    assert (program.lower.tolist(), program.upper.tolist()) == ([0, 0], [4, INF])
    assert numbers(LinearProgram.from_arrays(program.to_arrays("p."), "p.")) == numbers(program)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(" ".join(line.split()) for line in PLAIN.splitlines()).replace("B ", "RHS "),
        "\n".join("  " + line for line in PLAIN.splitlines()),
        PLAIN.lower(),
        PLAIN.replace("    ", "\t").replace("\n", "\r\n\r\n"),
        PLAIN.replace("RHS\n", "RHS           B\n"),
        PLAIN.replace("    B    ", "         ").replace("BND", "   "),
        PLAIN.replace("NEED", "NE D").replace("    X    ", "    X 1  ").replace(" X  ", " X 1"),
        PLAIN.replace("8.0", "0.8D1").replace("4.0", "+4 $ a comment"),
        "A model of ours\n* a comment\n" + PLAIN + "* notes after the end\nENDATA",
        PLAIN.replace("LIM\n", "LIM  $tonnes a day\n").replace(
            "1.0\nRHS", "1.0 $5 each\nRHS $ a b c"
        ),
        PLAIN.replace("NEED", "$NED").replace("X  ", "$X "),
        PLAIN.replace("RHS\n", "/* two\n ROWS */\nRHS /* limits */\n"),
        PLAIN.replace(" G  NEED", "LAZYCONS 2\n G  NEED\nUSERCUTS"),
        PLAIN.replace("NEED", "NEED FOR STEEL")
        .replace("X  ", "X OF MILL 1  ")
        .replace("Y ", "Y  "),
        PLAIN.replace("ROWS\n", "OBJNAME\n COST\nOBJSENSE MIN\nROWS\n N  FIRST\n"),
    ],
)
def test_other_ways_of_writing_give_the_same_program(text):
    assert numbers(read(text)) == numbers(read(PLAIN))


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "objsens\nmax"])
def test_a_maximum_is_negated(sense):
    program = read(PLAIN.replace("ROWS", sense + "\nROWS"))
    assert (program.maximize, program.cost[0], program.offset) == (True, -1.5, -7)


def test_pulp_states_the_sense_in_a_comment_and_keeps_the_floor():
    program = read("*SENSE:Maximize\n" + PLAIN.replace("4.0", "-4.0"))
    assert (program.maximize, program.lower[0]) == (True, 0)
    assert not read("*SENSE:Minimize\n" + PLAIN).maximize
    assert not read("*SENSE:Maximize\nOBJSENSE MIN\n" + PLAIN).maximize


def test_a_written_range_keeps_its_smaller_limit():
    low, high = [2.5, -1e20, -1e17, 0.1, -INF], [1e20, 2.5, 0.1, 1e17, INF]
    program = read(mps_text(LinearProgram.of(1, np.ones((5, 1)), low, high, 0, 1)))
    assert program.row_lower.tolist() == [2.5, -INF, -1e17, 0.1, -INF]
    assert program.row_upper.tolist() == [INF, 2.5, 0.1, 1e17, INF]


@pytest.mark.parametrize(
    ("row", "width", "expected"),
    [
        ("LIM", 3, (5, 8)),
        ("LIM", -3, (5, 8)),
        ("NEED", -3, (6, 9)),
        ("LINK", 3, (0, 3)),
        ("LINK", -3, (-3, 0)),
    ],
)
def test_ranges(row, width, expected):
    program = read(PLAIN.replace("BOUNDS", f"RANGES\n R {row} {width}\nBOUNDS"))
    position = program.row_names.index(row)
    assert (program.row_lower[position], program.row_upper[position]) == expected


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([" LO B X -2"], (-2, INF, False)),
        ([" FX B X 3"], (3, 3, False)),
        ([" FR B X"], (-INF, INF, False)),
        ([" FR X"], (-INF, INF, False)),
        ([" MI B X 0", " UP B X 2"], (-INF, 2, False)),
        ([" UP B X 2", " PL B X"], (0, INF, False)),
        ([" UP B X 1e30", " LO B X -Inf"], (-INF, INF, False)),
        ([" UP B X -2"], (-INF, -2, False)),
        ([" UP B X -2", " LO B X -5"], (-5, -2, False)),
        ([" BV B X"], (0, 1, True)),
        ([" LI B X 2", " UI B X 7"], (2, 7, True)),
        ([" SC B X 7"], (0, 7, False)),
    ],
)
def test_bounds(lines, expected):
    program = with_bounds(*lines)
    assert (program.lower[0], program.upper[0], program.integer[0]) == expected


def test_marked_columns_are_binary_only_without_bounds(caplog):
    text = PLAIN.replace("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'")
    program = read(text.replace("RHS", " M 'MARKER' 'INTEND'\n Z LIM 1\nRHS"))
    assert (program.integer.tolist(), program.upper.tolist()) == ([1, 1, 0], [4, 1, INF])
    assert "taken to be 0 or 1 (Y)" in caplog.text


@pytest.mark.parametrize(("need", "x"), [(0, 0), (3, 2.5), (9, 3)])
def test_a_semicontinuous_column_is_zero_or_within_its_bounds(need, x):
    text = PLAIN.replace("6.0", str(need)).replace(" UP BND ", " LO BND X 2.5\n SC BND ")
    assert Highs(read(text)).solve().objective == pytest.approx(7 + 1.5 * x)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA", "", "line 16: the file ends without ENDATA"),
        ("Y         NEED", "Y         NED ", "line 11: row NED is not listed"),
        ("3.0", "3,0", "line 11: expected a finite number, found '3,0'"),
        ("3.0", "1e16", "line 11: 1e16 is past the limit"),
        ("8.0", "nan", "line 13: expected a finite number"),
        ("6.0", "6.0x", "line 13: expected a finite number"),
        ("6.0", "1e30", "line 13: the right-hand side of this row cannot be"),
        ("X         SPARE", "X         LIM  ", "line 10: column X has a second entry in row LIM"),
        (" N  SPARE", " G  LIM", "line 5: row LIM is listed twice"),
        (" N  ", " L  ", "no objective row"),
        (" UP BND       X", " UP BND       Z", "line 16: column Z is not listed"),
        (" UP ", " XX ", "line 16: 'XX' is not a type of bound"),
        ("BOUNDS", "QUADOBJ", "line 15: quadratic terms"),
        (
            "ENDATA",
            "ENDATA\nQUADOBJ\n X X 1",
            "line 18: 'QUADOBJ' stands after the ENDATA on line 17",
        ),
        ("ENDATA", "ENDATA\n UP BND Y 1", "line 18: 'UP' stands after"),
        ("B         COST", "C         COST", "line 14: RHS has a second set, C, beside B"),
        ("ENDATA", " UP OTHER Y 1\nENDATA", "line 17: BOUNDS has a second set"),
        ("BOUNDS", "RANGES\n R LIM 1\n S NEED 1\nBOUNDS", "line 17: RANGES has a second set"),
        ("RHS", "/* open\nRHS", "line 12: the comment that /. opens is never closed"),
        ("ENDATA", "/* a\nb */\n UP BND Z 1", "line 19: column Z"),
        ("ROWS", "OBJSENSE\nROWS", "MIN or MAX"),
    ],
)
def test_bad_files_are_refused_with_place_and_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        read(PLAIN.replace(old, new))


def test_agrees_with_what_highs_writes(tmp_path):
    rng = np.random.default_rng(0)
    lower = rng.choice([-INF, -2, 0, 1], 30)
    row_lower = rng.choice([-INF, -1, 4], 12)
    row_upper = np.where(np.isinf(row_lower), 5, rng.choice([4, 6, INF], 12))
    matrix = rng.integers(1, 9, (12, 30)) * (rng.random((12, 30)) < 0.4)
    bounds = (row_lower, row_upper, lower, rng.choice([1, 7, INF], 30))
    program = LinearProgram(rng.integers(1, 5, 30), matrix, *bounds, rng.random(30) < 0.3, 2.5)
    load(program, {}).writeModel(str(tmp_path / "m.mps"))
    assert numbers(read((tmp_path / "m.mps").read_text())) == numbers(program)
