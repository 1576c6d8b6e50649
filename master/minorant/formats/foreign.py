"""What to say of a file that no model reads: formats that are known, and near misses."""

import re
from pathlib import PurePath

from minorant_oracles.files import Files

# A mark that no file of ours has, the format's name, and what to give instead.
_FORMATS = (
    (
        r"^[ \t]*(function[ \t]+mpc[ \t]*=|mpc\.(bus|baseMVA)[ \t]*=)",
        "a MATPOWER case",
        "UnitCommitment.jl's JSON",
    ),
    (r"^[ \t]*0[ \t]*/[ \t]*END OF BUS DATA", "a PSS/E case", "UnitCommitment.jl's JSON"),
    (r"^p (min|max|sp|asn) \d+ \d+[ \t]*$", "a DIMACS network", "a planar or TNTP network"),
    (
        r"\A\s*(\d+\s*\n\s*)?1[ \t]+[\d.]+\s*\n"
        r"\s*(\d+[ \t]+){2}\d+\s*\n\s*1([ \t]+\d+){3}\s*\n\s*2\s",
        "an OR-Library p-median set with capacities",
        "points without them",
    ),
    (
        r"\A\s*+(/\*(?s:.*?)\*/\s*+|//.*+\s*+)*+m(in|ax)(imi[sz]e)?:[^;]*;",
        "an lp_solve LP file",
        "an MPS file",
    ),
    (r"\A\$VISION", "a Visum file", "GMNS tables"),
    (r"^t links( init)?[ \t]*$", "an Emme network", "GMNS tables"),
    (r"\Ag\d+( \d+)+\s+# problem", "an AMPL .nl file", "an MPS file"),
    (r'\A\s*\{\s*"type"\s*:\s*"Feature(Collection)?"', "GeoJSON", "the points as CSV"),
)
_MNETGEN = {".nod", ".arc", ".sup", ".mut"}

_NEAR_MISSES = (
    (r"^(NAME|COLUMNS|ENDATA)\b", "an MPS file needs a line ROWS"),
    (
        r'\A\s*(\{|\[\s*[{\["\d])',
        'a JSON case needs pglib-uc\'s "thermal_generators" or UnitCommitment.jl\'s "Generators"',
    ),
    (
        r"^[ \t]*(format|study|title)[ \t]*=|^\[\[\w+\]\]",
        'a TOML file needs study = "hydrothermal", study = "expansion" or [[oracles]]',
    ),
    (
        r"^[ \t]*(<[a-z ]+>[ \t]*\d|~[ \t]*init|Origin[ \t]+\d)",
        "a TNTP network needs <NUMBER OF LINKS>, and its trips are named with --trips",
    ),
    (
        r"\A\s*\d+\s*$",
        "a planar network begins with its numbers of nodes, arcs and commodities",
    ),
    (
        r"[,;\t].*\n.*[,;\t]",
        "a table needs the columns x and y, longitude and latitude, or GMNS's from_node_id and "
        "to_node_id; a table of distances needs --medians",
    ),
)


def foreign_format(files: Files, name: str, head: str) -> str:
    """Why the file is not read, if it is of a known format that is not; otherwise nothing."""
    for mark, known, instead in _FORMATS:
        if re.search(mark, head, re.MULTILINE):
            return f"this is {known}, a format that is not read; give {instead}"
    own = PurePath(name.lower())
    if own.suffix in _MNETGEN:
        others = (PurePath(other.lower()) for other in files.beside(name))
        if len(_MNETGEN & {other.suffix for other in others if other.stem == own.stem}) > 2:
            return (
                "this is part of an Mnetgen set, a format that is not read; give a planar network"
            )
    return ""


def near_miss(head: str) -> str:
    """What the kind that the file most resembles would need; nothing if it resembles none."""
    # Long lines are cut, so that no pattern is slow.
    head = "\n".join(line[:300] for line in head.split("\n", 100)[:100])
    return next((need for mark, need in _NEAR_MISSES if re.search(mark, head, re.MULTILINE)), "")
