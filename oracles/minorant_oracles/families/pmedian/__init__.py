"""The p-median problem: points, distances and the oracles of its relaxations."""
