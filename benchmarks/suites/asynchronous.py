"""Asynchronous against synchronous runs, with 16 oracles that sleep on 16 threads."""

import statistics
import time
from collections.abc import Callable

import numpy as np

import minorant
from benchmarks import cells
from benchmarks.harness import print_table

_ORACLES, _SEEDS = 16, range(4)
_MEDIAN_DELAY = 0.05  # seconds; long enough that the master's own time hardly counts

_Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
_Delay = Callable[[np.random.Generator, int], float]


def _polyhedral(rng: np.random.Generator, dimension: int) -> _Function:
    slopes, heights = rng.normal(size=(100, dimension)), 3 * rng.normal(size=100)

    def function(x: np.ndarray) -> tuple[float, np.ndarray]:
        values = slopes @ x + heights
        return values.max(), slopes[values.argmax()]

    return function


def _deviations(rng: np.random.Generator, dimension: int) -> _Function:
    matrix = rng.normal(size=(dimension, dimension))
    aim = 3 * (rng.normal(size=dimension) + matrix.sum(axis=1))
    return lambda x: (np.abs(matrix @ x - aim).sum(), np.sign(matrix @ x - aim) @ matrix)


def _problem(kind: Callable[..., _Function], delay: _Delay, seed: int) -> minorant.Problem:
    def oracle(number: int) -> Callable[[minorant.Query], minorant.Answer]:
        rng = np.random.default_rng([seed, number])
        function = kind(rng, 40)

        def ask(query: minorant.Query) -> minorant.Answer:
            time.sleep(_MEDIAN_DELAY * delay(rng, number))
            return minorant.Answer(*function(query.x))

        return ask

    return minorant.Problem(40, [oracle(number) for number in range(_ORACLES)], -10, 10)


def _compare(kind: Callable[..., _Function], delay: _Delay, seeds: range) -> list[object]:
    seconds = []
    for seed in seeds:
        pair = [
            minorant.solve(_problem(kind, delay, seed), threads=_ORACLES, asynchronous=mode)
            for mode in (False, True)
        ]
        assert all(result.status == "optimal" for result in pair)
        assert abs(pair[0].objective - pair[1].objective) <= 2e-6 * abs(pair[0].objective)
        seconds.append([result.seconds.total for result in pair])
    ratios = [waiting / free for waiting, free in seconds]
    spread = f"{cells.number(min(ratios))} to {cells.number(max(ratios))}"
    return [*np.mean(seconds, axis=0).tolist(), statistics.geometric_mean(ratios), spread]


def delays() -> None:
    def log_normal(rng: np.random.Generator, _: int) -> float:
        return rng.lognormal(0, 1)

    def one_slow(_: np.random.Generator, number: int) -> float:
        return 5.0 if number == 0 else 0.5

    rows = [
        [name, pattern, *_compare(kind, delay, seeds)]
        for pattern, delay, seeds in (
            ("log-normal, sigma 1", log_normal, _SEEDS),
            ("one oracle 10x slower", one_slow, _SEEDS[:2]),
        )
        for name, kind in (
            ("maxima of 100 planes", _polyhedral),
            ("absolute deviations", _deviations),
        )
    ]
    columns = ["oracles", "delays", "synchronous s", "asynchronous s", "ratio", "range"]
    print_table("Asynchronous runs: 16 oracles, 40 variables, to a gap of 1e-6", columns, rows)


PARTS = {"delays": delays}
