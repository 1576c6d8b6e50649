"""Opens an expansion study and checks what no single table can."""

import math
from collections.abc import Sequence

from pydantic import ValidationError

from minorant.formats.csv_table import read_table
from minorant.formats.expansion.study import Scenario, Study
from minorant.formats.toml_file import Key, StudyFile
from minorant_oracles.errors import InputError
from minorant_oracles.files import Files

MAX_SCENARIOS = 100_000
MAX_CELLS = 100_000  # periods times the plants' blocks, projects and contracts
MAX_FIRST_STAGE_CELLS = 5_000  # the master factors a dense matrix of about this order
_PROBABILITY_SLACK = 1e-3  # allows for 0.3333 and the like, but not for a lost row
_LARGEST_EXPONENT = 50  # an idle plant's, either way: beyond it the units are surely wrong


def read_study(files: Files, name: str) -> Study:
    """The study with its scenarios in `scenario`, their probabilities summing to 1."""
    file = StudyFile(files, name, "expansion")
    study = file.parse(Study)
    _check_horizon(file, study)
    for table in ("block", "plant", "project", "contract", "river", "scenario"):
        _check_distinct(file, [entry.name for entry in getattr(study, table)], table)
    _check_fuel(file, study)
    _check_water(file, study)
    _check_projects(file, study)
    return study.model_copy(update={"scenario": _scenarios(file, study)})


def _check_horizon(file: StudyFile, study: Study) -> None:
    if study.first_stage >= study.periods:
        raise file.error(f"expected fewer than the {study.periods} periods", "first_stage")
    if study.reserve_margin and study.shortfall_cost is None:
        raise file.error("a margin needs a shortfall_cost, for each MW missing", "reserve_margin")
    width = (len(study.plant) + 1) * len(study.block) + len(study.project) + len(study.contract)
    for key, most in (("periods", MAX_CELLS), ("first_stage", MAX_FIRST_STAGE_CELLS)):
        if (cells := width * getattr(study, key)) > most:
            cause = f"these periods have {cells:,} decisions, and the limit is {most:,}"
            raise file.error(cause, key)


def _check_distinct(file: StudyFile, names: Sequence[str], *path: Key) -> None:
    seen = set()
    for position, name in enumerate(names):
        if name in seen:
            raise file.error(f"{name!r} appears twice", *path, position)
        seen.add(name)


def _check_known(file: StudyFile, name: str, study: Study, table: str, *path: Key) -> None:
    if name not in (names := [entry.name for entry in getattr(study, table)]):
        known = f"; there are {', '.join(names[:20])}" if names else ""
        raise file.error(f"no {table} is called {name!r}{known}", *path)


def _check_fuel(file: StudyFile, study: Study) -> None:
    for k, plant in enumerate(study.plant):
        if plant.coal_use and study.coal is None:
            raise file.error("this needs [coal.low] and [coal.high]", "plant", k, "coal_use")
        if plant.desulfurisation and not plant.coal_use:
            raise file.error("this plant has no coal_use", "plant", k, "desulfurisation")
    for k, contract in enumerate(study.contract):
        if study.coal is None:
            raise file.error("a contract needs [coal.low] and [coal.high]", "contract", k)
        if contract.minimum > contract.maximum:
            raise file.error("this is above the maximum", "contract", k, "minimum")


def _check_water(file: StudyFile, study: Study) -> None:
    for k, plant in enumerate(study.plant):
        if water := plant.water:
            _check_known(file, water.river, study, "river", "plant", k, "water", "river")
            if not (water.fuel_use or plant.coal_use):
                raise file.error("a plant that burns no coal needs a fuel_use", "plant", k, "water")
            if abs(water.idle_exponent) > _LARGEST_EXPONENT:
                cause = f"rate times stock is {-water.idle_exponent:.3g}; check their units"
                raise file.error(cause, "plant", k, "water", "rate")
    for k, river in enumerate(study.river):
        idle = sum(math.exp(exponent) for _, exponent, _ in study.polluters(river))
        if not idle:
            raise file.error("no plant's water goes to this river", "river", k)
        if idle >= river.limit:
            cause = f"the plants on this river give {idle:.4g} even when idle"
            raise file.error(cause, "river", k, "limit")


def _check_projects(file: StudyFile, study: Study) -> None:
    for k, project in enumerate(study.project):
        _check_known(file, project.plant, study, "plant", "project", k, "plant")
        if not study.decision_periods(project):
            raise file.error("earliest plus lead_time is past the last period", "project", k)
    compulsory = {project.name for project in study.project if project.compulsory}
    for key in ("exclusive", "complementary"):
        for k, group in enumerate(getattr(study, key)):
            if len(group) < 2:
                raise file.error("a group needs at least two projects", key, k)
            _check_distinct(file, group, key, k)
            for name in group:
                _check_known(file, name, study, "project", key, k)
            if key == "exclusive" and len(compulsory.intersection(group)) > 1:
                raise file.error("two of these projects are compulsory", key, k)


def _scenarios(file: StudyFile, study: Study) -> list[Scenario]:
    if bool(study.scenario) == (study.scenario_file is not None):
        raise file.error("give either [[scenario]] tables or a scenario_file", "scenario_file")
    key, scenarios = "scenario", study.scenario
    if study.scenario_file is not None:
        key = "scenario_file"
        scenarios = _read_scenarios(file.files, file.relative(study.scenario_file, key))
    total = math.fsum(scenario.probability for scenario in scenarios)
    if abs(total - 1) > _PROBABILITY_SLACK:
        raise file.error(f"the probabilities sum to {total:.6g}, not 1", key)
    return [one.model_copy(update={"probability": one.probability / total}) for one in scenarios]


def _read_scenarios(files: Files, name: str) -> list[Scenario]:
    numbers = ("probability", "growth", "sulfur_limit")
    aliases = {"scenario": "name", "sulphur_limit": "sulfur_limit"}
    table = read_table(files, name, required=("name", *numbers), aliases=aliases)
    if len(table.rows) > MAX_SCENARIOS:
        raise InputError(f"a study has at most {MAX_SCENARIOS:,} scenarios", name)
    scenarios: dict[str, Scenario] = {}
    for row in table.rows:
        if (label := row.text("name")) in scenarios:
            raise row.error(f"{label!r} appears twice")
        try:
            scenarios[label] = Scenario(name=label, **{key: row.number(key) for key in numbers})
        except ValidationError as invalid:
            fault = invalid.errors()[0]
            raise row.error(f"{fault['loc'][0]}: {fault['msg'].lower()}") from None
    return list(scenarios.values())
