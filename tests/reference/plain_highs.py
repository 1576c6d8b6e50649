"""HiGHS as its users call it, without minorant's checks: a reference and a peer."""

import highspy

from minorant_oracles.lp.highs import Outcome
from minorant_oracles.lp.highs.run import OUTCOMES, load
from minorant_oracles.lp.program import LinearProgram


def load_program(program, **options):
    return load(program, {"small_matrix_value": 1e-9} | options)


def build_model(*arrays, offset=0.0, **options):
    return load_program(LinearProgram.of(*arrays, offset=offset), **options)


def run_model(model, seconds=highspy.kHighsInf):
    model.setOptionValue("time_limit", seconds)
    model.run()
    return OUTCOMES.get(model.getModelStatus(), Outcome.FAILED)
