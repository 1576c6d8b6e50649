"""A result as the service stores and sends it: versioned JSON, compressed."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from minorant.result import Figure, Progress, Result, Seconds, Status, Table, plain
from minorant.service.views import ServiceError

FORMAT = 1


def encode_result(result: Result, warnings: Sequence[str], *, details: bool) -> bytes:
    summary = result.to_json() | {"warnings": list(warnings)}
    document = {"format": FORMAT, "result": summary, "warnings": list(warnings)}
    if details:
        document |= plain(
            {
                "history": [vars(entry) for entry in result.history],
                "tables": {
                    name: {"columns": list(table.columns), "rows": list(table.rows)}
                    for name, table in result.tables.items()
                },
                "figures": [vars(figure) for figure in result.figures],
                "documents": result.documents,
                "primal": result.primal if "x" in result.solution else None,
            }
        )
    return zlib.compress(json.dumps(document, allow_nan=False).encode(), level=1)


def decode_result(data: bytes) -> tuple[Result, list[str]]:
    """The result, and the warnings of its run."""
    document = json.loads(zlib.decompress(data))
    if document["format"] != FORMAT:
        raise ServiceError(f"the result has format {document['format']}; upgrade minorant here")
    summary = document["result"]
    x = summary["solution"].get("x")
    known: dict[str, Any] = {f.name: summary[f.name] for f in fields(Result) if f.name in summary}
    if primal := document.get("primal"):
        known["primal"] = [None if one is None else np.array(one, dtype=float) for one in primal]
    known |= {
        "warnings": document["warnings"],
        "documents": document.get("documents", {}),
        "status": Status(summary["status"]),
        "seconds": Seconds(**summary["seconds"]),
        "x": None if x is None else np.array(x, dtype=float),
        "history": [Progress(**entry) for entry in document.get("history", ())],
        "tables": {name: Table(**table) for name, table in document.get("tables", {}).items()},
        "figures": [_figure(**figure) for figure in document.get("figures", ())],
    }
    return Result(**known), document["warnings"]


def _figure(series: dict[str, Any], **labels: Any) -> Figure:
    # JSON has null where a series had NaN, which is how it comes back.
    numbers: dict[str, Any] = {
        label: tuple(np.array(values, dtype=float).tolist() for values in pair)
        for label, pair in series.items()
    }
    return Figure(series=numbers, **labels)
