"""A digest of named arrays. Digests are stored, so the way to compute them must never change."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

# The same numbers give the same digest, whatever their width or byte order.
_CANONICAL = {"b": "<i8", "i": "<i8", "u": "<i8", "f": "<f8"}


def digest(arrays: Mapping[str, Any]) -> str:
    summary = hashlib.sha256()
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        summary.update(f"{name!a}{array.shape}".encode())
        if array.dtype.kind in _CANONICAL:
            summary.update(np.ascontiguousarray(array, _CANONICAL[array.dtype.kind]).ravel().data)
        else:
            summary.update(ascii(array.tolist()).encode())
    return summary.hexdigest()
