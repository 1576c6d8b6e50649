"""CPLEX LP files, as CPLEX, Gurobi, HiGHS, SCIP, GLPK, linopy, Pyomo, PuLP and JuMP write them."""

from minorant.formats.cplex_lp.reader import read_lp

__all__ = ["read_lp"]
