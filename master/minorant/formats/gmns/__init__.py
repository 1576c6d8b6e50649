"""Road networks as GMNS tables (General Modeling Network Specification), with a demand table."""

from minorant.formats.gmns.reader import is_gmns, read_gmns

__all__ = ["is_gmns", "read_gmns"]
