"""`minorant.solve_model`."""

import os
from collections.abc import Callable
from numbers import Integral
from typing import Any

from minorant.host.blas import ONE_BLAS_THREAD
from minorant.models import Instance, read_instance
from minorant.models.program import read_blocks
from minorant.models.program.detection import along_index
from minorant.models.program.instance import Blocks, UserProgram
from minorant.models.program.sources import Source, open_model
from minorant.models.runs import run_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.result import Progress, Result
from minorant.session import Session
from minorant_oracles.files import LocalFiles


def solve_model(
    model: Any,
    blocks: Any = None,
    *,
    maximize: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Solve an LP or MIP, in blocks where that is quicker.

    Args:
        model: the path of an MPS or LP file, a `linopy.Model`, a `pypsa.Network` or a Pyomo model.
            A library's model gets its solution and duals where its own solve puts them.
        blocks: None to let minorant choose; a number of blocks; the path of a `.dec` file; a
            linopy or PyPSA dimension, or a Pyomo set, to split along; or `(dimension, number)`.
        maximize: maximise the objective, whatever the model says.
        progress: called with the bounds after each iteration.
        **options: those of `minorant.solve`, such as `gap`, `time_limit` and `workers`.

    Returns:
        A result whose `solution` holds `values` and, for an LP, `duals`, by name.

    Example:
        result = minorant.solve_model(network, gap=1e-4)
        print(result.status, network.generators.p_nom_opt)
    """
    chosen, source = Options(**options), None
    if not isinstance(model, str | os.PathLike):
        source = open_model(model)
        if maximize:
            source.program = source.program.maximizing()

    def read() -> Instance:
        if source is not None:
            return UserProgram(source.program, chosen_blocks(source, blocks))
        settings = ModelSettings(blocks=None if blocks is None else str(blocks), maximize=maximize)
        return read_instance(LocalFiles(), os.fspath(model), settings)

    with ONE_BLAS_THREAD, Session(chosen, progress=progress) as session:
        result = run_instance(session, read)
    return result if source is None else source.write_back(result)


def chosen_blocks(source: Source, given: Any) -> Blocks:
    is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and ".dec" in given.lower())
    if given is None or is_file or isinstance(given, Integral | float):
        return read_blocks(LocalFiles(), None if given is None else str(given), source.program)
    index, count = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    count = read_blocks(LocalFiles(), None if count is None else str(int(count)), source.program)
    return along_index(source.program, source.labels(index), count)  # type: ignore[arg-type]
