"""A two-stage program as one model in HiGHS itself, without the product's wrapper."""

import highspy
import numpy as np
from scipy import sparse


def extensive_form(program, **options):
    """The model, ready to run, with these options of HiGHS."""
    seconds, technologies = zip(*map(program.scenario, range(program.scenario_count)), strict=True)
    stages, weights = (program.first, *seconds), (1.0, *program.probabilities)
    recourse = sparse.block_diag([second.matrix for second in seconds])
    blocks = [[program.first.matrix, None], [sparse.vstack(technologies), recourse]]
    matrix = sparse.block_array(blocks, format="csc")

    def joined(name):
        return np.concatenate([getattr(stage, name) for stage in stages])

    model = highspy.Highs()
    for name, value in ({"output_flag": False} | options).items():
        model.setOptionValue(name, value)
    model.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        highspy.MatrixFormat.kColwise,
        highspy.ObjSense.kMinimize,
        np.dot(weights, [stage.offset for stage in stages]),
        np.concatenate([w * stage.cost for w, stage in zip(weights, stages, strict=True)]),
        *map(joined, ("lower", "upper", "row_lower", "row_upper")),
        matrix.indptr,
        matrix.indices,
        matrix.data,
        joined("integer").astype(np.int32),
    )
    return model


def run(model):
    """HiGHS's status, in lower case."""
    model.run()
    return model.modelStatusToString(model.getModelStatus()).lower()
