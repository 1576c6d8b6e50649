"""Thermal units and hydro valleys: their data, their rows and their answers to prices."""
