import contextlib
import math
import random

import numpy as np
import pytest

from minorant.formats.smps.reader import read_smps
from minorant_oracles.errors import InputError
from minorant_oracles.files import UploadedFiles
from tests.formats.mutations import (
    STRANGER,
    assert_stranger_is_named,
    fuzz,
    instance_of,
    unnoticed_changes,
)
from tests.reference import trees
from tests.reference.sketches import random_sketch, smps_files

CORE = """\
NAME          SHOP
ROWS
 N  COST
 L  ROOM
 L  STOCK
 L  WANT
COLUMNS
    BUY       COST               2.0   ROOM               1.0
    BUY       STOCK             -1.0
    SELL      COST              -5.0   STOCK              1.0
    SELL      WANT               1.0
RHS
    B         ROOM              50.0   WANT              10.0
ENDATA
"""
TIME = "TIME\nPERIODS\n    BUY ROOM NOW\n    SELL STOCK LATER\nENDATA\n"
EXPLICIT = """TIME\nPERIODS EXPLICIT\n NOW\n LATER\nROWS\n WANT LATER\n ROOM NOW\n STOCK LATER
COLUMNS\n SELL LATER\n BUY NOW\nENDATA\n"""
INDEP = "INDEP DISCRETE\n B WANT 20 LATER 0.25\n B WANT 40 LATER 0.75"


def read(stoch=INDEP, time=TIME, core=CORE, **options):
    texts = {"s.cor": core, "s.tim": time, "s.sto": f"STOCH\n{stoch}\nENDATA\n"}
    return read_smps(UploadedFiles({k: v.encode() for k, v in texts.items()}), "s.cor", **options)


def demands_and_prices(program):
    stages = [program.scenario(s)[0] for s in range(program.scenario_count)]
    return [(stage.row_upper[-1], -stage.cost[0]) for stage in stages]


@pytest.mark.parametrize("as_scenarios", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_every_scenario_is_the_one_that_was_written(seed, as_scenarios):
    sketch = random_sketch(seed)
    program = read_smps(UploadedFiles(smps_files(sketch, as_scenarios=as_scenarios)), "p.cor")
    scenarios, n1 = list(sketch.scenarios()), sketch.early_columns
    sign = -1 if sketch.maximize else 1
    assert program.probabilities == pytest.approx([chance for chance, _ in scenarios])
    for number in range(0, len(scenarios), 3):
        tables, limits = sketch.tables(scenarios[number][1])
        whole = program.deterministic(program.values[number])
        assert whole.matrix.toarray() == pytest.approx(tables["A"])
        assert np.c_[whole.row_lower, whole.row_upper] == pytest.approx(limits)
        assert np.c_[whole.lower, whole.upper] == pytest.approx(np.c_[tables["LO"], tables["UP"]])
        assert sign * whole.cost[n1:] == pytest.approx(tables["cost"][n1:])
        assert sign * whole.offset == pytest.approx(tables["constant"][0])


@pytest.mark.parametrize(
    "stoch",
    [
        INDEP,
        INDEP.lower().replace(" later", ""),
        INDEP.replace(" B ", " RHS "),
        "INDEP DISCRETE ADD\n B WANT 10 0.25\n B WANT 30 0.75",
        "INDEP DISCRETE MULTIPLY\n B WANT 2 0.25\n B WANT 4 0.75",
        INDEP + "\n B WANT 99 LATER 0",
        "BLOCKS DISCRETE\n BL K LATER 0.25\n B STOCK 0 WANT 20\n BL K LATER 0.75\n B WANT 40",
        "SCENARIOS\n SC A 'ROOT' 0.25 NOW\n B ROOM 50 WANT 20\n SC Z A 0.75 LATER\n B WANT 40",
    ],
)
@pytest.mark.parametrize("time", [TIME, EXPLICIT, TIME.replace("ROOM", "COST")])
def test_ways_of_saying_the_same(stoch, time):
    program = read(stoch, time)
    assert (program.first.row_names, program.second.column_names) == (["ROOM"], ["SELL"])
    assert demands_and_prices(program) == [(20, 5), (40, 5)]
    assert program.probabilities.tolist() == [0.25, 0.75]


def test_names_with_spaces_in_fixed_format():
    def line(*fields):
        return "    {:10}{:10}{:>12}   {:10}{:>12}".format(*fields)

    time = "\n".join(
        ["PERIODS", line("BUY", "ROOM", "", "NOW", ""), line("SELL", "STOCK", "", "TWO", "")]
    )
    stoch = "\n".join(["INDEP DISCRETE", *(line("B", "WA T", v, "", 0.5) for v in (20, 40))])
    program = read(stoch, time + "\nENDATA", CORE.replace("WANT", "WA T"))
    assert demands_and_prices(program) == [(20, 5), (40, 5)]


def test_blocks_inherit_from_their_first_outcome_and_scenarios_from_their_parent():
    first, second = "B WANT 20\n SELL COST -6", "B WANT 30\n SELL COST -7"
    blocks = f"BLOCKS\n BL K T .5\n {first}\n BL K T .25\n {second}\n BL K T .25\n B WANT 40"
    assert demands_and_prices(read(blocks)) == [(20, 6), (30, 7), (40, 6)]
    tree = f"SCENARIOS\n SC A ROOT .4 T\n {first}\n SC B A .2 T\n {second}\n SC C B .2 T"
    program = read(tree + "\n B WANT 40\n SC D ROOT .2 T")
    assert demands_and_prices(program) == [(20, 6), (30, 7), (40, 7), (10, 5)]
    assert program.scenario_names == ["A", "B", "C", "D"]


def test_a_random_first_stage_cost_counts_at_its_mean():
    assert read("INDEP\n BUY COST 1 0.5\n BUY COST 4 0.5").first.cost.tolist() == [2.5]


def with_probabilities(*words):
    return read("INDEP\n" + "".join(f" B WANT {k} {word}\n" for k, word in enumerate(words)))


@pytest.mark.parametrize("words", [["0.33"] * 3, ["0.166"] * 6, ["0.167", "0.167", "0.667"]])
def test_rounded_probabilities_are_rescaled_with_a_warning(words, caplog):
    given = np.array(words, dtype=float)
    assert with_probabilities(*words).probabilities == pytest.approx(given / given.sum())
    assert caplog.text.count("taken as rounded") == 1


@pytest.mark.parametrize(
    "words", [["0.25", "0.73"], ["0.5", "0.49"], ["0.3"] * 3, ["0.995", "0.001"]]
)
def test_a_sum_that_rounding_does_not_explain_is_refused(words):
    with pytest.raises(InputError, match=r"sum to 0.9\d*, not 1"):
        with_probabilities(*words)


@pytest.mark.parametrize(
    ("lines", "mean", "variance"),
    [
        ("UNIFORM\n B WANT 10 LATER 22", 16, 12),
        ("NORMAL\n B WANT 30 LATER 4", 30, 4),
        ("NORMAL ADD\n B WANT 0 4", 10, 4),
        ("GAMMA\n B WANT 2 5", 10, 20),
        ("BETA MULTIPLY\n B WANT 1 3", 2.5, 3.75),
        ("LOGNORM\n B WANT 1 0.04", math.exp(1.02), math.expm1(0.04) * math.exp(2.04)),
        ("DISCRETE\n B WANT 20 0.25\n B WANT 40 0.75", 35, 75),
    ],
)
def test_samples_have_the_stated_moments(lines, mean, variance):
    values = read("INDEP " + lines, sample=40_000, seed=1).values
    assert values.mean() == pytest.approx(mean, rel=0.02)
    assert values.var() == pytest.approx(variance, rel=0.05)


def test_the_seed_decides_the_sample():
    one, same, other = (read(sample=30, seed=seed).values.tolist() for seed in (4, 4, 5))
    assert one == same != other


MANY = "INDEP\n" + "\n".join(
    f" {entry} {k} 0.01"
    for entry in ("B WANT", "B STOCK", "SELL COST", "SELL WANT")
    for k in range(100)
)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stoch": INDEP.replace("0.75", "0.72")}, r"s.sto, line 3: .* sum to 0.97, not 1"),
        ({"stoch": INDEP.replace("0.25", "-0.25")}, "line 3: a probability cannot be -0.25"),
        ({"stoch": INDEP.replace("B WANT 40", "B WNT 40")}, "line 4: the core has no row WNT"),
        ({"stoch": INDEP.replace(" B ", " SEL ")}, "SEL is neither a column"),
        ({"stoch": INDEP.replace("WANT", "ROOM")}, "line 3: .* row ROOM belongs to the first"),
        ({"stoch": INDEP + "\nINDEP NORMAL\n B WANT 1 1"}, "row WANT has two distributions"),
        ({"stoch": "INDEP NORMAL\n B WANT 30 4"}, "line 3: a continuous .* --sample"),
        ({"stoch": "INDEP NORMAL\n B WANT 30 -4"}, "a variance of 0 or more"),
        ({"stoch": "BLOCKS MVNORMAL"}, "BLOCKS MVNORMAL is not supported"),
        ({"stoch": "CHANCE\n G CC WANT 0.9"}, "line 2: chance constraints"),
        ({"stoch": "SCENARIOS\n SC A Z 1 T"}, "the parent Z is not ROOT"),
        ({"stoch": "SCENARIOS\n B WANT 3"}, "begins with SC"),
        ({"stoch": MANY}, "100,000,000 scenarios are too many .* --sample"),
        ({"sample": 0}, "--sample must be from 1"),
        (
            {"time": TIME.replace("ENDATA", " SELL WANT LAST\nENDATA")},
            "each period must begin after",
        ),
        ({"time": TIME.replace("SELL STOCK", "SELL WANT")}, "row STOCK is in period NOW but uses"),
        ({"time": TIME.replace("    SELL STOCK LATER\n", "")}, "at least two periods"),
        ({"time": EXPLICIT.replace(" WANT LATER\n", "")}, "row WANT of the core is given no"),
        ({"core": TIME}, "this is a time or stoch file"),
    ],
)
def test_refusals_name_the_cause(files, message):
    with pytest.raises(InputError, match=message):
        read(**files)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["P.TIME", "p.sto.gz", "p-big.sto"], None),
        (["p.tim", "p-8.sto"], None),
        (["p.tim", "p-8.sto", "p-27.sto"], r"\(p-27.sto, p-8.sto\); name it with --stoch"),
        (["p.tim", "other.sto"], "--stoch"),
        (["p.tim", "plant.sto"], "--stoch"),
        (["p.tim", "p-b.cor", "p-b-8.sto"], "--stoch"),
        (["p.sto"], "no time file"),
    ],
)
def test_companions_are_found_beside_the_core(names, message):
    files = smps_files(random_sketch(0))
    folder = {f"d/{name}": files["p.tim" if "tim" in name.lower() else "p.sto"] for name in names}
    with pytest.raises(InputError, match=message) if message else contextlib.nullcontext():
        assert read_smps(UploadedFiles(folder | {"d/p.cor": files["p.cor"]}), "d/p.cor").values.size


def test_period_names_may_hold_spaces():
    time = TIME.replace("NOW", "Stage 0").replace("LATER", "Stage 1")
    for stoch in (INDEP, "BLOCKS\n BL K LATER .25\n B WANT 20\n BL K LATER .75\n B WANT 40"):
        program = read(stoch.replace("LATER", "Stage 1"), time)
        assert demands_and_prices(program) == [(20, 5), (40, 5)]


def test_an_unknown_period_is_read_only_where_it_can_mean_one(caplog):
    read(INDEP.replace("LATER", "P3"))
    assert caplog.text.count("line 3: P3 is not a period") == 1
    with pytest.raises(InputError, match="line 3: NOW is the first period"):
        read(INDEP.replace("LATER", "NOW"))
    core = "ROWS\n N c\n G a\n G b\n G d\nCOLUMNS\n x a 1\n y b 1\n z d 1\nENDATA"
    time = b"PERIODS\n x a T1\n y b T2\n z d T3\nENDATA"
    for section in ("INDEP\n RHS d 1 T_2 1", "BLOCKS\n BL k T_2 1\n RHS d 1"):
        files = {"p.cor": core.encode(), "p.tim": time, "p.sto": f"{section}\nENDATA".encode()}
        with pytest.raises(InputError, match="line 2: T_2 is not a period"):
            read_smps(UploadedFiles(files), "p.cor")


def test_add_sections_on_one_entry_are_summed():
    blocks = "".join(
        f"\n BL {k} LATER .5\n B WANT {v}" for k, v in zip("KKLL", (0, 2, 0, 5), strict=True)
    )
    assert [d for d, _ in demands_and_prices(read("BLOCKS ADD" + blocks))] == [10, 15, 12, 17]
    drawn = read(f"BLOCKS ADD{blocks}\nINDEP UNIFORM ADD\n B WANT 1 3", sample=4000).values
    assert drawn.mean() == pytest.approx(15.5, rel=0.02)
    with pytest.raises(InputError, match="not both ADD"):
        read("BLOCKS MULTIPLY" + blocks)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [(" UP U SELL 9", (0, 4)), (" LO U SELL 1", (4, math.inf)), (" FX U SELL 9", (4, 4))],
)
def test_a_bound_may_be_named_by_its_set(bounds, expected):
    stoch, core = "INDEP\n SELL U 4 .5\n SELL U 5 .5", CORE.replace("ENDATA", "BOUNDS\n{}\nENDATA")
    second, _ = read(stoch, core=core.format(bounds)).scenario(0)
    assert (second.lower[0], second.upper[0]) == expected
    with pytest.raises(InputError, match="cannot tell which bound of column SELL"):
        read(stoch, core=core.format(" UP U SELL 9\n LO U SELL 1"))


@pytest.mark.parametrize("stoch", ["", "SCENARIOS DISCRETE"])
def test_an_empty_stoch_file_leaves_the_core(stoch, caplog):
    assert demands_and_prices(read(stoch)) == [(10, 5)]
    assert "nothing is random" in caplog.text


def test_a_misspelt_column_is_not_taken_for_an_unnamed_right_hand_side():
    core = CORE.replace("    B         ROOM", "    ROOM")
    assert demands_and_prices(read(INDEP.replace(" B ", " RHS1 "), core=core))[0] == (20, 5)
    with pytest.raises(InputError, match="line 3: BYU is neither a column"):
        read(INDEP.replace(" B ", " BYU "), core=core)


SAMPLE = {"d/a.cor": CORE, "d/b.tim": TIME, "d/c.sto": f"STOCH\n{INDEP}\nENDATA\n"}


def test_a_list_names_the_three_files():
    def listed(text):
        files = {name: text.encode() for name, text in (SAMPLE | {"d/p.smps": text}).items()}
        return instance_of("d/p.smps")(UploadedFiles(files)).program

    assert demands_and_prices(listed("* a note\na.cor\nb.tim\n\nC.STO\n")) == [(20, 5), (40, 5)]
    with pytest.raises(InputError, match="line 3: expected one core"):
        listed("a.cor\nb.tim\nb.tim")


@pytest.mark.parametrize("seed", [0, 1])
def test_every_number_counts_and_damage_is_refused_or_read(seed):
    tree = trees.random_tree(seed)
    sample = {name: content.decode() for name, content in trees.smps_files(tree).items()}
    assert unnoticed_changes(instance_of("p.cor"), sample, "p.sto", trials=25) == []
    # A number of the core that every scenario replaces is harmless.
    replaced = {place for _, changes in tree.paths.values() for own in changes for place in own}
    assert len(unnoticed_changes(instance_of("p.cor"), sample, "p.cor", trials=25)) <= len(replaced)
    for name in ("p.tim", "p.sto"):
        stranger = sample[name].replace("ENDATA", f"{STRANGER}\nENDATA")
        assert_stranger_is_named(instance_of("p.cor"), sample, name, [stranger])
    for settings in ({}, {"sample": 2}):
        assert 0 < fuzz(instance_of("p.cor", **settings), sample, trials=100, seed=seed) < 100


def test_a_file_cut_short_is_never_read():
    files = smps_files(random_sketch(2))
    for name, content in files.items():
        for length in range(0, len(content) - 2, 1 + len(content) // 60):
            with pytest.raises(InputError):
                read_smps(UploadedFiles(files | {name: content[:length]}), "p.cor")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_damaged_files_are_read_or_refused(seed):
    rng, outcomes = random.Random(seed), set()
    files = smps_files(random_sketch(seed, integer=True), as_scenarios=seed == 0)
    vocabulary = [*b" ".join(files.values()).split(), *[b"", b"\n", b"\xff", b"'", b"$"] * 20]
    vocabulary += b"1e400 -inf nan 0 1e25 -1e25 SC BL FX ADD MULTIPLY NORMAL ROWS RHS".split() * 9
    for _ in range(150):
        name = rng.choice(list(files))
        lines = [line.split(b" ") for line in files[name].split(b"\n")]
        for _ in range(rng.randint(1, 2)):
            line = rng.choice(lines)
            if rng.random() < 0.3:
                line[:] = rng.choice([[b""], *lines])
            else:
                line[rng.randrange(len(line))] = rng.choice(vocabulary)
        damaged = files | {name: b"\n".join(map(b" ".join, lines))}
        try:
            program = read_smps(UploadedFiles(damaged), "p.cor", sample=rng.choice([None, 5]))
        except InputError as error:
            outcomes.add(error.file)
            continue
        assert program.probabilities.sum() == pytest.approx(1)
        assert not np.isnan(program.values).any()
    assert outcomes == set(files)
