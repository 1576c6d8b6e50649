"""The p-median problem: choose p points so that all points are near one, by weighted distance."""

from dataclasses import replace

from minorant.formats.csv_table import MissingColumns
from minorant.formats.distances import is_graph, read_distances, read_graph
from minorant.formats.point_table import read_point_table, with_sites
from minorant.formats.tsplib import is_tsplib, read_tsplib
from minorant.models import Instance
from minorant.models.settings import ModelSettings
from minorant_oracles.errors import InputError
from minorant_oracles.families.pmedian.points import Points, Rounding
from minorant_oracles.files import Files

_ROUNDINGS: dict[str, Rounding] = {"tsplib": "nearest", "floor": "down", "exact": "none"}


def read(files: Files, name: str, settings: ModelSettings) -> Instance:
    points, count = read_points(files, name, settings.distance)
    if settings.sites is not None:
        points = with_sites(points, files, settings.sites)
    if (count := count if settings.medians is None else settings.medians) is None:
        raise InputError("say how many of the points are to be medians, with --medians P", name)
    free, fixed = (int(mask.sum()) for mask in points.roles())
    if not max(1, fixed) <= count <= fixed + free:
        least = f"the number of fixed sites, {fixed}," if fixed else 1
        most = f"{'points' if fixed + free == len(points) else 'sites'}, {fixed + free}"
        raise InputError(
            f"--medians must be from {least} to the number of {most}; got {count}", name
        )
    # Bad input is refused before numba is loaded.
    from minorant.models.pmedian.instance import PMedian

    return PMedian(points, count, settings.exact, settings.details)


def read_points(files: Files, name: str, distance: str | None) -> tuple[Points, int | None]:
    """With the number of medians, if the file has one."""
    if distance not in (None, *_ROUNDINGS):
        raise InputError(f"--distance must be tsplib, floor or exact; got {distance!r}")
    text, own, count = files.text(name), "exact", None
    if is_tsplib(text):
        points, own = read_tsplib(files, name), "tsplib"
    elif is_graph(text):
        points, count = read_graph(text, name)
    else:
        points = _read_table(files, name)
    if distance is not None and distance != own:
        points = replace(points, rounding=_ROUNDINGS[distance])
    return points, count


def _read_table(files: Files, name: str) -> Points:
    try:
        return read_point_table(files, name)
    except MissingColumns as error:
        if points := read_distances(files, name):
            return points
        hint = "in a matrix of distances, head the first column `customer`"
        raise InputError(f"{error.cause}; {hint}", name, error.line) from None
