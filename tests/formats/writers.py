"""A random model, and each modelling tool's way to write it and to solve it.

A writer takes the model and a folder, saves m.lp and m.mps there, and returns for each file the
optimum that the tool finds. It leaves out what its tool cannot state.
"""

import math
from dataclasses import dataclass

import numpy as np
import pytest

INF = math.inf
NAMES = (
    *("ship[New-York]", "ship[São_Paulo]", "x[1,-2]", "x(1,2)", "flow[a,b]", "NY-LA", "y+z", "2nd"),
    *("gen", "bin", "end", "st", "semi", "max", "min", "bounds", "free", "integer", "Gen", "sos"),
    *("e1", "E", "d", "D3", "x", "X", "R1", "c2", "RHS", "BOUNDS", "MARKER", "NAME", "$cost"),
    *("a/b", "p.q", "q'", "n#1", "_u", "{k}", "two words", "k:v", "été", "long" * 30),
)


@dataclass
class Model:
    columns: list[str]
    rows: list[str]
    kinds: list[str]  # Continuous, Integer, Binary, Semicontinuous or semi-iNteger
    lower: list[float]
    upper: list[float]
    cost: list[float]
    constant: float
    maximize: bool
    terms: list[list[tuple[int, float]]]
    limits: list[tuple[float, float]]


def random_model(seed, semis):
    """Feasible at a point that is drawn first, and bounded since a range limits each column."""
    rng = np.random.default_rng(seed)
    count, kinds, lower, upper, point = 9, [], [], [], []
    for _ in range(count):
        kind = str(rng.choice(list("CCCIIBSN" if semis else "CCCIIB")))
        choices = [(0, INF), (0, 6), (-INF, INF), (-INF, 4), (-INF, -2), (-INF, 0), (-5, -1)]
        choices += [(-3, INF), (2, INF), (-2, 7), (3, 3), (0, 0)]
        choices = {"B": [(0, 1)], "S": [(2.5, 8), (2, INF)], "N": [(2, 8), (3, INF)]}.get(
            kind, choices
        )
        low, high = choices[rng.integers(len(choices))]
        kinds.append(kind), lower.append(float(low)), upper.append(float(high))
        point.append(math.ceil(np.clip(rng.integers(-4, 5), low, high)))
    terms, limits = [], []
    for column in range(count - 1):  # the last is in no row, and has no cost
        terms.append([(column, 1.0)])
        limits.append((min(point[column], 0) - 4.5, max(point[column], 0) + 5.5))
    for _ in range(5):
        chosen = rng.choice(count - 1, 3, replace=False).tolist()
        terms.append([(j, float(rng.choice([-2.5, -1, 1, 1, 3, 0.125]))) for j in chosen])
        at = sum(point[j] * value for j, value in terms[-1])
        choices = [(at - 1.5, INF), (-INF, at + 2), (at, at), (at - 1, at + 3), (at - 2, 1e20)]
        limits.append(choices[rng.integers(len(choices))])
    return Model(
        columns=rng.choice(NAMES, count, replace=False).tolist(),
        rows=rng.choice(NAMES, len(terms), replace=False).tolist(),
        kinds=kinds,
        lower=lower,
        upper=upper,
        cost=[*rng.choice([-3, -1, -1e-2, 0, 1, 1, 2.5, 1e3], count - 1).tolist(), 0.0],
        constant=float(rng.choice([0, 7.5, -40])),
        maximize=bool(rng.integers(2)),
        terms=terms,
        limits=limits,
    )


def _columns(model):
    return zip(model.columns, model.kinds, model.lower, model.upper, strict=True)


def _rows(model):
    return zip(model.rows, model.terms, model.limits, strict=True)


def _sum(terms, variables):
    return sum(value * variables[column] for column, value in terms)


def _finite(value):
    return value if math.isfinite(value) else None


def _both(optimum):
    return {"m.lp": optimum, "m.mps": optimum}


def write_gurobi(seed, folder):
    gurobi, model = pytest.importorskip("gurobipy"), random_model(seed, semis=True)
    try:
        environment = gurobi.Env(params={"OutputFlag": 0, "MIPGap": 0, "Threads": 1})
    except gurobi.GurobiError as error:
        pytest.skip(f"Gurobi has no licence: {error}")
    with environment, gurobi.Model("a plan", environment) as own:
        x = [own.addVar(low, high, 0, kind, name) for name, kind, low, high in _columns(model)]
        own.setObjective(_sum(enumerate(model.cost), x) + model.constant, 1 - 2 * model.maximize)
        for number, (name, terms, (low, high)) in enumerate(_rows(model)):
            if number % 3 == 0 and high - low < 100:
                own.addRange(_sum(terms, x), low, high, name)
                continue
            for sense, limit in ((">", low), ("<", high)):  # two rows of one name
                if math.isfinite(limit):
                    own.addLConstr(_sum(terms, x), sense, limit, name).Lazy = seed * number % 4
        own.optimize()
        for name in _both(None):
            own.write(str(folder / name))
        return _both(own.ObjVal)


def write_cplex(seed, folder):
    cplex, model = pytest.importorskip("cplex"), random_model(seed, semis=True)
    with cplex.Cplex() as own:
        for stream in ("log", "warning", "results", "error"):
            getattr(own, f"set_{stream}_stream")(None)
        own.parameters.threads.set(1)
        own.parameters.mip.tolerances.mipgap.set(0)
        lower, upper = np.clip([model.lower, model.upper], -cplex.infinity, cplex.infinity).tolist()
        own.variables.add(model.cost, lower, upper, "".join(model.kinds), model.columns)
        for name, terms, (low, high) in _rows(model):
            sense = "L" if low == -INF else "G" if high >= 1e20 else "E" if low == high else "R"
            own.linear_constraints.add(
                [list(map(list, zip(*terms, strict=True)))],
                sense,
                [high if sense == "L" else low],
                [high - low if sense == "R" else 0],
                [name],
            )
        own.objective.set_sense(1 - 2 * model.maximize)
        own.write(str(folder / "m.mps"))
        own.objective.set_offset(model.constant)
        own.write(str(folder / "m.lp"))
        own.solve()
        optimum = own.solution.get_objective_value()
    # In an MPS file CPLEX states a maximum as the minimum of the negated costs.
    return {"m.lp": optimum, "m.mps": (optimum - model.constant) * (1 - 2 * model.maximize)}


def write_scip(seed, folder):
    scip, model = pytest.importorskip("pyscipopt"), random_model(seed, semis=False)
    own = scip.Model()
    own.hideOutput()
    own.setParam("numerics/feastol", 1e-9)  # or a cost of 1000 gains from a missed row
    x = [  # SCIP writes a blank in a name as it is, which no reader of LP files can take
        own.addVar(name.replace(" ", "_"), kind, _finite(low), _finite(high))
        for name, kind, low, high in _columns(model)
    ]
    sense = "maximize" if model.maximize else "minimize"
    own.setObjective(_sum(enumerate(model.cost), x) + model.constant, sense)
    for name, terms, (low, high) in _rows(model):
        row = scip.ExprCons(_sum(terms, x), _finite(low), _finite(high))
        own.addCons(row, name.replace(" ", "_"))
    for name in _both(None):
        own.writeProblem(str(folder / name), verbose=False)
    own.optimize()
    return _both(own.getObjVal())


def write_glpk(seed, folder):
    glpk, model = pytest.importorskip("swiglpk"), random_model(seed, semis=False)

    def bounds(low, high):
        kinds = [[glpk.GLP_FR, glpk.GLP_UP], [glpk.GLP_LO, glpk.GLP_DB]]
        return glpk.GLP_FX if low == high else kinds[low > -INF][high < 1e20], low, high

    glpk.glp_term_out(glpk.GLP_OFF)
    own = glpk.glp_create_prob()
    glpk.glp_set_obj_coef(own, 0, model.constant)
    for (name, kind, low, high), cost in zip(_columns(model), model.cost, strict=True):
        column = glpk.glp_add_cols(own, 1)
        glpk.glp_set_col_name(own, column, name)
        glpk.glp_set_col_bnds(own, column, *bounds(low, high))
        glpk.glp_set_col_kind(own, column, glpk.GLP_CV if kind == "C" else glpk.GLP_IV)
        glpk.glp_set_obj_coef(own, column, cost)
    for name, terms, limits in _rows(model):
        row = glpk.glp_add_rows(own, 1)
        glpk.glp_set_row_name(own, row, name)
        glpk.glp_set_row_bnds(own, row, *bounds(*limits))
        columns, values = glpk.intArray(len(terms) + 1), glpk.doubleArray(len(terms) + 1)
        for place, (column, value) in enumerate(terms, 1):
            columns[place], values[place] = column + 1, value
        glpk.glp_set_mat_row(own, row, len(terms), columns, values)

    def optimum():
        glpk.glp_simplex(own, None)
        glpk.glp_intopt(own, None)
        return glpk.glp_mip_obj_val(own)

    layout = glpk.GLP_MPS_DECK if seed % 2 else glpk.GLP_MPS_FILE
    glpk.glp_write_mps(own, layout, None, str(folder / "m.mps"))
    optima = {"m.mps": optimum()}  # GLPK's MPS files have no sense, so this one is a minimum
    glpk.glp_set_obj_dir(own, glpk.GLP_MAX if model.maximize else glpk.GLP_MIN)
    glpk.glp_write_lp(own, None, str(folder / "m.lp"))
    optima["m.lp"] = optimum()
    glpk.glp_delete_prob(own)
    return optima


def write_highs(seed, folder):
    highspy, model = pytest.importorskip("highspy"), random_model(seed, semis=True)
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("mip_rel_gap", 0.0)
    for (name, kind, low, high), cost in zip(_columns(model), model.cost, strict=True):
        number = {"C": 0, "I": 1, "B": 1, "S": 2, "N": 3}[kind]
        own.addVariable(low, high, cost, highspy.HighsVarType(number), name)
    for row, (name, terms, limits) in enumerate(_rows(model)):
        own.addRow(*limits, len(terms), *zip(*terms, strict=True))
        own.passRowName(row, name)
    own.changeObjectiveOffset(model.constant)
    own.changeObjectiveSense(highspy.ObjSense(1 - 2 * model.maximize))
    for name in _both(None):
        own.writeModel(str(folder / name))
    own.run()
    return _both(own.getObjectiveValue())


def write_pulp(seed, folder):
    pulp, model = pytest.importorskip("pulp"), random_model(seed, semis=False)
    own = pulp.LpProblem("plan", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    categories = {"C": "Continuous", "I": "Integer", "B": "Binary"}
    x = [
        own.add_variable(name[:90], _finite(low), _finite(high), categories[kind])
        for name, kind, low, high in _columns(model)
    ]
    own += _sum(enumerate(model.cost), x)  # PuLP writes no constant
    for name, terms, (low, high) in _rows(model):
        if low > -INF:
            own += _sum(terms, x) >= low, name
        if high < INF:
            own += _sum(terms, x) <= high
    own.writeLP(str(folder / "m.lp"))
    own.writeMPS(str(folder / "m.mps"), with_objsense=seed % 3 == 0)
    own.solve(pulp.HiGHS(msg=False, gapRel=0))
    return _both(own.objective.value())


def write_pyomo(seed, folder):
    pyomo, model = pytest.importorskip("pyomo.environ"), random_model(seed, semis=False)
    own, x = pyomo.ConcreteModel(), []
    domains = {"C": pyomo.Reals, "I": pyomo.Integers, "B": pyomo.Binary}
    for name, kind, low, high in _columns(model):
        x.append(pyomo.Var(domain=domains[kind], bounds=(_finite(low), _finite(high))))
        own.add_component(name, x[-1])
    own.total = pyomo.Objective(
        expr=_sum(enumerate(model.cost), x) + model.constant, sense=1 - 2 * model.maximize
    )
    own.row = pyomo.Constraint(model.rows)
    for name, terms, (low, high) in _rows(model):
        own.row[name] = (_finite(low), _sum(terms, x), _finite(high))
    for name in _both(None):
        own.write(str(folder / name), io_options={"symbolic_solver_labels": seed % 4 > 0})
    pyomo.SolverFactory("highs").solve(own, options={"mip_rel_gap": 0})
    return _both(pyomo.value(own.total))


def write_linopy(seed, folder):
    linopy, model = pytest.importorskip("linopy"), random_model(seed, semis=True)
    own, x = linopy.Model(), []
    for name, kind, low, high in _columns(model):
        traits = {"integer": kind in "IN", "semi_continuous": kind == "S"}
        traits = {"binary": True} if kind == "B" else {"lower": low, "upper": high, **traits}
        x.append(own.add_variables(name=name, **traits))
    sense = "max" if model.maximize else "min"
    own.add_objective(own.linexpr(*zip(model.cost[:-1], x, strict=False)), sense=sense)
    for name, terms, (low, high) in _rows(model):
        total = own.linexpr(*((value, x[column]) for column, value in terms))
        for sign, limit, side in ((">=", low, "from"), ("<=", high, "to")):
            if math.isfinite(limit):
                own.add_constraints(total, sign, limit, name=f"{name}_{side}")
    for name in _both(None):
        own.to_file(folder / name, progress=False, explicit_coordinate_names=seed % 2 == 1)
    own.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
    return _both(own.objective.value)


WRITERS = {
    "gurobi": write_gurobi,
    "cplex": write_cplex,
    "scip": write_scip,
    "glpk": write_glpk,
    "highs": write_highs,
    "pulp": write_pulp,
    "pyomo": write_pyomo,
    "linopy": write_linopy,
}
