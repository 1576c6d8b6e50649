import gzip
import json
import random

import numpy as np
import pytest

from minorant.formats.json_document import parse_json
from minorant.formats.pglib import read_case
from minorant_oracles.errors import InputError
from minorant_oracles.families.power.fleet import Fleet
from minorant_oracles.files import UploadedFiles
from tests.isolation import ROOT
from tests.models.commitment.cases import case_of, parsed, plain_unit

TEXT = (ROOT / "examples/commitment/island.json").read_text()


def read(content):
    content = content.encode() if isinstance(content, str) else content
    return read_case(
        parse_json(UploadedFiles({"case.json": content}).text("case.json"), "case.json")
    )


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-16"),
        TEXT.encode("utf-8-sig").replace(b"\n", b"\r\n"),
        gzip.compress(TEXT.encode()),
        TEXT.upper(),
        json.dumps(json.loads(TEXT), sort_keys=True),
        json.dumps(json.loads(TEXT, parse_int=float)),
        json.dumps(json.loads(TEXT, parse_int=str)),
        TEXT.replace('"must_run": 0', '"must_run": false, "fuel": "gas"'),
    ],
    ids=range(8),
)
def test_other_ways_of_saving_give_the_same_case(content):
    clean, case = read(TEXT), read(content)
    assert {unit.rules for unit in case.units} == {unit.rules for unit in clean.units}
    assert np.array_equal(case.demand, clean.demand)
    assert np.array_equal(*(sum(offer.upper for offer in each.offers) for each in (case, clean)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[268, ", "[-5, 1, ", "demand: found 13 values, but time_periods is 12"),
        ("[268, ", "[NaN, ", r"demand\[1\]: expected a number from 0"),
        ("[268, ", "[null, ", r"demand\[1\]: expected a number, found null"),
        ('"time_periods": 12', '"time_periods": 1e9', "from 1 to 744"),
        ('"reserves"', '"reserve"', "did you mean reserves"),
        ('"time_up_minimum": 6', '"time_up_minimum": 6.5', "steam.time_up_minimum: .* whole"),
        ('"ramp_up_limit": 50', '"rampup_limit": 50', "did you mean ramp_up_limit"),
        ('"power_output_minimum": 90', '"power_output_minimum": 900', "above the maximum"),
        ('"must_run": 1', '"must_run": 2', "expected 0 or 1"),
        ('{"mw": 220', '{"mw": 210', "from 90 to 210 MW, but the unit from 90 to 220"),
        ('{"lag": 10', '{"lag":  4', r"startup\[2\]: lags must rise"),
        ('"turbine_2"', '"turbine_1" ', "given twice"),
        ('"ramp_up_limit": 50,', '"ramp_up_limit": 50;', "not valid JSON"),
    ],
)
def test_an_error_names_the_line_and_the_cause(old, new, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(TEXT.replace(old, new, 1))
    assert (caught.value.file, caught.value.line) == ("case.json", line_of(TEXT, old))


def test_a_file_that_is_cut_short_is_refused():
    for length in range(1, len(TEXT) - 2, 37):
        with pytest.raises(InputError, match="not valid JSON"):
            read(TEXT[:length])


def with_curve(*points):
    curve = [{"mw": mw, "cost": cost} for mw, cost in points]
    return parsed(case_of([plain_unit(10, 50, 0, piecewise_production=curve)], [1])).units[0]


def test_a_curve_keeps_its_corners_and_ends_at_the_limits():
    unit = with_curve((10.0001, 100), (20, 299.99), (30, 500), (30, 500), (49.9999, 1500))
    assert unit.points == pytest.approx((10, 20, 30, 50), abs=1e-3)
    assert (unit.minimum, unit.maximum, tuple(unit.costs)) == (10, 50, (100, 299.99, 500, 1500))


@pytest.mark.parametrize("point", [(20, 301), (30, 550)])
def test_a_curve_that_is_not_convex_is_refused(point):
    with pytest.raises(InputError, match=f"convex, but the cost at {point[0]} MW is above"):
        with_curve((10, 100), point, (30, 500), (50, 1500))


def test_any_mutation_parses_or_is_an_input_error():
    rng = random.Random(0)
    words = TEXT.replace(",", " ,").split(" ")
    others = ["0", "-1", "1e999", "1e12", "9" * 400, "[]", "{}", '""', "null", "true", "[", "", "}"]
    refused = 0
    for _ in range(1500):
        mutated = words.copy()
        for _ in range(rng.randint(1, 2)):
            mutated[rng.randrange(len(words))] = rng.choice(rng.choice([others, words]))
        try:
            case = read(" ".join(mutated))
        except InputError:
            refused += 1
        else:
            assert np.isfinite(Fleet.of(case.units, case.tree.periods).slopes).all()
    assert 100 < refused < 1400
