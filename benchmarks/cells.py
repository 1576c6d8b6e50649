"""The cells that several tables share. `print_table` gives any other float four digits."""

from typing import Any


def number(value: float, stopped: bool = False) -> str:
    """A time or a ratio. That of a peer which was stopped is only a lower bound."""
    return "> " * stopped + (f"{value:.0f}" if value >= 100 else f"{value:.3g}")


def peer_cells(theirs: float, ours: float, stopped: bool = False) -> tuple[str, str]:
    """A peer's seconds, and their ratio to ours."""
    return number(theirs, stopped), number(theirs / ours, stopped)


def bound(value: float | None) -> str:
    """An objective or a bound, with the digits that published optima have."""
    return "none" if value is None else f"{value:.10g}"


def percent(share: float | None) -> str:
    return "none" if share is None else f"{number(100 * share)}%"


def effort(result: dict[str, Any], seconds: float | None = None) -> str:
    """Iterations and seconds, by default the solve's own, and the status if it is not solved."""
    note = "" if result["status"] in ("optimal", "duality_gap") else f", {result['status']}"
    return f"{result['iterations']} ({number(seconds or result['seconds']['total'])} s{note})"
