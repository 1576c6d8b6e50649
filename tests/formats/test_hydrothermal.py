import random

import numpy as np
import pytest

from minorant.formats.hydrothermal.reader import read_study
from minorant_oracles.errors import InputError
from minorant_oracles.families.power.system import System
from minorant_oracles.files import UploadedFiles

FILES = {
    "study.toml": """\
format = 1
study = "hydrothermal"
periods = 3
hours = 0.5
tree = "tree.csv"

[[unit]]
name = "coal"
minimum = 50
maximum = 200
cost_curve = [[50, 0], [100, 500], [200, 2500]]
start_cost = [[0, 10], [2, 30]]
min_up = 1.2
maintenance = [[3, 3]]

[[reservoir]]
name = "lake"
maximum = 10
initial = 2
inflow = { file = "series.csv", column = "Lake inflow" }
downstream = "weir"
production = [[60, 70], [100, 100]]

[[reservoir]]
name = "weir"
maximum = 1
initial = 1
min_outflow = [1, 2, 3]

[[reserve]]
plant = "coal"
requirement = 5

[[future_cost]]
reservoirs = ["lake"]
cuts = "cuts.csv"
""",
    "tree.csv": "node,parent,probability,demand\n"
    "a,,1,100\nb,a,0.75,110\nc,a,0.25,120\nd,b,0.75,130\ne,c,0.25,140\n",
    "series.csv": "period,lake inflow\n1,10\n2,20\n3,30\n",
    "cuts.csv": "constant,lake\n500,-40\n300,-10\n",
}


def read(**changed):
    texts = FILES | {name: text for key, text in changed.items() for name in FILES if key in name}
    files = UploadedFiles({name: text.encode() for name, text in texts.items()})
    return read_study(files, "study.toml")[0]


def test_reads_a_study_in_periods_and_nodes():
    system = System.from_arrays(read().to_arrays())
    assert system.tree.parent.tolist() == [-1, 0, 0, 1, 2]
    assert system.demand.tolist() == [100, 110, 120, 130, 140]
    assert system.reservoirs[0].inflow.tolist() == [10, 20, 20, 30, 30]
    assert (system.units[0].min_up, system.units[0].start_lags.tolist()) == (3, [0, 4])
    assert system.valleys == [[0, 1]] and system.deficit_cost == np.inf


def test_a_tree_may_be_shuffled_conditional_and_from_a_spreadsheet():
    tree = "Node;Parent;Probability;Demand\ne;c;1;140\nb;a;0,75;110\n\nd;b;1;130\na;;1;100\n"
    system = read(tree=tree + "c;a;0,25;120\n")
    assert system.tree.probability.tolist() == [1, 0.75, 0.25, 0.75, 0.25]
    assert system.demand.tolist() == [100, 110, 120, 130, 140]


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "cause"),
    [
        ("study.toml", "min_up", "minup", 13, "did you mean min_up"),
        ("study.toml", "minimum = 50", "minimum = 250", 9, "above the maximum"),
        ("study.toml", "[100, 500]", "[100, 1500]", 11, "convex"),
        ("study.toml", "[2, 30]", "[2, 3]", 12, "must not cost less"),
        ("study.toml", "[[3, 3]]", "[[3, 4]]", 14, "from 1 to 3"),
        ("study.toml", "[60, 70]", "[60, 30]", 22, "concave"),
        ("study.toml", 'downstream = "weir"', 'downstream = "lake"', 21, "circle"),
        ("study.toml", 'downstream = "weir"', 'downstream = "sea"', 21, "no reservoir named"),
        ("study.toml", "[1, 2, 3]", "[1, 2]", 28, "found 2 values, but periods = 3"),
        ("study.toml", "[1, 2, 3]", "[1, -2, 3]", 28, "at least 0"),
        ("study.toml", 'name = "weir"', 'name = "coal"', 25, "another unit or reservoir"),
        ("study.toml", 'plant = "coal"', 'plant = "gas"', 31, "no thermal plant"),
        ("study.toml", '"cuts.csv"', '"gone.csv"', 36, "cannot read gone.csv"),
        ("study.toml", "periods = 3", "periods = 1000000000", 3, "100000"),
        ("tree.csv", "e,c,0.25,140\n", "", 4, "has 2 periods"),
        (
            "tree.csv",
            "c,a,0.25,120\nd,b,0.75,130\ne,c,0.25,140",
            "d,b,0.75,130",
            2,
            "add up to 0.75",
        ),
        ("tree.csv", "e,c", "e,z", 6, "the parent z is not a node"),
        ("tree.csv", "e,c", "d,c", 6, "listed twice"),
        ("tree.csv", "c,a", "c,e", 4, "loop"),
        ("tree.csv", "130", "-130", 5, "at least 0"),
        ("series.csv", "3,30\n", "", 3, "no row for period 3"),
        ("series.csv", "3,30\n", "3,30\n4,40\n", 5, "no period 4"),
        ("cuts.csv", "lake\n500,-40\n300,-10", "lake,weir\n500,-40,-1", 1, "'weir' is not among"),
    ],
)
def test_bad_input_names_file_line_and_cause(name, old, new, line, cause):
    with pytest.raises(InputError) as caught:
        read(**{name: FILES[name].replace(old, new)})
    assert (caught.value.file, caught.value.line) == (name, line)
    assert cause in caught.value.cause


def test_any_mutation_is_read_or_refused():
    rng, refused = random.Random(0), 0
    words = ["", "0", "-", "9e99", "1e-9", ",", "\n", "[]", '"', "0.", "99999999999999999999"]
    for _ in range(600):
        name = rng.choice([*FILES, "study.toml", "study.toml"])
        text = FILES[name]
        at = rng.choice([k for k, letter in enumerate(text) if not letter.isalpha()])
        try:
            read(**{name: text[:at] + rng.choice(words) + text[at + rng.randrange(3) :]})
        except InputError:
            refused += 1
    assert 200 < refused < 600
