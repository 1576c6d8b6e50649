"""Hydro-thermal studies."""
