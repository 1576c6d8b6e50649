import os
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    if "MINORANT_DATA" not in os.environ:
        pytest.skip("MINORANT_DATA does not name the folder of public instances")
    return Path(os.environ["MINORANT_DATA"]).resolve()


@pytest.fixture(autouse=True)
def fresh_highs_scheduler():
    """HiGHS refuses a run with another number of threads than an earlier test's reference used."""
    if highspy := sys.modules.get("highspy"):
        highspy.Highs.resetGlobalScheduler(False)
