import contextlib
import random
import re
from dataclasses import asdict

import numpy as np
import pytest

from minorant.models import MODELS, read_instance
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles
from tests.isolation import ROOT

FOLDER = ROOT / "examples" / "flow"
PLANAR, NET, TRIPS = "backbone", "rivertown_net.tntp", "rivertown_trips.tntp"
CLEAN = {name: (FOLDER / name).read_text() for name in (PLANAR, NET, TRIPS)}


def read(name, text, **settings):
    """The example, with this text in place of one of its files."""
    files = UploadedFiles({key: own.encode() for key, own in (CLEAN | {name: text}).items()})
    return read_instance(files, NET if name == TRIPS else name, ModelSettings(**settings))


def content(instance):
    parts = asdict(instance.graph.network) | asdict(instance.graph.demand)
    return {key: np.asarray(own).tolist() for key, own in parts.items() if key != "lines"}


def test_fields_are_read_in_order():
    planar, town = content(read(PLANAR, CLEAN[PLANAR])), content(read(NET, CLEAN[NET]))
    fields = ("tails", "heads", "time", "capacity", "origins", "destinations", "amounts")
    assert [planar[key][2] for key in fields] == [1, 3, 6, 25, 2, 7, 11]
    assert [town[key][9] for key in fields] == [6, 7, 3, 900, 4, 1, 300]
    assert [town[key][10] for key in ("length", "b", "power", "toll")] == [4, 0.15, 4, 150]
    assert town["first_through_node"] == 5


def swap_columns(text):
    rows = [line.split("\t") for line in text.split("\n")]
    return "\n".join("\t".join(row[:3] + row[3:5][::-1] + row[5:]) for row in rows)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        (PLANAR, lambda text: text.replace("\n", "\r\n\r\n").rstrip()),
        (PLANAR, lambda text: "Backbone 2031\n" + text.replace(" ", ",")),
        (PLANAR, lambda text: text.replace("\n", " ", 2).replace(" ", ";")),
        (PLANAR, lambda text: "# ours\n" + text.replace("\n", ".0  # note\n")),
        (NET, lambda text: text.lower().replace("\t", "  ").replace(";", "")),
        (NET, lambda text: "Rivertown\n" + text.replace("<END OF METADATA>", "")),
        (NET, lambda text: text.replace("~\tinit", "\tinit").replace("\t", ",")),
        (NET, swap_columns),
        (TRIPS, lambda text: text.upper().replace(" : ", ":").replace(";", ";\n")),
        (TRIPS, lambda text: text.replace("\n    ", " ")),
        (TRIPS, lambda text: text[text.index("Origin") :]),
    ],
)
def test_other_spellings_give_the_same_data(name, change):
    assert content(read(name, change(CLEAN[name]))) == content(read(name, CLEAN[name]))


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (PLANAR, "22\n", "21\n", "line 25: expected commodity 1 of 10"),
        (PLANAR, "22\n", "23\n", "line 26: expected arc 23 of 23"),
        (PLANAR, "10\n", "9\n", "line 35: the file goes on"),
        (PLANAR, "2 5 5\n", "", "line 34: the file ends before commodity 10 of 10"),
        (PLANAR, "2 3 3 15", "2 9 3 15", "line 8: the head must be a node from 1 to 8"),
        (PLANAR, "2 3 3 15", "2 3 -3 15", "line 8: the cost cannot be negative"),
        (PLANAR, "2 3 3 15", "2 3 3,5 15", "line 8: for the cost, .* with a point"),
        (PLANAR, "1 8 14", "1.5 8 14", "line 26: the origin must be a whole number"),
        (PLANAR, "1 8 14", "1 8 nan", "line 26: for the demand"),
        (NET, "LINKS> 20", "LINKS> 21", "line 4: <NUMBER OF LINKS> is 21, but the file has 20"),
        (NET, "NODES> 9", "NODES> 8", "line 2: <NUMBER OF NODES> is 8"),
        (NET, "\t150\t1", "\t150", "line 19: found 9 fields, but the first link has 10"),
        (TRIPS, "3 : 150.0;", "", "line 2: <TOTAL OD FLOW> is 5400, but the trips sum to 5250"),
        (TRIPS, "2 : 300.0;", "2 300.0;", "line 6: expected `destination : trips;`"),
        (TRIPS, "Origin 1", "", "line 6: expected `Origin`"),
    ],
)
def test_errors_name_file_line_and_cause(name, old, new, words):
    with pytest.raises(InputError, match=f"{name}, {words}"):
        read(name, CLEAN[name].replace(old, new, 1))


def test_repeated_trips_and_a_low_total_are_warned_of(caplog):
    instance = read(TRIPS, CLEAN[TRIPS] + "3 : 50;\n")
    assert instance.graph.paths.amounts.sum() == 5450
    assert "trips from 4 to 3 are listed again" in caplog.text
    assert "the trips sum to 5450" in caplog.text


@pytest.mark.parametrize(
    "text", ["id,x,y\n1,10,20\n2,30,40\n3,5,6\n", "1,2,3,4\n" * 5, "1 2\n" * 5]
)
def test_a_table_of_points_is_not_taken_for_a_network(text):
    assert not re.search(MODELS["flow"].signature, text, re.IGNORECASE | re.MULTILINE)


def test_the_trip_table_is_found_or_asked_for():
    with pytest.raises(InputError, match=r"found no town_trips\.tntp beside it"):
        read("Town_net.tntp", CLEAN[NET])
    assert read("Town_net.tntp", CLEAN[NET], trips=TRIPS).graph.demand.file == TRIPS
    with pytest.raises(InputError, match="this is a trip table"):
        read("other", CLEAN[TRIPS])


@pytest.mark.parametrize("name", CLEAN)
def test_a_file_that_lost_lines_is_refused(name):
    lines = CLEAN[name].splitlines()
    for kept in range(len(lines)):
        with pytest.raises(InputError):
            read(name, "\n".join(lines[:kept]), model="flow")


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.filterwarnings("error")
def test_any_damage_is_read_or_refused(name):
    rng = random.Random(name)
    pieces = [*'0189 \n\t;:,.-<>~#"e_', "", "1e300", "1e-320", "inf", "Origin", "9" * 30]
    for _ in range(400):
        text = CLEAN[name]
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice((0, 1, 1, 8)) :]
        with contextlib.suppress(InputError):
            assert np.isfinite(read(name, text, model="flow").costs.base).all()
