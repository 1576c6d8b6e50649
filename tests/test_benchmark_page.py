import pytest

from benchmarks.harness import print_table
from benchmarks.page import recorded


def test_a_run_replaces_its_own_tables_and_a_failed_one_leaves_them(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Method.\n\n## Data\n")
    for part, cell in (("a.x", "stale"), ("a.y", "other"), ("a.x", "fresh")):
        with recorded(part, page):
            print_table("Title", ["case"], [[cell]])
    with pytest.raises(ZeroDivisionError), recorded("a.y", page):
        print_table("Title", ["case"], [[1 / 0]])
    cells = [line for line in page.read_text().splitlines() if line.startswith("| ")][2::3]
    assert cells == ["| fresh |", "| other |"]
