"""Multicommodity flow: networks, their file formats and the shortest-path oracle."""
