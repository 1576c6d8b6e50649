"""A run's state on disk, and the digest that says whose it is."""
