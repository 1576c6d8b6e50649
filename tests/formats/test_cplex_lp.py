import bz2
import gzip
import lzma
import math

import pytest

from minorant.formats.cplex_lp import read_lp
from minorant.formats.dec import read_dec
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles
from minorant_oracles.lp.highs.run import load
from tests.formats.mutations import fuzz, instance_of, unnoticed_changes
from tests.reference.block_angular import block_angular

INF = math.inf
TEXT = r"""\ a comment
MAXIMIZE
 gain: 3x[1,a] - 2.5e1 y + -1 end_ \ another
   + 7 + x[1,a]
s.t.
 c1: x[1,a] + y
     =< 4  c;2: -y + 1 > - 2
 -3 <= y - z <= 5e0
 bounds: 0 z = 0
Bounds
 -inf <= y <= 1e30
 z free
 2 >= end_
 b = 0
Generals
 y
Binaries
 b w
SOS
End
"""


def read(text):
    return read_lp(
        UploadedFiles({"m.lp": text.encode() if isinstance(text, str) else text}), "m.lp"
    )


@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT, TEXT.replace("\n", "\r\n"), TEXT.encode("utf-16")),
        *(packing.compress(TEXT.encode()) for packing in (gzip, bz2, lzma)),
        "/* a\nEnd */" + TEXT.replace("+ 7", "+/* \\ */7") + "/* the end */ \\ /*",
    ],
    ids=["plain", "crlf", "utf-16", "gzip", "bzip2", "xz", "comments"],
)
def test_the_dialects(saved):
    program = read(saved)
    assert program.column_names == ["x[1,a]", "y", "end_", "z", "b", "w"]
    assert program.row_names == ["c1", "c;2", "R3", "bounds"]
    assert (program.cost.tolist(), program.offset) == ([-4, 25, 1, 0, 0, 0], -7)
    assert program.matrix.toarray()[:3, :4].tolist() == [[1, 1, 0, 0], [0, -1, 0, 0], [0, 1, 0, -1]]
    assert (program.row_lower.tolist(), program.row_upper.tolist()) == (
        [-INF, -3, -3, 0],
        [4, INF, 5, 0],
    )
    assert program.lower.tolist() == [0, -INF, 0, -INF, 0, 0]
    assert program.upper.tolist() == [INF, INF, 2, INF, 0, 1]
    assert program.integer.tolist() == [False, True, False, False, True, True]


def test_agrees_with_what_highs_writes(tmp_path):
    program = block_angular(0, integer="linking", spread=0)[0]
    load(program, {}).writeModel(str(tmp_path / "m.lp"))
    optima = [load(each, {}) for each in (program, read((tmp_path / "m.lp").read_text()))]
    for highs in optima:
        highs.run()
    assert optima[0].getObjectiveValue() == pytest.approx(optima[1].getObjectiveValue())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("+ 7", "+ [ y^2 ] / 2", "line 4: quadratic terms"),
        ("x[1,a] + y", "x[1,a] * y", "line 6: quadratic terms"),
        ("x[1,a] + y", "x[1,a] y", "line 6: expected . or -"),
        ("0 z = 0", "b = 1 -> z <= 0", "line 9: indicator"),
        ("0 z = 0", "z = 2 y", "line 9: expected terms"),
        ("End", "End\nBounds\n y <= 1\nEnd", "line 21: 'Bounds' stands after the End on line 20"),
        ("End", "End x", "line 20: 'x' stands after"),
        ("s.t.", "/* s.t.", "line 5: the comment that /. opens is never closed"),
        ("y - z", "2,5y - z", "line 8: .*decimals with a point"),
        ("y - z", "1'000y - z", "line 8: .*no separator of thousands"),
        ("y - z", "2 (y - z)", "line 8: .*brackets do not group"),
        ("y - z", "b(y-z)", "line 8: .*brackets do not group"),
        ("y - z", "2(y) - z", "line 8: .*brackets do not group"),
        ("y - z", "y/2 - z", "line 8: .*may follow the column y"),
        ("y - z", "y\N{MINUS SIGN}z", "line 8: .*plain characters"),
        ("y - z", "1.5D+10 y", "line 8: .*exponent with E"),
        ("+ 7", "+ 7.5D2", "line 4: .*exponent with E"),
        (" b w", " b, w", "line 18: .*may follow the column b"),
        (" b w", " w <= 1", "line 18: expected a column, found '<='"),
        (" b w", " w\nFree\n z", "line 19: .*no heading is spelt so"),
        ("z free", "Z free", "line 12: .*did you mean z"),
        ("2 >= end_", "2 >= end__", "line 13: .*did you mean end_"),
        ("<= 5e0", ">= 5", "line 8: >= 5 is no possible"),
        ("z free", "z", "line 12: expected a bound"),
        ("2.5e1", "2e15", "line 3: 2e15 is past"),
        ("SOS", "SOS\n s: S1:: y:1", r"\(SOS\) is not supported"),
        ("End", "", "without End"),
    ],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_other_columns_in_no_row_are_named_in_a_warning(caplog):
    read(TEXT)
    assert "line 14: columns in no row and not in the objective: b, w" in caplog.text


def test_numbers_and_names_as_people_and_tools_write_them():
    program = read(
        "min\n 1.5D+03 x[New-York] + 2d2 y - 2d+3z\nst\n x[New-York]-y >= --1D1\n"
        "Lazy Constraints\n cap: y <= +-0.0\n cap: z <= 2\nUser Cuts\n R1: z <= 3\nend"
    )
    costs = dict(zip(program.column_names, program.cost, strict=True))
    assert costs == {"x[New-York]": 1500, "y": 200, "d": -2, "z": 3}
    assert program.row_names == ["R1_", "cap", "cap#2", "R1"]
    assert (program.row_lower[0], program.row_upper.tolist()) == (10, [INF, 0, 2, 3])


@pytest.mark.parametrize("word", ["gen", "bin", "end", "st", "max", "bounds", "semi", "sos"])
def test_a_column_may_have_a_headings_name(word):
    indented = f"min\n {word} + x\nsubject to\n x +\n {word} >= 1\ngen\n {word}\nbin\n x\nend"
    flush = f"Minimize\nc: {word} + x\nSubject To\nr: x + {word} >= 1\n"
    flush += f"Generals\n{word}\nBinaries\nx\nEnd"
    for program in map(read, (indented, flush)):
        assert (program.column_names, program.matrix.nnz) == ([word, "x"], 2)
        assert (program.integer.tolist(), program.upper.tolist()) == ([1, 1], [INF, 1])


def test_columns_that_begin_a_line_after_a_label_or_spell_a_heading_together():
    program = read(
        "min\n semi + integer\nst\n r:\n  semi\n  + user + cuts >= 1\n"
        "gen\n semi integer\n user cuts\nend"
    )
    assert (program.matrix.nnz, program.integer.tolist()) == (3, [True] * 4)


def test_a_word_that_may_be_a_heading_or_a_column_is_refused():
    with pytest.raises(InputError, match="line 6: bin may be a heading or the column"):
        read("min\nc: bin + x\nst\nr: x + bin >= 1\ngen\nbin\nx\nend")


@pytest.mark.parametrize("typed", ["x+y", "2x + y", "-x + y", "x + y<=4"])
def test_terms_without_blanks_are_refused_in_a_file_whose_names_may_hold_operators(typed):
    text = (
        "\\ LP format - for model browsing.\nMaximize\n x + y + a-b\nSubject To\n r: {} <= 4\nEnd"
    )
    assert read(text.format("x + y")).column_names == ["x", "y", "a-b"]
    with pytest.raises(InputError, match="line 5"):
        read(text.format(typed))


def test_damaged_files_are_read_or_refused_and_no_number_is_lost():
    sample = {"m.lp": TEXT, "m.dec": "NBLOCKS\n2\nBLOCK 1\nc1\nBLOCK 2\nR3\nMASTERCONSS\nc;2\n"}
    fuzz(instance_of("m.lp", blocks="m.dec"), sample)
    unnoticed = unnoticed_changes(instance_of("m.lp"), sample, "m.lp")
    assert unnoticed == [(" -inf <= y <= 1e30", 0)]


def dec(text):
    return read_dec(UploadedFiles({"m.dec": text.encode()}), "m.dec", ["a", "b", "c"])


def test_a_dec_file_warns_of_rows_that_it_leaves_out(caplog):
    assert dec("\\\\ x\nnblocks\n2\nBLOCK 0\nc\nblock 5\na\nLINKINGVARS\nx").tolist() == [5, -1, 0]
    assert "1 rows are not listed" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("BLOCK 1\na\nd", "line 3: the model has no row d"),
        ("BLOCK 1\na\nBLOCK 2\na", "line 4: row a is listed under two"),
        ("PRESOLVED\n1", "presolved"),
        ("BLOCK\na", "whole number"),
        ("", "no row is listed"),
    ],
)
def test_faults_of_a_dec_file(text, message):
    with pytest.raises(InputError, match=message):
        dec(text)
