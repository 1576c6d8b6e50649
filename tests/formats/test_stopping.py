"""The readers of networks, points and tables leave a long file once the stop is due."""

import gzip

import pytest

from minorant.formats import planar, tntp
from minorant.formats.csv_table import read_table
from minorant.formats.tsplib import read_tsplib
from minorant_oracles.files import UploadedFiles, decode
from minorant_oracles.stop import Stop, Stopped

ROWS = 5000
NODES = "".join(f"{node} 1 1\n" for node in range(ROWS))
TSPLIB = f"DIMENSION: {ROWS}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{NODES}"


def upload(text):
    return UploadedFiles({"a": text.encode()}), "a"


@pytest.mark.parametrize(
    "read",
    [
        lambda: decode(gzip.compress(b"1" * (1 << 25), 1), "a"),
        lambda: read_table(*upload("x,y\n" + "1,2\n" * ROWS)),
        lambda: read_tsplib(*upload(TSPLIB)),
        lambda: planar.read_planar(f"2\n{ROWS}\n0\n" + "1 2 1 1\n" * ROWS, "a"),
        lambda: tntp.read_network(f"<NUMBER OF LINKS> {ROWS}\n" + "1 2 1 1 1 1 1\n" * ROWS, "a"),
        lambda: tntp.read_trips("Origin 1\n" + "2 : 1;\n" * ROWS, "a"),
    ],
)
def test_a_long_file_is_left(read):
    assert read()
    with Stop(0), pytest.raises(Stopped):
        read()
