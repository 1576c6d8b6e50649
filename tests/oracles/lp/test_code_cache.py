import os
import runpy

from minorant_oracles.lp.simplex.code_cache import is_compiled

SOURCE = """
from numba import njit
from minorant_oracles.lp.simplex.code_cache import cache_under_digest

@njit
def double(x):
    return 2 * x

cache_under_digest(double, __file__, __file__ + ".other")
"""


def test_the_cache_follows_the_content_of_every_source(tmp_path):
    def load():
        return runpy.run_path(str(main))["double"]

    main, other = tmp_path / "kernel.py", tmp_path / "kernel.py.other"
    main.write_text(SOURCE)
    other.write_text("one")
    assert not is_compiled(load())
    assert load()(2) == 4
    os.utime(other, (2e9, 2e9))
    assert is_compiled(load())
    other.write_text("two")
    assert not is_compiled(load())
