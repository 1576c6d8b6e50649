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


def with_steam(outputs, costs, **keys):
    grid = json.loads(TEXT)
    curve = {"Production cost curve (MW)": outputs, "Production cost curve ($)": costs}
    grid["Generators"]["steam"] |= curve | keys
    return read(json.dumps(grid)).units[0]


@pytest.mark.parametrize("money", [1, 1e-7])
def test_what_the_package_would_repair_is_kept_or_refused(money):
    costs = [0, 400 * money, 1400 * money]
    assert with_steam([60, 100, 200], costs, **{"Startup limit (MW)": 10}).start_limit == 10
    with pytest.raises(InputError, match="a further MW costs less from 100 MW"):
        with_steam([60, 100, 201], costs)
    with pytest.raises(InputError, match="two costs at 100 MW"):
        with_steam([60, 100, 100], costs)
    starts = {"Startup delays (h)": [1, 4], "Startup costs ($)": [9 * money, 5 * money]}
    with pytest.raises(InputError, match="must not cost less after a longer time off"):
        with_steam([60, 100, 200], costs, **starts)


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
