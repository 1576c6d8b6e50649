import math
import random
from dataclasses import replace

import numpy as np
import pytest

from minorant.formats.hydrothermal.reader import read_study
from minorant_oracles.families.power.unit_solver import UnitSolver
from minorant_oracles.files import LocalFiles
from tests.models.hydrothermal.studies import random_unit, write, write_tree
from tests.reference.hydrothermal_mip import optimum


def priced(folder, seed, kind):
    rng = random.Random(seed)
    write_tree(folder, rng, 6, 0, 0, 0.0 if "no tree" in kind else 0.3)
    unit = random_unit(rng, "u", 6, quadratic="quadratic" in kind)
    if kind.startswith("odd ramps"):
        unit |= {"ramp_up": rng.uniform(8, 20), "ramp_down": rng.uniform(8, 20)}
    keys = {"periods": 6, "hours": rng.choice([0.5, 1]), "tree": "tree.csv", "unit": [unit]}
    keys["reserve"] = [{"plant": "u", "requirement": 0}]
    system, _ = read_study(LocalFiles(), str(write(folder, keys)))
    energy = np.array([rng.uniform(-30, 130) for _ in system.demand]) * system.tree.weight
    reserve = np.array([rng.choice([0, 25]) for _ in system.demand]) * system.tree.weight
    return system, energy, reserve


@pytest.mark.parametrize("seed", range(100))
def test_best_response_matches_an_independent_mip(tmp_path, seed):
    kinds = ["quadratic", "odd ramps", *["odd ramps, no tree"] * 3, *["plain"] * 5]
    system, energy, reserve = priced(tmp_path, seed, kinds[seed % 10])
    paid = dict(zip(system.tree.names, zip(energy, reserve, strict=True), strict=True))
    low, high = optimum(tmp_path / "study.toml", paid=paid)
    solver = UnitSolver(system.tree, system.units[0])
    if high == math.inf:
        assert solver.penalised(np.zeros((system.tree.size, 4))) is None
        return
    best = solver.respond(energy, reserve)
    value = best.cost - energy @ best.power - reserve @ best.reserve
    assert low - 1e-4 <= value <= high + solver.chord_error + 1e-4
    assert solver.chord_error <= 0.05 * system.tree.weight.sum()  # 0.2 (1 MW)² / 4 an hour


def test_the_proximal_terms_have_their_closed_form(tmp_path):
    unit = {"name": "u", "maximum": 100, "linear_cost": 10, "quadratic_cost": 0.5}
    keys = {"periods": 3, "demand": 0, "unit": [unit]}
    system, _ = read_study(LocalFiles(), str(write(tmp_path, keys)))
    # No reserve term; one that wants 10 MW and is sated; one that wants 90 MW.
    terms = np.array([[70.0, 1, 0, 0], [70, 1, 20, 2], [70, 1, 180, 2]])
    power = UnitSolver(system.tree, system.units[0]).penalised(terms).power
    assert power == pytest.approx([30, 30, 20])


@pytest.mark.parametrize("seed", range(8))
def test_a_quadratic_cost_under_ramps_is_exact_on_a_chain(tmp_path, seed):
    system, energy, reserve = priced(tmp_path, seed, "odd ramps, no tree, quadratic")
    paid = dict(zip(system.tree.names, zip(energy, reserve, strict=True), strict=True))
    low, high = optimum(tmp_path / "study.toml", paid=paid)
    solver = UnitSolver(system.tree, system.units[0])
    if high < math.inf:
        best = solver.respond(energy, reserve)
        assert low - 1e-4 <= best.cost - energy @ best.power - reserve @ best.reserve <= high + 1e-4
        assert solver.chord_error == 0 and "_mip" not in vars(solver)


@pytest.mark.parametrize("seed", range(8))
def test_a_proximal_term_under_ramps_acts_as_a_quadratic_cost(tmp_path, seed):
    system, energy, _ = priced(tmp_path, seed, "odd ramps, no tree")
    tree, (unit,) = system.tree, system.units
    terms = np.column_stack((energy, 0.8 * tree.weight, np.zeros((tree.size, 2))))
    found = UnitSolver(tree, unit).penalised(terms)
    expected = UnitSolver(tree, replace(unit, quadratic=0.4)).best(energy, 0.0)
    assert (found is None) == (expected is None)
    if found:
        assert found.power == pytest.approx(expected.power)
        assert found.cost + 0.4 * tree.weight @ found.power**2 == pytest.approx(expected.cost)
