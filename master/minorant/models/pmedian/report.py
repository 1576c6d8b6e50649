"""The medians in the file's own terms, with tables and figures."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minorant.models.pmedian.swaps import Assignment
from minorant.result import Figure, Result, Table
from minorant_oracles.arrays import Indices, Vector
from minorant_oracles.families.pmedian.points import Points


def describe(
    result: Result, points: Points, order: Indices, best: Assignment, details: bool
) -> Result:
    """`order` gives the position in `points` of each point that `best` speaks of."""
    labels = points.labels
    medians = np.sort(order[best.medians])
    names = [labels[median] for median in medians]
    result = replace(result, solution={"medians": names})
    if not details:
        return result

    back = np.argsort(order)
    server, distance = order[best.medians[best.slots[0]]][back], best.distances[0][back]
    server[medians] = medians  # even where another median is at the same place
    weights, n = points.weights, len(points)
    served, demand, cost = (
        np.bincount(server, amounts, n)[medians].tolist()
        for amounts in (1.0 * (np.arange(n) >= points.first_customer), weights, weights * distance)
    )
    servers = [labels[median] for median in server]
    assignments = list(zip(labels, servers, weights.tolist(), distance.tolist(), strict=True))
    tables = {
        "medians": Table(
            ("median", "points", "weight", "cost"),
            list(zip(names, map(int, served), demand, cost, strict=True)),
        ),
        "assignments": Table(
            ("point", "median", "weight", "distance"),
            assignments[points.first_customer :],
        ),
    }
    spread = {"weight": (distance.tolist(), weights.tolist())}
    figures = [Figure("histogram", "Distance to the nearest median", "distance", "weight", spread)]
    if points.coordinates is not None:
        figures.insert(0, _map(points.coordinates, bool(points.sphere_radius), medians, server))
        result = replace(
            result, documents={"points.geojson": _geojson(points, assignments, medians)}
        )
    return replace(result, tables=tables, figures=figures)


def _geojson(points: Points, assignments: Sequence[tuple[object, ...]], medians: Indices) -> str:
    assert points.coordinates is not None
    places = points.coordinates.copy()
    if points.sphere_radius:
        places[:, 0] -= 360 * np.round(places[:, 0] / 360)
    is_median = np.isin(np.arange(len(points)), medians).tolist()
    keys = ("point", "median", "weight", "distance", "is_median")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": place},
            "properties": dict(zip(keys, (*row, chosen), strict=True)),
        }
        for place, row, chosen in zip(places.tolist(), assignments, is_median, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def _map(coordinates: Vector, on_sphere: bool, medians: Indices, server: Indices) -> Figure:
    everyone = np.arange(len(server))
    drawn = {
        "links": np.column_stack((everyone, server)).ravel(),
        "points": everyone,
        "medians": medians,
    }
    series = {
        name: (coordinates[chosen, 0].tolist(), coordinates[chosen, 1].tolist())
        for name, chosen in drawn.items()
    }
    across, up = ("longitude", "latitude") if on_sphere else ("x", "y")
    return Figure("map", "Medians and the points they serve", across, up, series)
