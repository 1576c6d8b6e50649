import csv
import io
import json
import math
import os

import numpy as np
import pytest

from minorant.outputs.folder import OutputFolder, result_files
from minorant.outputs.tables import csv_bytes
from minorant.result import Result, Status, Table
from tests.outputs.samples import rich_result


def visible(folder):
    return {file.name for file in folder.iterdir() if not file.name.startswith(".")}


def read_back(table):
    return list(csv.reader(io.StringIO(csv_bytes(table).decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize("name", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "  =1", "\t=1", "\r=1"])
def test_a_name_is_never_a_formula(name):
    assert read_back(Table([name], [[name]])) == [["'" + name]] * 2


def test_other_names_and_all_numbers_come_back_exactly():
    names = ['a,"b"', "two\nlines", "Tucuruí", "007"]
    numbers = [-1.5, np.float64(0.1) + 0.2, np.int64(3), -0.0, True, None, math.inf]
    assert read_back(Table(names, [numbers])) == [
        names,
        ["-1.5", "0.30000000000000004", "3", "0.0", "1", "", ""],
    ]


def test_a_separator_of_another_locale_cannot_start_a_formula():
    assert csv_bytes(Table(["a;=1", "b\t=1"], [])) == b'"a;=1","b\t=1"\r\n'


def test_only_a_file_that_needs_one_has_a_byte_order_mark():
    assert not csv_bytes(Table(["plant"], [])).startswith(b"\xef\xbb\xbf")
    assert csv_bytes(Table(["é"], [])).startswith(b"\xef\xbb\xbf")


def test_the_folder_gets_the_result_its_tables_and_the_report(tmp_path):
    folder = OutputFolder(str(tmp_path / "out"))
    assert not any(tmp_path.iterdir())
    folder.write(rich_result(), "case")
    names = visible(tmp_path / "out")
    assert names == {"result.json", "progress.csv", "units.csv", "report.html"}
    assert json.loads((tmp_path / "out/result.json").read_text()) == rich_result().to_json()


def test_a_table_neither_leaves_the_folder_nor_replaces_an_input(tmp_path):
    (tmp_path / "points.csv").write_text("mine")
    result = Result(Status.OPTIMAL, tables=dict.fromkeys(["points", "../up"], Table(["a"], [])))
    OutputFolder(str(tmp_path)).write(result, "case", keep=[str(tmp_path / "points.csv")])
    assert (tmp_path / "points.csv").read_text() == "mine"
    assert {"points-out.csv", "___up.csv"} < {file.name for file in tmp_path.iterdir()}


ALWAYS = {"result.json", "progress.csv", "report.html"}
SOLVED = Result(
    Status.OPTIMAL,
    tables=dict.fromkeys(["columns", "rows"], Table(["a"], [[1.0]])),
    documents={"solution.sol": "Optimal"},
)


def test_nothing_of_the_earlier_run_remains(tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    for result in (SOLVED, rich_result(), SOLVED, Result(Status.INFEASIBLE)):
        OutputFolder(str(tmp_path)).write(result, "case")
        expected = dict(result_files(result, "case"))
        assert visible(tmp_path) == {"notes.csv", *expected}
        assert (tmp_path / "result.json").read_bytes() == expected["result.json"]


def test_the_users_files_and_edits_stay_even_under_our_names(tmp_path, caplog):
    (tmp_path / "columns.csv").write_text("mine")
    OutputFolder(str(tmp_path)).write(SOLVED, "case")
    assert "columns-out.csv" in caplog.text
    (tmp_path / "rows.csv").write_text("edited")
    OutputFolder(str(tmp_path)).write(Result(Status.INFEASIBLE), "case")
    assert visible(tmp_path) == ALWAYS | {"columns.csv", "rows.csv"}
    assert (tmp_path / "columns.csv").read_text() == "mine"
    assert (tmp_path / "rows.csv").read_text() == "edited"


def test_an_earlier_output_that_is_now_an_input_stays(tmp_path):
    OutputFolder(str(tmp_path)).write(SOLVED, "case")
    OutputFolder(str(tmp_path)).write(Result(Status.FAILED), "case", keep=[tmp_path / "rows.csv"])
    assert visible(tmp_path) == ALWAYS | {"rows.csv"}


@pytest.mark.parametrize("record", [None, "", "[]"])
def test_a_folder_without_a_usable_record_is_known_by_its_report(record, tmp_path):
    for name, content in [*result_files(SOLVED, "case"), ("notes.csv", b"mine")]:
        (tmp_path / name).write_bytes(content)
    if record is not None:
        (tmp_path / ".minorant-files.json").write_text(record)
    edited_at = (tmp_path / "report.html").stat().st_mtime + 60
    os.utime(tmp_path / "rows.csv", (edited_at, edited_at))
    OutputFolder(str(tmp_path)).write(Result(Status.INFEASIBLE), "case")
    assert visible(tmp_path) == ALWAYS | {"notes.csv", "rows.csv"}
