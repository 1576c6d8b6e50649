"""The functions that Python users call. `minorant.__all__` lists the public ones."""
