import pytest

from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from tests.models.commitment.cases import as_files
from tests.reference.commitment_checker import schedule_cost


def solve(case, prices_only=False, details=False, progress=None, **options):
    settings = ModelSettings(prices_only=prices_only, details=details)
    instance = read_instance(as_files(case), "case.json", settings)
    report = progress and (lambda entry: progress(entry, session))
    with Session(Options(**options), progress=report) as session:
        return session.finish(instance.solve(session))


def assert_verified(case, result):
    """The schedule, as JSON carries it, meets every constraint and costs what is claimed."""
    cost = schedule_cost(case, result.to_json()["solution"])
    assert result.objective == result.upper_bound == pytest.approx(cost, rel=1e-9, abs=1e-9)
    assert result.lower_bound <= result.upper_bound
