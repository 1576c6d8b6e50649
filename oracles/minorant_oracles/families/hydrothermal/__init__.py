"""Hydro-thermal studies: thermal units and hydro valleys that meet demand on a scenario tree."""
