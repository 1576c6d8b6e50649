"""The study worked by hand, in other units and with a penalty of a billion."""

import re

import pytest

from tests.models.expansion.test_expansion import BY_HAND, solve, written


@pytest.mark.parametrize(
    ("power", "money", "deficit"),
    [
        (1e6, 1, 500),
        (1e-3, 1e6, 500),
        (1e-6, 1e-6, 500),
        (1e3, 1e-4, 500),
        (1, 1, 1e9),
    ],
)
def test_other_units_give_the_same_optimum(tmp_path, power, money, deficit):
    factors = {"demand|capacity": power, "cost|annual_cost|deficit_cost": money / power}
    text = BY_HAND.replace("deficit_cost = 500", f"deficit_cost = {deficit}")
    for keys, factor in (factors | {"fuel_use": 1 / power}).items():
        pattern = rf"\b({keys}) = ([\d.]+)"
        text = re.sub(pattern, lambda m, f=factor: f"{m[1]} = {float(m[2]) * f}", text)
    result = solve(written(tmp_path, text))
    assert result.status == "optimal"
    assert result.gap <= 1e-6
    assert result.lower_bound <= 4_455_000 * money * (1 + 1e-9)
    assert result.objective == pytest.approx(4_455_000 * money, rel=2e-6)
    built = [each / power for each in result.solution["plan"]["turbine"]]
    assert built == pytest.approx([40, 25], abs=1e-2)


def test_bounds_stay_true_with_a_deficit_at_a_trillion(tmp_path):
    result = solve(written(tmp_path, BY_HAND.replace("deficit_cost = 500", "deficit_cost = 1e12")))
    assert result.lower_bound <= 4_455_000 * (1 + 1e-9)
    assert result.objective >= 4_455_000 * (1 - 2e-6)
