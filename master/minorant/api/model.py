"""`minorant.solve_model`."""

import os
from dataclasses import fields, replace
from typing import Any

from minorant.api.solve import Display, open_session
from minorant.host.blas import ONE_BLAS_THREAD
from minorant.models import read_instance
from minorant.models.runs import run_instance
from minorant.models.settings import ModelSettings
from minorant.named_values import NamedValues
from minorant.options import Options
from minorant.result import Result
from minorant_oracles.errors import InputError
from minorant_oracles.files import LocalFiles

_FILE_OPTIONS = {field.name for field in fields(ModelSettings)} - {"model", "details"}


def solve_model(
    model: Any,
    blocks: Any = None,
    *,
    maximize: bool = False,
    kind: str | None = None,
    details: bool = True,
    progress: Display = None,
    **options: Any,
) -> Result:
    """Solve a file, or a modelling library's LP or MIP, in parts where that is quicker.

    Args:
        model: the path of any file that `minorant solve` takes, a `linopy.Model`, a
            `pypsa.Network` or a Pyomo model. A library's model gets its solution and duals where
            its own solve puts them, and keeps nothing of an earlier solve.
        blocks: for an LP or MIP: None to let minorant choose; a number of blocks; the path of a
            `.dec` file; a linopy or PyPSA dimension, or a Pyomo set, to split along; or
            `(dimension, number)`.
        maximize: maximise the objective, whatever the model says.
        kind: a file's kind, as in `kind="smps"`. By default it is told from the content.
        details: whether a file's result gets its `tables` and figures, which takes some time.
        progress: as for `solve`.
        **options: those of `solve`, such as `gap=1e-4` and `workers=2`, and the command's
            options for a file, such as `sample=100` and `medians=4`.

    Examples:
        >>> result = solve_model("examples/depots/villages.csv", medians=4)
        >>> len(result.solution["medians"])
        4
    """
    of_file = {name: options.pop(name) for name in _FILE_OPTIONS & options.keys()}
    chosen = Options(**options)
    if isinstance(model, str | os.PathLike):
        of_file["blocks"] = None if blocks is None else str(blocks)
        of_file = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in of_file.items()}
        settings = ModelSettings(kind, details, maximize=maximize, **of_file)
        with ONE_BLAS_THREAD, open_session(chosen, progress) as session:
            name = os.fspath(model)
            result = run_instance(session, lambda: read_instance(LocalFiles(), name, settings))
        parts = result.solution.items()
        dicts = {key: part.as_dict for key, part in parts if isinstance(part, NamedValues)}
        return replace(result, solution=result.solution | dicts)
    if of_file or kind:
        raise InputError(f"{min(of_file, default='kind')} applies only to a file")

    from minorant.models.program.given_blocks import chosen_blocks
    from minorant.models.program.instance import UserProgram
    from minorant.models.program.sources import source_of

    source = source_of(model)

    def read() -> UserProgram:
        source.read(maximize)
        return UserProgram(source.program, chosen_blocks(source, blocks))

    with ONE_BLAS_THREAD, open_session(chosen, progress) as session:
        result = run_instance(session, read)
    return source.write_back(result)
