"""Masters with very many groups of sparse cuts, such as one group a commodity.

They are solved in the dual, over the cuts' weights: by coordinate ascent while that is quick,
and then by an interior-point method. Any weights prove a bound, so an inexact answer costs
rounds, never truth. numba is loaded only when a master has this shape.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from minorant.master_problems.master import Master, Step

# With fewer groups than this, or than this share of the variables, the general solvers win.
_FEWEST_GROUPS = 100
_GROUPS_A_VARIABLE = 0.1


def solve_many_groups(master: Master) -> Step | None:
    """A step, or None if the master has another shape or resists these methods."""
    groups = master.groups.max(initial=-1) + 1
    share = 0 if master.formulation.smooth else _GROUPS_A_VARIABLE
    many = groups >= max(_FEWEST_GROUPS, share * len(master.centre))
    if not (many and sparse.issparse(master.slopes) and _separates(master)):
        return None
    from minorant.master_problems.many_groups.dual import Dual

    return Dual(master).solve()


def solve_by_ascent(master: Master) -> Step | None:
    """A last resort of any size: ascent needs no Newton system, so no curvature can break it."""
    if not (master.formulation.smooth and _separates(master)):
        return None
    from minorant.master_problems.many_groups.dual import Dual

    return Dual(replace(master, slopes=sparse.csr_array(master.slopes))).solve(must_answer=True)


def _separates(master: Master) -> bool:
    """Whether, once the cuts have their weights, each variable is a problem of its own."""
    formulation, smooth = master.formulation, master.formulation.smooth
    if (
        (master.weight, master.level, master.barrier) != (1, math.inf, 0)
        or not len(master.groups)
        or master.groups.min() < 0
        or len(formulation.rows)
        or len(formulation.integer)
    ):
        return False
    with np.errstate(all="ignore"):  # the centre may lie on a bound
        return smooth is None or np.ndim(smooth.hessian(master.centre)) == 1
