"""An MPS file is solved with scenarios only if they can only be its own."""

import bz2

import pytest

from tests.formats.solving import solve_files

FARM = (
    "ROWS\n N cost\n L land\n G need\nCOLUMNS\n plant cost 1 land 1\n plant need 1\n"
    " buy cost 3 need 1\nRHS\n RHS land 100 need 10\nENDATA\n"
)
TEXTS = {
    "cor": FARM,
    "tim": "TIME\nPERIODS\n plant land T1\n buy need T2\nENDATA\n",
    "sto": "STOCH\nINDEP DISCRETE\n RHS need 10 T2 0.5\n RHS need 50 T2 0.5\nENDATA\n",
}
ALONE, WITH_SCENARIOS = 10, 50


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ("farm.tim farm.sto", WITH_SCENARIOS),
        ("FARM.TIM farm-2.sto", WITH_SCENARIOS),
        ("farm.tim.bz2 farm.sto.bz2", WITH_SCENARIOS),
        ("farm.cor farm.tim farm.sto", ALONE),
        ("farm2.cor farm2.tim farm2.sto", ALONE),
        ("farm_risk.tim farm_risk.sto", ALONE),
        ("farmer.tim farmer.sto", ALONE),
        ("farm.timings farm.stock farm.time", ALONE),
    ],
)
def test_files_beside_an_mps_file(others, expected):
    files = {"farm.mps": FARM}
    for name in others.split():
        text = TEXTS.get(name.lower().split(".")[1], "1,2\n")
        files[name] = bz2.compress(text.encode()) if name.endswith(".bz2") else text
    assert solve_files(files).objective == pytest.approx(expected)
