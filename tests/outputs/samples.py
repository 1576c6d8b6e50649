"""A result with every kind of figure, and markup in every name."""

import numpy as np

from minorant.result import Figure, Progress, Result, Seconds, Status, Table

MARKUP = (
    """<img src=x onerror="document.title='hit'"></svg></style><script>alert(1)</script>"""
    """<a href="other.html">%{x} &amp;</a>"""
)


def rich_result(name=MARKUP):
    random, hours = np.random.default_rng(0), np.arange(1, 25)
    wave = 1 + 0.4 * np.sin(hours / 4)
    points = random.uniform(0, 900, size=(2, 400))
    series = {
        "lines": {name: (hours, 30 * wave), "reserve": (hours, 5 / wave)},
        "stack": {
            name: (hours, 0 * wave + 800),
            "gas": (hours, 500 * wave),
            "demand": (hours, 800 + 500 * wave),
        },
        "bars": {name: (hours, wave), "capacity": (hours, wave - 1)},
        "histogram": {name: (random.lognormal(13, 0.2, 500), np.full(500, 0.002))},
        "map": {
            name: tuple(points),
            "medians": tuple(points[:, :5]),
            "links": tuple(points[:, :40]),
        },
    }
    history = [
        Progress(k, 100 - 90 * 0.6**k if k > 2 else None, 100 + 70 * 0.5**k, k / 9, k)
        for k in range(1, 30)
    ]
    return Result(
        Status.TIME_LIMIT,
        *(100.0, 99.9, 100.0, 29, 290, Seconds(4.0, 1.0, 2.5), name, name),
        solution={name: 1.0},
        history=history,
        tables={"units": Table([name, "power"], [[name, 1.5], ["gas", None]])},
        figures=[Figure(kind, name, name, name, own) for kind, own in series.items()],
    )
