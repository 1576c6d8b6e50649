"""Linear programs: their type, builder, solvers, bounds and MPS files."""
