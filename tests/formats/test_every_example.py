"""The rules that hold for every reader, tried on every example."""

import pytest

from tests.formats import mutations

SAMPLES = mutations.example_samples()
ADDERS = {".toml": mutations.with_toml_key, ".csv": mutations.with_column}


@pytest.mark.parametrize("name", SAMPLES)
def test_an_example_is_read_without_a_warning_and_its_damage_without_a_crash(name):
    problem, told = mutations.outcome(*SAMPLES[name])
    assert problem is not None and not told
    assert mutations.fuzz(*SAMPLES[name], trials=25) < 25


@pytest.mark.parametrize("name", [name for name in SAMPLES if name.endswith(tuple(ADDERS))])
def test_an_added_key_or_column_is_named(name):
    read, sample = SAMPLES[name]
    for file, text in sample.items():
        if add := ADDERS.get(file[file.rfind(".") :]):
            mutations.assert_stranger_is_named(read, sample, file, list(add(text))[:6])
