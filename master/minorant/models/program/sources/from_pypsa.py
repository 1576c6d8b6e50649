"""PyPSA networks: solved through their linopy model, and left as `optimize` leaves them."""

import copy
import threading
from typing import Any

import numpy as np

from minorant.models.program.sources.from_linopy import LinopySource
from minorant.models.program.sources.pypsa_model import current_model, is_disposable
from minorant.result import Result
from minorant_oracles.arrays import Vector
from minorant_oracles.lp.program import LinearProgram

# What `create_model` notes on a network, besides the model and its snapshots.
_BUILD_SETTINGS = ("_multi_invest", "_linearized_uc", "_committable_big_m", "_objective_constant")


class PypsaSource(LinopySource):
    """PyPSA derives some results from the data, which the user may change while a job runs. So the
    results are worked out on a copy of the network as it was read, and then handed over.
    """

    def __init__(self, network: Any) -> None:
        super().__init__(network._model)
        self._network, self._held = network, network._model
        self._copy: Any = None
        self._changing = threading.Lock()

    def _read(self) -> LinearProgram:
        built = current_model(self._network, self._changing)
        with self._changing:
            self._model, self._copy = built.model, built
        return super()._read()

    def _assign(self, result: Result, values: Vector | None, duals: Vector | None) -> None:
        with self._changing:
            network, solved = self._network, self._copy
            if self._model is not None:
                super()._assign(result, values, duals)
        if solved is not None:
            snapshots = solved._optimize_window.network_index
        elif is_disposable(network):
            snapshots = network.snapshots
        else:
            snapshots = network._optimize_window.network_index
        _clear_results(network, snapshots, self._model)
        if solved is None:  # the time ran out while the model was built
            return
        if network._model is self._held or is_disposable(network):
            _take_model(network, solved)
        if self._model.status == "ok":
            _clear_results(solved, solved.snapshots, self._model)
            solved.optimize.assign_solution()
            solved.optimize.assign_duals()
            solved.optimize.post_processing()
            _take_results(network, solved, snapshots)


def _variables_of(component: Any, model: Any) -> list[str]:
    """PyPSA stores the solution of a variable `Generator-reserve` too, if the user adds one."""
    prefix, names = f"{component.name}-", () if model is None else model.variables
    return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]


def _series_results(component: Any, model: Any) -> list[str]:
    is_output = component.defaults["status"].str.startswith("Output")
    variables = _variables_of(component, model)
    return [
        name
        for name in component.dynamic
        if is_output.get(name, name.startswith("mu_") or name in variables)
    ]


def _static_results(component: Any, model: Any) -> list[str]:
    """Optimal capacities, and the prices of global constraints."""
    names = [name for name in component.defaults.index if name.endswith("_opt") or name == "mu"]
    names += [f"{name}_opt" for name in _variables_of(component, model)]
    return [name for name in component.static if name in names]


def _clear_results(network: Any, snapshots: Any, model: Any) -> None:
    """Other snapshots keep their results, which a rolling horizon builds on.

    Tables are replaced and not changed, since a result may also serve as an input.
    """
    network._objective = None
    for component in network.components:
        for name in _series_results(component, model):
            table = component.dynamic[name]
            if (cleared := table.index.isin(snapshots)).all():
                component.dynamic[name] = table.iloc[:, :0]
            elif not table.empty:
                component.dynamic[name] = table = table.astype(float)
                table.loc[cleared] = np.nan
        for name in _static_results(component, model):
            component.static[name] = float(component.defaults["default"].get(name, np.nan))


def _take_model(network: Any, solved: Any) -> None:
    network._model, network._optimize_window = solved.model, copy.copy(solved._optimize_window)
    network._optimize_window._n = network
    for name in _BUILD_SETTINGS:
        setattr(network, name, getattr(solved, name))


def _take_results(network: Any, solved: Any, snapshots: Any) -> None:
    network._objective = solved.objective
    network.calculate_dependent_values()
    # As in `optimize`, a lone bus is a sub-network only where there are no lines at all.
    network.determine_network_topology(skip_isolated_buses=not network.passive_branches().empty)
    for origin in solved.components:
        target = network.components[origin.name]
        for name in _series_results(origin, solved.model):
            if (table := origin.dynamic[name]).empty:
                continue
            table = table.loc[:, table.columns.isin(target.static.index)].astype(float)
            table = table.reindex(network.snapshots)
            if (kept := target.dynamic.get(name)) is not None and not kept.empty:
                table = table.loc[table.index.isin(snapshots)].combine_first(kept)
                table = table.reindex(network.snapshots)
            target.dynamic[name] = table
        for name in _static_results(origin, solved.model):
            target.static[name] = origin.static[name]
