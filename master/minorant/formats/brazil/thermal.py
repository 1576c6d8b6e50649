"""The folder's thermal units, with their trajectories and the bounds on groups of them."""

import math
from dataclasses import replace

import numpy as np

from minorant.formats.brazil.sheets import Folder, Line, bounds, keyed, matching
from minorant_oracles.arrays import Vector
from minorant_oracles.families.power.equipment import Tree, Unit
from minorant_oracles.families.power.system import Group

_SIGNS = {"LB": (1.0,), "UB": (-1.0,), "EQ": (1.0, -1.0)}


def read_thermal(
    folder: Folder, tree: Tree, buses: dict[str, int], penalty: float
) -> tuple[list[Unit], list[Group]]:
    listed = keyed(folder.table("powerPlants", "Thermal plants"), "ID", "thermal unit")
    # The IDs of trajectories are not those of their units.
    by_name = keyed(list(listed.values()), "Name", "thermal unit")
    steps = folder.table("trajectories")
    tables = [
        folder.table("initialStateOfThermal"),
        folder.table("reset generation costs"),
        [line for line in steps if line.text("Trajectory").lower() == "start-up"],
        [line for line in steps if line.text("Trajectory").lower() != "start-up"],
    ]
    lines = zip(
        listed.values(),
        *(matching(own, "Name", by_name, "thermal unit") for own in tables),
        strict=True,
    )
    units = [_unit(tree, buses, *own) for own in lines]

    numbers, groups = {key: k for k, key in enumerate(listed)}, list[Group]()
    for kind, (names, *_), periods, bound in bounds(
        folder, "bounds on generation of groups of thermal", tree.size
    ):
        keys = [key.strip() for key in names.text(1).split(",") if key.strip()]
        members = tuple(sorted({names.look_up(key, numbers, "thermal unit") for key in keys}))
        cost = penalty if kind != "EQ" and len(members) > 1 and bound > 0 else math.inf
        for sign in _SIGNS[kind]:
            _group(groups, tree, members, sign, cost, periods).least[periods] = sign * bound
        for k in members if kind == "EQ" else ():
            always, never = (tree.period, []) if units[k].initially_on else ([], tree.period)
            units[k] = _decided(units[k], np.array(always, np.int64), np.array(never, np.int64))
    for group in groups:
        for k in group.units if group.penalty == math.inf and group.sign < 0 else ():
            units[k] = _capped(units[k], -group.least)
    return units, groups


def _group(
    groups: list[Group],
    tree: Tree,
    members: tuple[int, ...],
    sign: float,
    cost: float,
    periods: slice,
) -> Group:
    """A group like this one that is still free in the periods; added if there is none."""
    for group in groups:
        if (group.units, group.sign, group.penalty) == (members, sign, cost) and np.isinf(
            group.least[periods]
        ).all():
            return group
    groups.append(Group(members, sign, np.full(tree.size, -math.inf), cost))
    return groups[-1]


def _capped(unit: Unit, most: Vector) -> Unit:
    """A hard bound also limits each unit alone, which its recursion then keeps."""
    points = np.array(np.broadcast_to(unit.curves[0], (len(most), 2)))
    points[:, 1] = np.clip(most, points[:, 0], points[:, 1])
    unit = replace(unit, by_period=np.array([points, unit.trajectory_price * points]))
    return _decided(unit, np.empty(0, np.int64), np.flatnonzero(most < unit.minimum))


def _decided(unit: Unit, on: np.ndarray, off: np.ndarray) -> Unit:
    return replace(
        unit,
        committed=(*unit.committed, *on.tolist()),
        maintenance=np.union1d(unit.maintenance, off),
    )


def _unit(
    tree: Tree, buses: dict[str, int], line: Line, state: Line, cost: Line, start: Line, stop: Line
) -> Unit:
    def periods(hours: float) -> int:
        return math.ceil(hours / tree.hours - 1e-9)

    points, price = (
        np.array([line.value("Minimum power"), line.value("Maximum power")]),
        cost.value("New generation cost"),
    )
    if points[0] > points[1]:
        raise line.error("the minimum output is above the maximum")
    for column in ("Constant cost", "Start-up cost", "Shut-down cost"):
        if line.value(column):
            raise line.error(f"a {column.lower()} other than 0 is not supported")
    if any(
        state.text(column).upper() != "FALSE"
        for column in ("Start-up trajectory", "Shut-down trajectory")
    ):
        raise state.error("a unit that begins on a trajectory is not supported")
    rising, falling = (tuple(filter(None, own.values(3).tolist())) for own in (start, stop))
    on, hours, down = (
        state.value("State in") == 1,
        state.value("Number of hours"),
        line.value("Minimum down-time"),
    )
    waiting = 0 if on else max(0, periods(down - hours)) + len(rising)
    min_down = max(1, max(periods(down), len(falling)) + len(rising))
    return Unit(
        name=line.text("Name"),
        kind="thermal",
        points=points,
        costs=price * points,
        quadratic=0.0,
        start_lags=np.zeros(1, np.int64),
        start_costs=np.zeros(1),
        min_up=max(1, periods(line.value("Minimum up-time"))),
        min_down=min_down,
        ramp_up=line.value("Ramp-up") * tree.hours,
        ramp_down=line.value("Ramp-down") * tree.hours,
        start_limit=points[0],
        stop_limit=points[0],
        must_run=False,
        initially_on=on,
        initial_periods=-periods(-hours) if on else min_down,
        initial_power=round(state.value("Generation in"), 6) * on,
        maintenance=tree.period[:waiting],
        emission=0.0,
        reserve=-1,
        bus=line.find("Bus id", buses, "bus"),
        rising=rising,
        falling=falling,
        trajectory_price=price,
    )
