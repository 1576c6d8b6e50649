"""Live progress, as lines that read the same in a terminal and in a log."""

from dataclasses import replace

from minorant.host.terminal import say
from minorant.outputs.numbers import format_gap, format_value
from minorant.result import Progress

_ROW = "{:>9}  {:>17}  {:>17}  {:>9}  {:>9}  {}"
# The pause between lines is a twentieth of the time so far, so that long runs leave short logs.
_PAUSE_SHARE, _SHORTEST_PAUSE, _LONGEST_PAUSE = 0.05, 0.5, 30.0


class ProgressLines:
    """Prints the first entry of each stage, others at a readable pace, and the last on `close`."""

    def __init__(self) -> None:
        self._latest: Progress | None = None
        self._shown: Progress | None = None
        self._stages: set[str] = set()

    def __call__(self, entry: Progress) -> None:
        self._latest = entry
        pause = min(max(_PAUSE_SHARE * entry.seconds, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        due = self._shown is None or entry.seconds >= self._shown.seconds + pause
        if due or entry.stage not in self._stages:
            self._show(entry)

    def close(self) -> None:
        latest, shown = self._latest, self._shown
        if latest and shown and replace(latest, seconds=shown.seconds) != shown:
            self._show(latest)

    def _show(self, entry: Progress) -> None:
        if self._shown is None:
            say(_ROW.format("iteration", "lower bound", "upper bound", "gap", "time", "").rstrip())
        self._shown = entry
        self._stages.add(entry.stage)
        bounds = format_value(entry.lower_bound), format_value(entry.upper_bound)
        gap, seconds = format_gap(entry.gap), f"{entry.seconds:.1f} s"
        if entry.gap is None and entry.estimated_gap is not None:
            gap = f"~{format_gap(entry.estimated_gap)}"
        say(_ROW.format(entry.iteration, *bounds, gap, seconds, entry.stage).rstrip())
