"""Unit commitment as pglib-uc states it: the data, its reader and the oracle of a unit."""
