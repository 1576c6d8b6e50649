"""The master's live page."""

from minorant.service.web.server import PageServer

__all__ = ["PageServer"]
