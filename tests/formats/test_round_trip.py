"""Random models that other tools write as LP and MPS files give those tools' own optima."""

import pytest

from tests.formats.solving import solve_files
from tests.formats.writers import WRITERS


def assert_round_trip(tool, seed, folder):
    for name, optimum in WRITERS[tool](seed, folder).items():
        result = solve_files({name: (folder / name).read_bytes()})
        expected = ("optimal", pytest.approx(optimum, rel=2e-6, abs=1e-5))
        assert (result.status, result.objective) == expected, f"{name} of seed {seed}"


@pytest.mark.parametrize("tool", WRITERS)
def test_a_few_models(tool, tmp_path):
    for seed in range(2 if tool == "linopy" else 12):
        assert_round_trip(tool, seed, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("tool", WRITERS)
def test_many_models(tool, tmp_path):
    for seed in range(12, 40 if tool == "linopy" else 200):
        assert_round_trip(tool, seed, tmp_path)
