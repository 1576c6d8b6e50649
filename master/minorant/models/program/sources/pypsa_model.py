"""The linopy model that stands for a PyPSA network as it is now.

A network holds the model that was last built for it. Since then the user may have added to that
model, changed the network's data, or both. So a new model is always built, on a copy of the
network. What differs from the last build is a change of data, and what the held model has beyond
that build is the user's own.
"""

import copy
import re
import threading
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pypsa

from minorant.models.program.sources.linopy_parts import (
    Fingerprint,
    Objective,
    Part,
    copy_part,
    fingerprint,
    replace_first_terms,
)
from minorant_oracles.errors import InputError
from minorant_oracles.stop import current_stop

_STRICT_CHECKS = ["unknown_buses", "maintenance", "phase_shift_bounds"]  # those of `optimize`
_PYPSAS_NAMES = re.compile(
    r"(Generator|Link|Process|Line|Transformer|StorageUnit|Store)-("
    r"[pse]|[pse]_nom|p_dispatch|p_store|state_of_charge|spill|n_mod|phase_shift|energy_balance"
    r"|(fix|ext)-\w+-(lower|upper)|\w+-ramp_limit_.*|\w+_set(_i)?|\w+_modularity|\w+_piecewise.*"
    r"|(status|start_up|shut_down)(-\w+-\w+-upper)?|(com-|maint|v_ang-|loss).*)"
    r"|Bus-(.*nodal_balance|nom_m.*)|Kirchhoff-Voltage-Law|Carrier-growth_limit|CVaR.*"
    r"|objective_constant"
)
# A model does not tell how its losses were approximated, so these rows cannot be built again.
_LOSS_ROWS = re.compile(r"(Line|Transformer)-loss_(upper|secants-.*|tangents-.*)")
_BUILD_AGAIN = "Call network.optimize.create_model() and make your own changes to the model again"


@dataclass(frozen=True)
class _Build:
    """A model as PyPSA builds it, without the user's changes."""

    fingerprint: Fingerprint
    arguments: dict[str, Any] | None  # of the user's `create_model`; None if the model is ours


_builds: WeakKeyDictionary[Any, _Build] = WeakKeyDictionary()


def current_model(network: Any, changing: threading.Lock) -> Any:
    """A copy of the network, whose `model` is the one to solve.

    The user's own model is brought up to date in place, under the lock `changing`, so that their
    references to it stay good. Nothing else of theirs is changed.
    """
    if is_disposable(network):
        return _with_new_model(network, None)
    held = network._model
    known, own = _builds.get(held), fingerprint(held)
    built = _with_new_model(network, known.arguments) if known else _built_alike(network, own)
    build = _builds[built.model]
    last = (known or build).fingerprint
    if build.fingerprint.layout != last.layout and own.equals(last):
        return built
    with changing:
        current_stop().check()
        _update(held, own, last, built.model, build.fingerprint)
        _builds[held] = build
    built._model = held
    return built


def is_disposable(network: Any) -> bool:
    """Whether a model built with PyPSA's defaults may take the place of the network's."""
    if (held := network._model) is None:
        return True
    if known := _builds.get(held):
        return known.arguments is None and fingerprint(held).equals(known.fingerprint)
    # PyPSA's `optimize` builds anew when it is called again, and so do we.
    if held.status == "initialized" and not (network.is_solved and _is_copy(held)):
        return False
    listed = network.c.global_constraints.static
    untyped = listed.index.get_level_values(-1)[listed["type"] == ""]  # PyPSA builds none of these
    return not any(
        name.removeprefix("GlobalConstraint-") in untyped
        if name.startswith("GlobalConstraint-")
        else not _PYPSAS_NAMES.fullmatch(name)
        for name in (*held.variables, *held.constraints)
    )


def _is_copy(model: Any) -> bool:
    """`network.copy()` gives a model that looks unsolved. Only the order of its fields tells."""
    fields = list(model.variables.dataset_attrs)
    return all(list(variable.data) == fields for _, variable in model.variables.items())


def _with_new_model(network: Any, arguments: dict[str, Any] | None) -> Any:
    """A copy of the network, checked and with a model, as `optimize` would do it."""
    built = copy.deepcopy(network, {id(network._model): None})
    options = pypsa.options.params.optimize
    # Without the option set, `optimize` includes the constant, and warns.
    given = {"include_objective_constant": options.include_objective_constant is not False}
    given |= options.model_kwargs | (arguments or {})
    built._multi_invest = int(given.get("multi_investment_periods", False))
    try:
        built.consistency_check(strict=_STRICT_CHECKS)
        current_stop().check()
        model = built.optimize.create_model(consistency_check=False, **given)
    except (ValueError, KeyError) as error:
        raise InputError(str(error)) from error
    current_stop().check()
    _builds[model] = _Build(fingerprint(model), arguments)
    return built


def _built_alike(network: Any, own: Fingerprint) -> Any:
    """For a model that we meet for the first time, a copy of the network with a model like it."""
    for cycles in ("bfs-refined", "paton"):  # the model does not tell which it was built on
        built = _with_new_model(network, _arguments_of(network) | {"cycle_basis_method": cycles})
        if (stale := _stale_parts(network._model, own, built.model)) != ["Kirchhoff-Voltage-Law"]:
            break
    if stale:
        raise InputError(
            f"the network's data and its model disagree in {', '.join(stale)}. {_BUILD_AGAIN}, "
            "or pass network.model to solve that as it is"
        )
    return built


def _arguments_of(network: Any) -> dict[str, Any]:
    """The arguments that `create_model` was given, as far as the network and its model tell."""
    model, snapshots = network._model, network._optimize_window.network_index
    meshed = (re.fullmatch(r"Bus-meshed-(\d+)-nodal_balance", name) for name in model.constraints)
    has_losses = any(_LOSS_ROWS.fullmatch(name) for name in model.constraints)
    return {
        "snapshots": None if snapshots.equals(network.snapshots) else snapshots,
        "multi_investment_periods": bool(network._multi_invest),
        "linearized_unit_commitment": bool(network._linearized_uc),
        "committable_big_m": network._committable_big_m,
        "include_objective_constant": "objective_constant" in model.variables,
        "meshed_thresholds": [int(found[1]) for found in meshed if found],
        "transmission_losses": has_losses and {"mode": "tangents", "segments": 1},
    }


def _stale_parts(held: Any, own: Fingerprint, model: Any) -> list[str]:
    """Where a model that we did not see being built differs from a new one, and not by an edit."""
    new = _builds[model].fingerprint
    stale = sorted(
        part[1]
        for part in own.differing_parts(new)
        if not (_LOSS_ROWS.fullmatch(part[1]) or _is_edit(part, held, model))
    )
    return (
        stale if _is_edited_objective(own.objective, new.objective) else [*stale, "the objective"]
    )


def _is_edit(part: Part, held: Any, model: Any) -> bool:
    """Whether the held model shows that its user added, removed or updated this part."""
    kind, name = part
    groups = getattr(held, kind)
    if name not in getattr(model, kind):
        return not _PYPSAS_NAMES.fullmatch(name)
    if held.status != "initialized" or _is_copy(held):  # the traces below then mean nothing
        return False
    # Labels are never used again, so a removed constraint leaves a gap.
    removed = held._cCounter > sum(len(range(*rows.range)) for _, rows in held.constraints.items())
    if name not in groups:
        return kind == "constraints" and removed
    if kind == "constraints" and removed and groups[name].range[0] >= model._cCounter:
        return True
    # linopy moves a field that is updated to the end of the group's data.
    last, last_when_new = (list(getattr(each, kind)[name].data)[-1] for each in (held, model))
    return last != last_when_new and last in ("lower", "upper", "coeffs", "vars", "sign", "rhs")


def _is_edited_objective(own: Objective, new: Objective) -> bool:
    """Whether the user has kept PyPSA's objective, added to it, or put another in its place."""
    if own.begins_with(new) or own.sense != new.sense:
        return True
    # Other prices keep the variables, and prices that were or became 0 keep the other terms.
    _, here, there = np.intersect1d(own.labels, new.labels, return_indices=True)
    shares_terms = (own.coefficients[here] == new.coefficients[there]).any()
    return not (shares_terms or np.array_equal(own.labels, new.labels))


def _update(held: Any, own: Fingerprint, last: Fingerprint, model: Any, new: Fingerprint) -> None:
    """Carry the changes of data, from the `last` build to the `new` one, into the user's model."""
    if new.layout != last.layout:
        raise InputError(
            "the network has other components or snapshots than when its model was built, and "
            f"that model has changes of your own. {_BUILD_AGAIN}"
        )
    changed = new.differing_parts(last)
    clashes = sorted(name for _, name in changed & own.differing_parts(last))
    has_new_costs = not new.objective.equals(last.objective)
    if has_new_costs and not own.objective.begins_with(last.objective):
        clashes.append("the objective")
    if clashes:
        raise InputError(
            f"the network's data have changed in {', '.join(clashes)}, where its model has "
            f"changes or settings of your own. {_BUILD_AGAIN}"
        )
    for part in sorted(changed):
        copy_part(part, model, held)
    if has_new_costs:
        replace_first_terms(held, len(last.objective.labels), new.objective)
