import math
import random

import pytest

from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles

JOB = """\
dimension = 3
lower = [0, -inf, 1.5]
upper = 10
cost = [1, 0, 2]
integer = [2]
oracles = [
    "hydro/valley",
    {name = "thermal/coal", variables = [2, 0], weight = 0.5},
]
constraints = ["air/ozone"]

[[rows]]
coefficients = [1, 1, 1]
upper = 12
"""


def read(text):
    return read_instance(UploadedFiles({"job.toml": text.encode()}), "job.toml", ModelSettings())


def test_every_key_reaches_the_problem():
    job = read(JOB)
    problem = job.problem
    assert [(oracle.name, oracle.dimension) for oracle in job.oracles] == [
        ("hydro/valley", 3),
        ("thermal/coal", 2),
        ("air/ozone", 3),
    ]
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, -math.inf, 1.5], [10] * 3)
    assert (problem.cost.tolist(), problem.integer.tolist()) == ([1, 0, 2], [2])
    coal = problem.oracles[1]
    assert (coal.variables.tolist(), coal.weight.tolist()) == ([2, 0], [0.5])
    assert [term.name for term in problem.constraints] == ["air/ozone"]
    assert (problem.rows.matrix.toarray().tolist(), problem.rows.upper) == ([[1, 1, 1]], [12])


def test_zeros_and_ones_are_a_mask_of_integers():
    job = read(JOB.replace("integer = [2]", "integer = [1, 0, 1]"))
    assert job.problem.integer.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dimension = 3", "dimension = 2000000", "line 1: dimension: .* 1000000"),
        ("dimension = 3", "dimension = 4", "line 2: lower: expected 4 numbers, found 3"),
        ("upper = 10", "upper = nan", "line 3: upper: this cannot be nan"),
        ("upper = 10", "uper = 10", "line 3: uper: .*did you mean upper"),
        ("hydro/valley", "os:system", "line 7: .*team/oracle"),
        ("[2, 0]", "[3, 0]", "line 8: .*from 0 to 2; found 3"),
        ("[2, 0]", "[]", "line 8: .*at least one variable"),
        ("weight = 0.5", "weight = -1", "line 8: .*greater than 0"),
        ("[1, 1, 1]", "[1, 1]", "line 13: .*expected 3 numbers"),
        ("dimension = 3", "format = 2\ndimension = 3", "line 1: format: expected 1"),
    ],
)
def test_a_mistake_is_placed(old, new, message):
    with pytest.raises(InputError, match=f"job.toml, {message}"):
        read(JOB.replace(old, new))


def test_any_mutation_is_read_or_refused():
    rng, outcomes = random.Random(0), set()
    for _ in range(400):
        start = rng.randrange(len(JOB))
        inserted = rng.choice(["", "-", "9" * 400, "nan", "[", "]", '"', "\n", "true", "{}", "."])
        try:
            read(JOB[:start] + inserted + JOB[start + rng.randrange(4) :])
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
