import subprocess
import sys

SOURCE = """
import sys
import numpy as np
from numba import njit
from minorant_oracles.kernel_cache import cached

@cached
@njit
def squares(values):
    result = np.empty_like(values)
    for k in range(len(values)):
        result[k] = values[k] ** 2
    return result

print(squares(np.arange(3)), len(squares.stats.cache_hits), "numba.misc.gdb_hook" in sys.modules)
print(njit(lambda: np.sort(squares(np.array([-2.0, 1.0]))))())
"""


def test_a_second_process_runs_the_kernel_without_the_compiler_and_can_still_compile(tmp_path):
    (main := tmp_path / "kernel.py").write_text(SOURCE)
    outputs = [subprocess.check_output([sys.executable, main], text=True) for _ in range(2)]
    assert outputs == ["[0 1 4] 0 True\n[1. 4.]\n", "[0 1 4] 1 False\n[1. 4.]\n"]
