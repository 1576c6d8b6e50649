"""Expansion studies."""
