"""The machine that a run is on: its BLAS threads and its disk."""
