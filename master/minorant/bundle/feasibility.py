"""The witness that no point satisfies the bounds, the rows and the cuts that bound the domain."""

import math

import numpy as np
from scipy import sparse

from minorant.bundle.store import Bundle
from minorant.master_problems.formulation import Formulation
from minorant.master_problems.integer import about
from minorant.master_problems.projection import shortest_point
from minorant_oracles.arrays import Vector
from minorant_oracles.errors import OracleError
from minorant_oracles.lp.checks import equilibrate
from minorant_oracles.lp.program import LinearProgram
from minorant_oracles.lp.weak_duality import RESIDUAL, proves_infeasible


def is_infeasible(formulation: Formulation, bundle: Bundle, near: Vector) -> bool:
    """Whether a Farkas ray, checked in the user's units, or branch and bound shows it."""
    from minorant_oracles.lp.highs import Highs  # many solves never need HiGHS

    domain = _domain(formulation, bundle, near)
    shifted = about(domain, near)
    try:
        scaling = equilibrate(relaxed := shifted.relaxed())
        for program, factors in ((scaling.apply(relaxed), scaling.rows), (relaxed, 1.0)):
            ray = Highs(program).solve().ray
            if ray is not None and proves_infeasible(domain, factors * ray):
                return True
        return bool(domain.integer.any()) and _has_no_integer_point(shifted)
    except OracleError:  # coefficients out of HiGHS's range
        return False


def nearest_point(formulation: Formulation, bundle: Bundle, near: Vector) -> Vector | None:
    """By an LP in units that the rows and cuts suggest, for when a projection fails in others."""
    shifted = about(_domain(formulation, bundle, near), near)
    scaling = equilibrate(shifted)
    move = shortest_point(scaling.apply(shifted))
    return None if move is None else formulation.snap(near + scaling.columns * move)


def _domain(formulation: Formulation, bundle: Bundle, near: Vector) -> LinearProgram:
    cuts, rows = np.flatnonzero(~bundle.in_objective), formulation.rows
    slopes, limits = sparse.csr_array(bundle.slopes[cuts]), -bundle.intercepts[cuts]
    # Cuts may miss one another by their oracles' rounding.
    limits += RESIDUAL * (np.abs(limits) + abs(slopes) @ np.abs(near))
    return LinearProgram(
        cost=np.zeros(formulation.dimension),
        matrix=sparse.vstack((slopes, sparse.csr_array(rows.matrix)), format="csr"),
        row_lower=np.append(np.full(len(cuts), -math.inf), rows.lower),
        row_upper=np.append(limits, rows.upper),
        lower=formulation.lower,
        upper=formulation.upper,
        integer=np.isin(np.arange(formulation.dimension), formulation.integer),
    )


def _has_no_integer_point(domain: LinearProgram) -> bool:
    """Branch and bound leaves no short proof, so it must say so both with and without presolve."""
    from minorant_oracles.lp.highs import Highs, Outcome

    scaled = equilibrate(domain).apply(domain)
    if Highs(scaled).solve().outcome is not Outcome.INFEASIBLE:
        return False
    # Without presolve, branching on unbounded integers may never end; a limit denies nothing.
    return Highs(scaled, check=False, presolve="off", mip_max_nodes=1000).solve().values is None
