import subprocess
import sys

SOURCE = """
import sys
from minorant.cli.process import tune_process
tune_process()
import numpy as np
import scipy.sparse
assert "numpy.f2py" not in sys.modules
from numpy import testing
testing.assert_allclose(1.0, 1.0)
from numpy.testing import assert_allclose
assert np.testing.assert_allclose is testing.assert_allclose is assert_allclose
"""


def test_numpys_tools_are_imported_only_when_used():
    subprocess.run([sys.executable, "-c", SOURCE], check=True)
