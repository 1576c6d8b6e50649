"""Writes a part's tables into docs/benchmarks.md, between two marks that bear its name."""

import io
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
_LAST_SECTION = "## Data\n"  # a part that the page does not have yet goes before this
# These change what is measured, so they are part of the command.
_SETTINGS = [f"BENCHMARK_{name}" for name in ("RUNS", "FULL")]


@contextmanager
def recorded(part: str, page: Path = PAGE) -> Iterator[None]:
    """Record what is printed, unless the part fails."""
    try:
        with redirect_stdout(printed := io.StringIO()):
            yield
    finally:
        print(printed.getvalue(), end="", flush=True)
    begin, end = f"<!-- {part} -->", f"<!-- end of {part} -->"
    tables = re.sub(r"^### (.*)", r"\1:", printed.getvalue().strip(), flags=re.MULTILINE)
    given = "".join(f"{k}={shlex.quote(os.environ[k])} " for k in _SETTINGS if k in os.environ)
    if len(os.sched_getaffinity(0)) == 1:
        given += "taskset -c 0 "
    block = f"{begin}\n`{given}python -m benchmarks {part}`. {tables}\n\n{end}"
    before, found, rest = page.read_text().partition(begin)
    if found:
        page.write_text(before + block + rest.partition(end)[2])
    else:
        page.write_text(before.replace(_LAST_SECTION, f"{block}\n\n{_LAST_SECTION}"))
