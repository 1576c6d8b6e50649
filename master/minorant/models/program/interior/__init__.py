"""A primal-dual interior-point method over an LP's blocks. docs/interior-point.md explains it."""
