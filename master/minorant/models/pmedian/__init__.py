"""The p-median problem: choose p points so that all points are near one, by weighted distance."""

from dataclasses import replace

from minorant.formats.point_table import read_point_table
from minorant.formats.tsplib import is_tsplib, read_tsplib
from minorant.models import Instance
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from minorant_oracles.families.pmedian.points import Points, Rounding
from minorant_oracles.files import Files

_ROUNDINGS: dict[str, Rounding] = {"tsplib": "nearest", "floor": "down", "exact": "none"}


def read(files: Files, name: str, settings: ModelSettings) -> Instance:
    points = read_points(files, name, settings.distance)
    if settings.medians is None:
        raise InputError("say how many of the points are to be medians, with --medians P", name)
    if not 1 <= settings.medians <= len(points):
        cause = f"--medians must be from 1 to the number of points, {len(points)}"
        raise InputError(f"{cause}; got {settings.medians}", name)
    # Bad input is refused before numba is loaded.
    from minorant.models.pmedian.instance import PMedian

    return PMedian(points, settings.medians, settings.exact, settings.details)


def read_points(files: Files, name: str, distance: str | None) -> Points:
    if distance not in (None, *_ROUNDINGS):
        raise InputError(f"--distance must be tsplib, floor or exact; got {distance!r}")
    if is_tsplib(files.text(name)):
        points, own = read_tsplib(files, name), "tsplib"
    else:
        points, own = read_point_table(files, name), "exact"
    return (
        points if distance in (None, own) else replace(points, rounding=_ROUNDINGS[distance or own])
    )
