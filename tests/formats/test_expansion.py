import random
import re

import pytest

from minorant.formats.expansion.reader import read_study
from minorant.models.expansion.decomposition import Formulation
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles
from tests.models.expansion.test_expansion import EXAMPLE

TEXT = EXAMPLE.read_text()
FROM_FILE = re.sub(r"(?ms)^scenario = \[.*?^\]", 'scenario_file = "cases.csv"', TEXT)
HEADING = "name,probability,growth,sulfur_limit\n"


def read(text, cases=""):
    files = UploadedFiles({"study.toml": text.encode(), "cases.csv": cases.encode()})
    return read_study(files, "study.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("first_stage = 4", "first_stage = 10", "fewer than the 10 periods"),
        ("growth = 0.04", "growth = 4", "less than 1"),
        ("availability = 0.8\n", "availabilty = 0.8\n", "did you mean availability"),
        ('plant = "Gasworks"', 'plant = "Gas works"', "no plant is called 'Gas works'"),
        ('river = "Birch"', 'river = "Beech"', "there are Ash, Birch"),
        ('["new coal", "new s', '["old coal", "new s', "no project is called 'old coal'"),
        ("limit = 0.9", "limit = 0.09", "even when idle"),
        ("rate = 4e-7", "rate = 0.15", "check their units"),
        ("minimum = 1_000_000", "minimum = 9_000_000", "above the maximum"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        read(TEXT.replace(old, new, 1))
    assert caught.value.line == TEXT[: TEXT.index(old)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("probability = 0.28", "probability = 0.18", "sum to 0.9,"),
        ('name = "Ash 2"', 'name = "Ash 1"', "appears twice"),
        ("shortfall_cost", "# shortfall_cost", "needs a shortfall_cost"),
        ("lead_time = 2", "lead_time = 10", "past the last period"),
        ("lead_time = 2", "compulsory = true", "two of these projects are compulsory"),
        ("periods = 10\nfirst_stage = 4", "periods = 100\nfirst_stage = 99", "the limit is 5,000"),
    ],
)
def test_tables_that_do_not_fit_together(old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_scenarios_from_a_table():
    study = read(
        FROM_FILE, "Scenario;Probability;Growth;Sulfur limit\na;0,3333;0;1\nb;0,6666;0;1\n"
    )
    assert [scenario.probability for scenario in study.scenario] == pytest.approx([1 / 3, 2 / 3])
    with pytest.raises(InputError, match=r"cases\.csv, line 3: growth"):
        read(FROM_FILE, HEADING + "a,0.5,0,1\nb,0.5,2,1\n")
    with pytest.raises(InputError, match=r"sum to 0\.5,"):
        read(FROM_FILE, HEADING + "a,0.5,0,1\n")


@pytest.mark.parametrize("seed", range(60))
def test_any_mutation_is_refused_or_gives_a_model(seed):
    rng, lines = random.Random(seed), TEXT.split("\n")
    k = rng.randrange(len(lines))
    value = rng.choice(["0", "-1", "1", "1e12", "1e-300", "nan", '"x"', "[]", "true"])
    lines[k] = rng.choice(["", lines[k - 1], lines[k][:9], re.sub(r"\d[\d_.]*", value, lines[k])])
    try:
        study = read("\n".join(lines))
    except InputError as error:
        assert error.file == "study.toml" and error.line
    else:
        program = Formulation(study, water=True).program
        assert abs(program.second.matrix).max() <= 1 + 1e-9
