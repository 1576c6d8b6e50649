"""The exact optimum of a tiny linear program: the tableau simplex method in rational arithmetic."""

import math
from fractions import Fraction


def exact_optimum(cost, matrix, row_lower, row_upper, lower, upper):
    """("optimal", a Fraction), ("infeasible", None) or ("unbounded", None)."""
    # Each variable becomes its bound plus or minus non-negative ones.
    origin, parts, limits = [], [], []
    for j, (low, high) in enumerate(zip(map(float, lower), map(float, upper), strict=True)):
        finite = [bound for bound in (low, high) if math.isfinite(bound)]
        origin.append(Fraction(finite[0]) if finite else 0)
        parts += [(j, 1)] * (low > -math.inf or not finite) + [(j, -1)] * (low == -math.inf)
        if len(finite) == 2:
            limits.append(([k == j for k in range(len(cost))], high, 1))
    for row, low, high in zip(matrix, row_lower, row_upper, strict=True):
        limits += [(row, b, sign) for b, sign in ((low, -1), (high, 1)) if math.isfinite(b)]

    def slack(row, limit, sign):
        """sign * (limit - row @ x): a coefficient for each part and for the help, a constant."""
        row = [Fraction(entry) for entry in row]
        rest = Fraction(limit) - sum(a * b for a, b in zip(row, origin, strict=True) if a and b)
        return [*(-sign * side * row[j] for j, side in parts), Fraction(1), sign * rest]

    # Phase 1 minimises one helping variable that is added to every slack. Its label is the least,
    # so that it leaves the basis as soon as it reaches 0.
    rows = [slack(*limit) for limit in limits]
    objective, helping = slack(cost, 0, -1), [0] * len(parts) + [1, 0]
    objective[-2] = 0
    tableau = _Tableau(rows, [objective, helping], [*range(len(parts)), -1])
    if rows and min(row[-1] for row in rows) < 0:
        tableau.pivot(min(range(len(rows)), key=lambda i: rows[i][-1]), len(parts))
        tableau.minimise(helping)
        if helping[-1] > 0:
            return "infeasible", None
    return ("optimal", objective[-1]) if tableau.minimise(objective) else ("unbounded", None)


class _Tableau:
    """Each row states a basic variable, or an objective, in terms of the non-basic ones."""

    def __init__(self, rows, objectives, nonbasic):
        self.rows, self.objectives, self.nonbasic = rows, objectives, nonbasic
        self.basic = list(range(len(nonbasic), len(nonbasic) + len(rows)))

    def minimise(self, objective):
        """False if it is unbounded. Bland's rule prevents cycling."""
        while entering := [(v, k) for k, v in enumerate(self.nonbasic) if objective[k] < 0 <= v]:
            k = min(entering)[1]
            ratios = [
                (row[-1] / -row[k], self.basic[i], i)
                for i, row in enumerate(self.rows)
                if row[k] < 0
            ]
            if not ratios:
                return False
            self.pivot(min(ratios)[2], k)
        return True

    def pivot(self, i, k):
        solved, entry = self.rows[i], self.rows[i][k]
        solved[k] = -1
        solved[:] = [a and -a / entry for a in solved]
        for row in (*self.rows, *self.objectives):
            if row is not solved and (factor := row[k]):
                row[k] = 0
                row[:] = [a + factor * b if b else a for a, b in zip(row, solved, strict=True)]
        self.basic[i], self.nonbasic[k] = self.nonbasic[k], self.basic[i]
