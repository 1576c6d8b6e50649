"""Each worker's recent requests on a row of its own, with the stragglers picked out."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from minorant.outputs.plotly_chart import COLOURS, INK, Chart, as_text, axis
from minorant.service.views import RequestView
from minorant_oracles.arrays import Mask, Vector

_COLOURS = {
    "answered": COLOURS[0],
    "running": COLOURS[4],
    "straggler": COLOURS[3],
    "failed or lost": INK,
}
# A straggler takes this many times as long as its peers, and long enough not to be jitter.
_SLOW_FACTOR, _SLOW_SECONDS = 3.0, 0.005
_ROWS = 40  # beyond this, the workers with the longest requests are shown
_PER_ROW = 40  # requests: more would be too narrow to tell apart
_IDLE_SECONDS = 30.0  # what came before so long a pause would squeeze the rest into a sliver
_NAME_LENGTH = 26


def timeline_chart(requests: Sequence[RequestView], now: float) -> Chart | None:
    """The last stretch of activity, which ends now only while something runs."""
    if not requests:
        return None

    def end_of(request: RequestView) -> float:
        return now if request.ended is None else request.ended

    shown = sorted(requests, key=end_of)[-_PER_ROW * len({r.worker for r in requests}) :]
    ends = np.array([end_of(request) for request in shown])
    earliest_to_come = np.minimum.accumulate([request.began for request in shown[::-1]])[::-1]
    first = 1 + max(np.flatnonzero(earliest_to_come[1:] - ends[:-1] > _IDLE_SECONDS), default=-1)
    shown, ends = shown[first:], ends[first:]
    slowest_first = sorted(shown, key=lambda request: request.began - end_of(request))
    names = dict(list({r.worker: r.name for r in slowest_first}.items())[:_ROWS])
    rows = {worker: -k for k, worker in enumerate(sorted(names, key=lambda w: (names[w], w)))}
    last = end_of(shown[-1])
    bars: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    for request, straggles in zip(shown, _stragglers(shown, ends), strict=True):
        if (row := rows.get(request.worker)) is not None:
            bar = (request.began - last, end_of(request) - request.began, row)
            bars[_kind(request, straggles)].append(bar)

    moment = "now" if now - last < 1 else f"the last answer, {now - last:.0f} s ago"
    labels = [as_text(_short(names[worker])) for worker in rows]
    # A range that changed with each refresh would undo the user's zoom.
    limits = {"minallowed": min(request.began for request in shown) - last, "maxallowed": 0.0}
    x = axis(f"seconds to {moment}", autorangeoptions=limits)
    y = axis("", range=[0.5 - len(rows), 0.5], tickvals=list(rows.values()), ticktext=labels)
    layout = {"barmode": "overlay", "showlegend": True}
    chart = Chart("Requests", x, y, 90 + 22 * len(rows), layout)
    style = {
        "type": "bar",
        "orientation": "h",
        "width": 0.7,
        "hovertemplate": "%{customdata:.3f} s",
    }
    for kind, colour in _COLOURS.items():
        if kind in bars:
            starts, seconds, places = zip(*bars[kind], strict=True)
            # The outline keeps the shortest requests visible.
            marker = {"color": colour, "line": {"color": colour, "width": 0.8}}
            chart.add(
                kind, seconds, places, base=starts, customdata=seconds, marker=marker, **style
            )
    return chart


def _stragglers(requests: Sequence[RequestView], ends: Vector) -> Mask:
    """Which are slow beside most of their job's requests at the time or, failing those, at all."""
    starts = np.array([request.began for request in requests])
    jobs = np.unique([request.job for request in requests], return_inverse=True)[1]
    others = (jobs[:, None] == jobs) & ~np.eye(len(jobs), dtype=bool)
    peers = others & (starts[:, None] < ends) & (starts < ends[:, None])
    alone = ~peers.any(axis=1)
    peers[alone] = others[alone]
    seconds = ends - starts
    quicker = peers & (_SLOW_FACTOR * seconds < seconds[:, None])
    return (2 * quicker.sum(axis=1) > peers.sum(axis=1)) & (seconds > _SLOW_SECONDS)


def _kind(request: RequestView, slow: bool) -> str:
    if request.outcome in ("failed", "lost"):
        return "failed or lost"
    return "straggler" if slow else request.outcome


def _short(name: str) -> str:
    """The end of a name tells replicas apart, so the middle goes."""
    half = _NAME_LENGTH // 2
    return (
        name
        if len(name) <= _NAME_LENGTH
        else f"{name[: half - 1]}\N{HORIZONTAL ELLIPSIS}{name[-half:]}"
    )
