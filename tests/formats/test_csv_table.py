import contextlib
import random

import pytest

from minorant.formats.csv_table import read_table
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles

CLEAN = "plant,max_power\nAsh,1250.5\nElm,0.25\n"


def table(text, required=("plant", "max_power"), encoding="utf-8", **options):
    return read_table(UploadedFiles({"t.csv": text.encode(encoding)}), "t.csv", required, **options)


@pytest.mark.parametrize("required", [("plant", "max_power"), ()])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "plant;max_power\r\nAsh;1250,5\r\nElm;0,25",
        "plant\tmax_power\nAsh\t1250,5\nElm\t0,25\n",
        "sep=;\nplant;max_power\nAsh;1.250,5\nElm;0,25\n",
        'plant,max_power\n"Ash" ,"1,250.5"\nElm,"0.25"\n',
        'plant,max_power\nAsh,"1250,5"\nElm,"0,25"\n',
        "plant;max_power\nAsh;1 250,5\nElm;2,5E-1\n",
        "Our plants\n\n" + CLEAN,
        "Our plants,\n,\n" + CLEAN + ",\n\n",
        "Plants, by name\nplant;max_power\nAsh;1250,5\nElm;0,25\n",
        " PLANT , Max Power ,,\n Ash , 1250.5 ,,\n\n Elm , .25 ,,\n",
    ],
)
def test_a_table_as_people_save_it_reads_as_the_clean_one(text, required):
    read = table(text, required, encoding="utf-16")
    assert list(read.columns) == ["plant", "max_power"]
    assert [row.text("plant") for row in read.rows] == ["Ash", "Elm"]
    assert list(read.numbers("max_power")) == [1250.5, 0.25]


def test_rows_keep_their_line_numbers():
    read = table('sep=,\nTitle\n\nplant,max_power\n"Two\nlines",1\n\nElm,2\n')
    assert (read.header_line, [row.line for row in read.rows]) == (4, [5, 8])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a,b\n1.234,1", 1.234),
        ("a;b\n1,234;1", 1.234),
        ("a;b\n1.234;1,5", 1234),
        ("a;b\n1.234;1.5", 1.234),
        ('a,b\n"1,234",1.5', 1234),
        ("a\tb\n1,234\t1.5\n0,5\t1", 1.234),
    ],
)
def test_three_digits_after_a_mark_are_read_as_the_other_numbers_show(text, value):
    assert table(text, ["a"]).rows[0].number("a") == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plant;max_power\nAsh;1.250\n", "line 2: '1.250' .* two ways; write 1250 or 1.2500"),
        ('plant,max_power\nAsh,"1,250"\n', "line 2: '1,250' .* two ways"),
        ("plant,max_power\nAsh,1,5\n", "line 2: the row has 3 cells.*quotation marks"),
        ("plant,max_power\nAsh,1\nEl", "line 3: the row has 1 cells"),
        ("plant,max_power\nAsh,\n", "line 2: no value in the column 'max_power'"),
        ("plant,max_power\nAsh,nan\n", "line 2: expected a finite number"),
        ("plant,power\nAsh,1\n", "line 1: the header has no column max_power; found plant, power"),
        ("plant,max_power,Max Power\nAsh,1,2\n", "line 1: .* the same column"),
        ('plant,max_power\n"Ash,1\nElm,2\n', "line 2: a quotation mark"),
        ("\n \n", "no table"),
    ],
)
def test_what_cannot_be_read_is_named(text, message):
    with pytest.raises(InputError, match=message):
        table(text).numbers("max_power")


def test_aliases_defaults_and_files_without_a_header():
    aliased = table("Name,MW\nAsh,\n", aliases={"name": "plant", "mw": "max_power"})
    assert aliased.columns == {"plant": "Name", "max_power": "MW"}
    assert (aliased.rows[0].number("max_power", 7), aliased.rows[0].text("river", "")) == (7, "")
    bare = table("1;2,5\n3;4\n", ["x", "y"], headerless=["x", "y"])
    assert [(row.line, row.whole_number("x"), row.number("y")) for row in bare.rows] == [
        (1, 1, 2.5),
        (2, 3, 4),
    ]
    with pytest.raises(InputError, match="whole number"):
        bare.rows[0].whole_number("y")


def test_any_mutation_parses_or_is_refused():
    rng, parsed = random.Random(1), 0
    for _ in range(1500):
        text = list(rng.choice([CLEAN, "sep=;\n" + CLEAN.replace(",", ";")]))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text))
            text[at : at + rng.randint(0, 2)] = rng.choice('",;\t\n .-e0x\\')
        with contextlib.suppress(InputError):
            table("".join(text)).numbers("max_power")
            parsed += 1
    assert 0 < parsed < 1500


def test_a_short_header_is_not_taken_for_a_title():
    with pytest.raises(InputError, match="line 2: the row has 3 cells"):
        table("plant,max_power\nAsh,1,5\nElm,2,5\n", ())
