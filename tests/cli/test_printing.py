from minorant.cli.summary import print_result
from minorant.outputs.progress import ProgressLines
from minorant.result import Progress, Result, Status


def test_an_hour_of_progress_leaves_a_short_log_with_every_stage_and_the_end(capsys):
    lines = ProgressLines()
    for k in range(1, 36_001):
        lines(Progress(k, None, 1 / k, k / 10, k, "repair" if k == 777 else "dual"))
    lines.close()
    shown = [int(line.split()[0]) for line in capsys.readouterr().err.splitlines()[1:]]
    assert {1, 777, 36_000} <= set(shown)
    assert 120 < len(shown) < 250


def test_the_summary_of_a_large_solution_fits_on_a_screen(capsys):
    solution = {
        "first_stage": {f"x{k}": 1.0 if k % 100 == 50 else 1e-14 for k in range(500)},
        "flows": list(range(1000)),
        "units": {"coal": {"on": [1]}},
    }
    assert print_result(Result(Status.STALLED, solution=solution).to_json(), as_json=False) == 4
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 24
    assert {"  x450        1", "  and 495 at or near zero"} <= set(lines)
    assert lines[-2].endswith("11 and 988 more")
