"""Versions, which say that an oracle is still the function that gave some earlier cuts."""

import hashlib
import re
import sys
from pathlib import Path

from minorant_oracles.digests import digest

_SOURCE_DIGITS = 12
_DATA_DIGITS = 32


def explicit_version(oracle: object) -> str:
    """The oracle's attribute `version` or, for a block, a digest of its data; otherwise empty."""
    # Only an oracle that is a block can need that module, which imports HiGHS.
    if type(oracle).__module__.startswith("minorant_oracles.blocks."):
        return "data-" + digest(oracle.to_arrays(""))[:_DATA_DIGITS]  # type: ignore[attr-defined]
    version = getattr(oracle, "version", None)
    return "" if version is None or callable(version) else str(version)


def source_version(reference: str) -> str:
    """A digest of the file behind `MODULE:OBJECT`. It says nothing of other files or of data."""
    module, _, name = reference.rpartition(":")
    loaded = sys.modules.get(module) or sys.modules.get(Path(module).stem)
    try:
        source = Path(getattr(loaded, "__file__", None) or "").read_bytes()
    except OSError:
        source = b""
    return hashlib.sha256(name.encode() + source).hexdigest()[:_SOURCE_DIGITS]


def is_explicit(version: str) -> bool:
    """Whether a registered version vouches for the function, which a `source_version` does not."""
    return bool(version) and not re.fullmatch(f"[0-9a-f]{{{_SOURCE_DIGITS}}}", version)
