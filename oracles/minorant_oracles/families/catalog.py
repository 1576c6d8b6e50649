"""The families a worker can build from arrays.

The list is closed so that nothing a master or a job sends can make a worker import other code.
"""

from importlib import import_module

from minorant_oracles.arrays import NamedArrays
from minorant_oracles.errors import OracleError
from minorant_oracles.family import OracleFamily

FAMILIES: dict[str, str] = {
    "water-limits": ".expansion.water:WaterLimits",
    "elastic-blocks": ".program.oracle:ElasticBlocks",
    "newton-blocks": ".interior.oracle:NewtonBlocks",
    "recourse": ".stochastic.oracle:RecourseFamily",
    "integer-recourse-candidate": ".integer_recourse.oracle:CandidateScenarios",
    "subtrees": ".stochastic.multistage:SubtreeFamily",
    "integer-recourse-fixed": ".integer_recourse.oracle:FixedScenarios",
    "integer-recourse-priced": ".integer_recourse.oracle:PricedScenarios",
    "integer-recourse-relaxed": ".integer_recourse.oracle:RelaxedScenarios",
    "hydrothermal": ".power.plants:Plants",
    "hydrothermal-jacobi": ".power.augmented:JacobiDual",
    "hydrothermal-joint": ".power.augmented:JointDual",
    "users-blocks": "..worker.block_family:BlockFamily",
    "pmedian": ".pmedian.oracle:MedianOracle",
    "shortest-paths": ".flow.oracle:ShortestPaths",
    "commitment": ".power.profits:ProfitFamily",
    "priced-plants": ".power.priced:PricedPlants",
    "power-system": ".power.suppliers:Suppliers",
}
# A component of these keeps an iterate between requests, so it must stay in one process.
KEEP_STATE = {"newton-blocks"}


def build_family(kind: str, arrays: NamedArrays) -> OracleFamily:
    if kind not in FAMILIES:
        raise OracleError(f"this worker has no oracle of kind {kind!r}; upgrade it")
    module, _, name = FAMILIES[kind].partition(":")
    family: type[OracleFamily] = getattr(import_module(module, __package__), name)
    return family.from_arrays(arrays)
