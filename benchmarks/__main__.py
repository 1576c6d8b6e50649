"""`python -m benchmarks [--write] [SUITE | SUITE.PART ...]` runs those benchmarks, or all.

A suite is a module of `benchmarks.suites`; its `PARTS` maps names to functions that print tables.
With `--write`, each part's tables replace its earlier ones in docs/benchmarks.md.
"""

import compileall
import pkgutil
import sys
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from importlib import import_module

from benchmarks import suites
from benchmarks.harness import ROOT, Skipped
from benchmarks.page import recorded


def choose(names: list[str]) -> dict[str, Callable[[], None]]:
    known = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    chosen = {}
    for name in names or known:
        suite, _, part = name.partition(".")
        if suite not in known:
            raise SystemExit(f"no suite {suite!r}; choose from {', '.join(known)}")
        parts = import_module(f"benchmarks.suites.{suite}").PARTS
        if part and part not in parts:
            raise SystemExit(f"{suite} has no part {part!r}; choose from {', '.join(parts)}")
        chosen |= {f"{suite}.{each}": run for each, run in parts.items() if part in ("", each)}
    return chosen


def main(words: list[str]) -> None:
    failed = []
    for sources in ("master", "oracles", "proto"):  # as pip does; Python may keep no bytecode
        compileall.compile_dir(ROOT / sources, quiet=1)
    for name, run in choose([word for word in words if word != "--write"]).items():
        print(f"\n## {name}", flush=True)
        try:
            with recorded(name) if "--write" in words else nullcontext():
                run()
        except Skipped as lack:
            print(f"\nSkipped: {lack}")
        except (Exception, SystemExit):  # an hour's run goes on, and fails at its end
            traceback.print_exc()
            failed.append(name)
    if failed:
        raise SystemExit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
