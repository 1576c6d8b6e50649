"""Checkpoints of format 1 are known by these digests, so the examples must keep them."""

import numpy as np
import pytest

from minorant.models.settings import ModelSettings
from tests.models.hydrothermal.studies import EXAMPLES, solve
from tests.processor import ROUNDS_AS_AVX512

STORED = {
    "commitment/island.json": "a6f1c22017141957bf2e82ff504b069f",
    "brazilian/study.toml": "0b3aad478c99d7546da866012e6d76b8",
    "two-plants/study.toml": "6632d8a0d33c72025f929430c6871466",
    "expansion/two-valleys.toml": (
        "ced3fbd90de39465a1e837fa2637d113"
        if ROUNDS_AS_AVX512
        else "0b4b6de8aa11df0119a39697a42b51fa"
    ),
}


@pytest.mark.parametrize("name", STORED)
def test_the_first_problem_is_the_one_that_was_stored(tmp_path, name):
    settings = ModelSettings(prices_only=not name.startswith("expansion"))
    solve(EXAMPLES / name, settings, max_iterations=1, checkpoint=tmp_path)
    with np.load(min(tmp_path.glob("solve-0-*"))) as saved:
        assert str(saved["fingerprint"]).startswith(STORED[name])
