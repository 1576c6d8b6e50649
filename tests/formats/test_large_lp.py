"""LP files of a megabyte and more, whose ordinary rows and bounds are read in bulk."""

import random

import numpy as np
import pytest
from scipy import sparse

from minorant.formats.cplex_lp import read_lp
from minorant_oracles.errors import InputError
from minorant_oracles.files import PIECE_BYTES, UploadedFiles
from minorant_oracles.lp.highs.run import load
from minorant_oracles.lp.program import LinearProgram

SAMPLE = """\
min
 obj: x + y + z(1) + w + v[a]
st
 a: x + 2 y - 0.5e1 z(1) <= 4
 b: -1 x +3. w - y
   >= -2
 c: 2 v[a] + x + x = +0  d: >= -inf
 a: - w <= 1e30
bounds
 -inf <= x <= +5
 y free
 2 <= z(1)
 w = 3
 v[a] >= -1
 7 >= y
end
"""
INSERTS = (*"1 \n\t:+-<>=.ed*[]_\x0cé", "", " + ", " 2 ", " inf ", " free", " <= ", "e20", " x ")
FILLER = " " * PIECE_BYTES


def read(text):
    return read_lp(UploadedFiles({"m.lp": text.encode()}), "m.lp")


@pytest.mark.parametrize("title", ["", "\\ File written by HiGHS\n"])
def test_length_changes_no_result_warning_or_refusal(title, caplog):
    def outcome(text):
        caplog.clear()
        try:
            program = read(text)
        except InputError as error:
            return str(error)
        numbers = {name: array.tolist() for name, array in program.to_arrays().items()}
        return numbers, program.column_names, program.row_names, caplog.messages

    rng, refused = random.Random(0), 0
    for _ in range(150):
        at = rng.randrange(SAMPLE.index("st"), SAMPLE.index("end"))
        text = title + SAMPLE[:at] + rng.choice(INSERTS) + SAMPLE[at + rng.randrange(2) :]
        expected = outcome(text)
        assert outcome(text + FILLER) == expected, text
        refused += isinstance(expected, str)
    assert 25 < refused < 125


def test_agrees_with_what_highs_writes(tmp_path):
    rng, size = np.random.default_rng(0), 30_000
    matrix = sparse.random_array((size, size), density=6 / size, rng=rng, format="csr")
    matrix.data = rng.integers(1, 10**6, matrix.nnz) / rng.choice([-8, 1, 8], matrix.nnz)
    row_lower = rng.choice([-np.inf, -1, 4], size)
    row_upper = np.where(np.isinf(row_lower), 5, np.where(row_lower < 0, np.inf, 4))
    bounds = rng.choice([-np.inf, -2, 0, 1], size), rng.choice([1, 7, np.inf], size)
    program = LinearProgram.of(rng.integers(1, 5, size), matrix, row_lower, row_upper, *bounds)
    load(program, {}).writeModel(str(tmp_path / "m.lp"))
    text = (tmp_path / "m.lp").read_text()
    assert len(text) > 2 * PIECE_BYTES
    for name, array in read(text).to_arrays().items():
        assert np.array_equal(array, program.to_arrays()[name]), name
