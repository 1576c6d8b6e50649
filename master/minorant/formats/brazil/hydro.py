"""The folder's reservoirs, their tunnels and pumps, and the cost-to-go function."""

import difflib
import math
from collections import defaultdict

import numpy as np

from minorant.formats.brazil.sheets import Folder, Line, bounds, keyed, matching
from minorant.formats.fields import warn
from minorant_oracles.arrays import Matrix
from minorant_oracles.errors import InputError
from minorant_oracles.families.power.equipment import Diversion, FutureCost, Outlet, Reservoir, Tree

_SLACK = (10.0, 1e8)  # hm³ that a period may add or remove, and the cost of each
_OUTSIDE = "0"


class Hydro:
    """`ratings` has the bus and the most MW of each turbine and pump."""

    def __init__(self, folder: Folder, tree: Tree, buses: dict[str, int]) -> None:
        self._folder, self._tree, self._buses = folder, tree, buses
        self._plants = plants = keyed(
            folder.table("powerPlants", "Hydro plants"), "Name", "hydro plant"
        )
        self._numbers = {name: k for k, name in enumerate(plants)}
        by_id = keyed(list(plants.values()), "ID", "hydro plant")
        self.diversions: list[Diversion] = []
        self.ratings: list[tuple[int, float]] = []
        self._turbines: dict[str, list[Line]] = defaultdict(list)
        for line in folder.table("dataOfGeneratingUnits", "Hydro generating units"):
            plant, bus = (
                line.find("Hydro plant ID", by_id, "hydro plant"),
                line.find("Bus ID", buses, "bus"),
            )
            if line.text("Turbine or Pump").lower() == "pump":
                self._add_pump(plant, line, bus)
            else:
                self._turbines[plant.text("Name")].append(line)
                self.ratings.append((bus, line.value("Maximum generation")))
        for name, plant in plants.items():
            if plant.text("Downriver plant of transfer") != _OUTSIDE:
                own, target = (
                    self._numbers[name],
                    self._position(plant, "Downriver plant of transfer"),
                )
                delay = self._periods(plant, "Water travel time in the transfer")
                self.diversions.append(
                    Diversion(own, own, target, plant.value("Maximum transfer"), delay)
                )
        self._outlets, self._planes = self._read_outlets(), self._read_planes()
        prefixes = (
            "reset bounds on reservoir",
            "initial reservoir volumes",
            "previous water discharges",
        )
        tables = [
            matching(folder.table(prefix), "Name", plants, "hydro plant") for prefix in prefixes
        ]
        tables.append(matching(folder.lines("inflows"), 0, plants, "hydro plant"))
        self.reservoirs = [
            self._reservoir(*own) for own in zip(plants.values(), *tables, strict=True)
        ]
        self.future_cost = self._read_cuts()

    def _position(self, plant: Line, column: str) -> int:
        return plant.find(column, self._numbers, "hydro plant")

    def _periods(self, plant: Line, column: str) -> int:
        if not (periods := plant.value(column) / self._tree.hours).is_integer():
            raise plant.error("a travel time must be a whole number of half-hours")
        return int(periods)

    def _add_pump(self, plant: Line, pump: Line, bus: int) -> None:
        own, most, draw = (
            self._numbers[plant.text("Name")],
            pump.value("Maximum turbine"),
            pump.value("Conversion rate"),
        )
        if not draw or any(way.plant == own for way in self.diversions):
            raise pump.error("a plant may have one pump, with a conversion rate above 0")
        ends = (
            self._position(plant, f"{side} reservoir of pump") for side in ("Downriver", "Upriver")
        )
        source, target = ends
        self.diversions.append(
            Diversion(
                own,
                source,
                target,
                most,
                self._periods(plant, "Water travel time in pumping"),
                draw,
                bus,
            )
        )
        self.ratings.append((bus, most * draw))

    def _read_outlets(self) -> dict[str, dict[int, Outlet]]:
        outlets: dict[str, dict[int, Outlet]] = defaultdict(dict)
        for name, turbines in self._turbines.items():
            for line in turbines:
                bus = self._buses[line.text("Bus ID")]
                own = outlets[name].setdefault(bus, Outlet(bus, *np.zeros((2, self._tree.size))))
                own.most[:] += line.value("Maximum generation")
        limits = bounds(self._folder, "bounds on generation of groups of hydro", self._tree.size)
        for kind, (plant, *_, group), periods, bound in limits:
            turbines = plant.look_up(
                name := plant.text(1).rstrip(","), self._turbines, "single hydro plant"
            )
            by_group = {
                f"[{line.text('Group name')}]": self._buses[line.text("Bus ID")]
                for line in turbines
            }
            own = outlets[name][group.find(1, by_group, "single group of units")]
            if kind != "UB":
                own.least[periods] = np.maximum(own.least[periods], bound)
            if kind != "LB":
                own.most[periods] = np.minimum(own.most[periods], bound)
            if (own.least > own.most).any():
                raise group.error("these units cannot keep this bound")
        return outlets

    def _read_planes(self) -> dict[str, Matrix]:
        """The file has each plane's flow, volume, spill and constant terms."""
        planes = {}
        for block in self._folder.sections("aggregated_3Dim", "Hydro"):
            if len(block) < 4:
                raise InputError(
                    "expected a plant's name and its planes", self._folder.path("aggregated_3Dim")
                )
            block[1].find(0, self._plants, "hydro plant")
            planes[block[1].text(0)] = np.array(
                [line.values(0, 4)[[3, 0, 2, 1]] for line in block[3:]]
            )
        return planes

    def _reservoir(
        self, plant: Line, volumes: Line, initial: Line, earlier: Line, inflow: Line
    ) -> Reservoir:
        name, zero = plant.text("Name"), np.zeros(self._tree.size)
        turbines, delay = (
            self._turbines.get(name, []),
            self._periods(plant, "Water travelling time"),
        )
        capacity = sum(line.value("Maximum generation") for line in turbines)
        flow = sum(line.value("Maximum turbine") for line in turbines) if capacity else 0.0
        if capacity and name not in self._planes:
            raise plant.error("this plant has turbines, but no production planes")
        if len(history := earlier.values(2)) < delay:
            raise earlier.error(f"the travel time needs {delay} earlier discharges")
        if volumes.value("New minimum") > volumes.value("New maximum"):
            raise volumes.error("the minimum volume is above the maximum")
        outside = plant.text("Name of downriver") == _OUTSIDE
        return Reservoir(
            name=name,
            downstream=-1 if outside else self._position(plant, "Name of downriver"),
            delay=delay,
            released_before=0.0,
            minimum=volumes.value("New minimum"),
            maximum=volumes.value("New maximum"),
            initial=initial.value("Initial reservoir"),
            final_minimum=0.0,
            inflow=inflow.values(1, len(zero)),
            evaporation=zero,
            min_outflow=zero,
            max_outflow=zero + math.inf,
            flows=np.unique([0.0, flow]),
            powers=np.array([0.0, capacity])[: 1 + bool(flow)],
            planes=self._planes[name] if capacity else np.empty((0, 4)),
            capacity=zero + capacity,
            outlets=tuple(self._outlets[name].values()),
            max_spill=plant.value("Maximum spillage (m3"),
            earlier=tuple(history[len(history) - delay :].tolist()),
            closing_head=True,
            transit_counts=False,
            slack=_SLACK,
        )

    def _read_cuts(self) -> FutureCost:
        if len(lines := self._folder.lines("cost-to-go")) < 2:
            raise InputError(
                "expected headings and at least one cut", self._folder.path("cost-to-go")
            )
        head, *cuts = lines
        numbers = {plant.text("Name DECOMP"): k for k, plant in enumerate(self._plants.values())}
        names = head.cells[1:-1]
        if strangers := [name for name in names if name not in numbers]:
            unlisted = sorted(numbers.keys() - set(names))
            for name in strangers:
                for meant in difflib.get_close_matches(name.upper(), unlisted, 1, 0.8):
                    raise head.error(f"no plant has the Name DECOMP {name}; did you mean {meant}?")
            warn(
                f"unused columns, of no plant: {', '.join(strangers[:20])}", head.file, head.number
            )
        used = [k for k, name in enumerate(names) if name in numbers]
        if not used or len(set(names)) < len(names):
            raise head.error(
                "expected at most one column for each plant's Name DECOMP, and then the RHS"
            )
        table = np.array([line.values(1, len(names) + 1) for line in cuts])
        return FutureCost([numbers[names[k]] for k in used], table[:, -1], -table[:, used])
