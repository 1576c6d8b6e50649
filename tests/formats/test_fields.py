import pytest

from minorant.formats.csv_table import read_table
from minorant.formats.fields import Fields, audit
from minorant.models import read_instance
from minorant.models.runs import run_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.errors import InputError
from minorant_oracles.files import LocalFiles, UploadedFiles


def test_what_nothing_looks_up_is_named_once(caplog):
    with audit():
        for line in (3, 9):
            unit = Fields(
                dict.fromkeys(("cost", "note", "bus", "ramp"), 1), "f", line, "key", ["note"]
            )
            assert unit.get("cost") and "bus" in unit
    assert caplog.messages == ["f, line 3: unused keys: bus, ramp"]


def test_a_field_that_would_change_the_answer_is_refused():
    with pytest.raises(InputError, match="f, line 2: the key storage is not supported: no"):
        Fields({"storage": 1}, "f", 2, refused={"storage": "no"})


def test_a_column_is_used_if_any_reading_of_its_table_uses_it(caplog):
    files = UploadedFiles({"f": b"a,b,c,,d\n1,2,3,4,5\n"})
    with audit():
        read_table(files, "f").numbers("a")
        read_table(files, "f", harmless=["d"]).rows[0].text("b")
    assert caplog.messages == ["f, line 1: unused columns: c, number 4 (no heading)"]


def test_warnings_reach_the_result():
    files = UploadedFiles({"f": b"x,y,weight,colour\n0,0,1,red\n"})
    with Session(Options(workers=0)) as session:
        result = run_instance(session, lambda: read_instance(files, "f", ModelSettings(medians=1)))
    assert result.to_json()["warnings"] == ["f, line 1: unused column: colour"]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("c.m", "function mpc = c\n%\tr\tx\tb\n", "a MATPOWER case, a format that is not read"),
        ("m.arc", "1\t1\t2\t-1\n", "an Mnetgen set"),
        ("f", "p min 4 5\na 1 2 0 4 1\n", "a DIMACS network"),
        ("f", "id,x,height\n1,2,3\n", "needs the columns x and y"),
        ("f", "1\t2\t3\t4\n5\t6\t7\t8\n", "cannot tell what kind"),
        ("f", 'format = 1\nstudy = "hydro"\n', 'needs study = "hydrothermal"'),
        ("f", '{"units": []}', "thermal_generators"),
    ],
)
def test_a_file_is_claimed_only_on_good_evidence(name, text, words):
    files = UploadedFiles({name: text.encode(), "m.nod": b"", "m.sup": b""})
    with pytest.raises(InputError, match=words):
        read_instance(files, name, ModelSettings())


def test_a_folder_lists_all_the_files_below_it(tmp_path):
    (tmp_path / "a").mkdir()
    names = [str(tmp_path / name) for name in ("a/b", "c")]
    for name in names:
        (tmp_path / name).write_text("")
    for files in (LocalFiles(), UploadedFiles(dict.fromkeys(names, b""))):
        assert (files.inside(str(tmp_path)), files.inside(names[1])) == (names, [])
