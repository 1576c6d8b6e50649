"""Oracles for two-stage programs whose second stage has integer columns."""
