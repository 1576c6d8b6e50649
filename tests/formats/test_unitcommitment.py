import gzip
import json

import numpy as np
import pytest

from minorant.formats.fields import audit
from minorant.formats.json_document import parse_json
from minorant.formats.pglib import read_case
from minorant.formats.unitcommitment import read_grid
from minorant_oracles.errors import InputError
from tests.formats.mutations import fuzz, instance_of
from tests.isolation import ROOT

TEXT = (ROOT / "examples/commitment/triangle.json").read_text()


def read(text):
    return read_grid(parse_json(text, "grid.json"))


@pytest.mark.parametrize(
    "changes",
    [
        {'"0.4"': '"0.5"', "Transmission lines": "Branches", "flow limit (MW)": "flow limit (MVA)"},
        {"Affected lines": "Affected branches", "Susceptance (S)": "Susceptance (p.u.)"},
        {'"Version": "0.4", ': "", "Time horizon (h)": "Time (h)", '"Type": "Thermal",': ""},
        {'"Time horizon (h)": 4': '"time horizon (min)": 240, "Time step (min)": null'},
        {
            '{"Type": "Spinning", "Amount (MW)": 15}': "15",
            '"spin": ': '"Spinning (MW)": ',
            '["spin"]': "[]",
        },
    ],
)
def test_every_version_gives_the_same_system(changes):
    text = TEXT
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    clean, system = read(TEXT), read(text)
    assert [unit.rules for unit in system.units] == [unit.rules for unit in clean.units]
    assert np.array_equal(system.reserves, clean.reserves)
    assert all(map(np.array_equal, vars(system.network).values(), vars(clean.network).values()))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"Spinning"', '"flexiramp"', "Reserves.spin.Type: flexiramp reserves are not supported"),
        (
            '"Amount (MW)": 15',
            '"Amount (MW)": 15, "Parent": "x"',
            "Parent: this key is not supported",
        ),
        (
            '"Bus": "town",',
            '"Bus": "town", "Maximum daily starts": 2,',
            "Maximum daily starts: this",
        ),
        ('"Bus": "town",', '"Bus": "town", "Investment cost ($)": 5,', "only with the value 0"),
        ('"Bus": "town",', '"Bus": "city",', "turbine.Bus: expected one of the names"),
        ('["coast-hills"]', '["coast-hills", "hills-town"]', "one line at a time"),
        (
            '["coast-hills"]',
            '[], "Affected generators": ["steam"]',
            "Affected generators: this key",
        ),
        ('"Reserves": {', '"Interfaces": {"i": {}}, "Reserves": {', "Interfaces: this key"),
        ("[20, 30, 40, 25]", "[20, 30, 40]", "found 3 values, but there are 4 periods"),
        ('"0.4"', '"0.9"', "a version up to 0.5"),
    ],
)
def test_what_is_not_supported_is_refused_by_its_key(old, new, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(TEXT.replace(old, new, 1))
    assert caught.value.line == TEXT[: TEXT.index(old)].count("\n") + 1


def test_the_packages_repairs_are_made_and_told(caplog):
    grid = json.loads(TEXT)
    grid["Generators"]["steam"] |= {
        "Production cost curve (MW)": [60, 100, 200],
        "Production cost curve ($)": [0, 400, 900],
        "Startup limit (MW)": 10,
    }
    steam = read(json.dumps(grid)).units[0]
    assert (steam.costs.tolist(), steam.start_limit) == ([0, 400, 1400], 60)
    assert "not convex" in caplog.text and "raised to 60" in caplog.text


def test_flexiramp_in_the_packages_fixture_is_refused(data):
    with pytest.raises(InputError, match="flexiramp"):
        read(gzip.decompress((data / "grid/case14-flex.json.gz").read_bytes()).decode())


def test_damaged_files_are_read_or_refused():
    assert 0 < fuzz(instance_of("grid.json"), {"grid.json": TEXT}) < 200


def test_network_keys_in_a_pglib_file_are_named(caplog):
    case = json.loads((ROOT / "examples/commitment/island.json").read_text()) | {"lines": [1]}
    case["thermal_generators"]["steam"]["bus"] = "north"
    with audit():
        read_case(parse_json(json.dumps(case), "case.json"))
    assert "unused keys: lines, bus" in caplog.text
