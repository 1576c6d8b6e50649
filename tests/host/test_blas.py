import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import minorant
from minorant.host.blas import ALL_THREAD_VARIABLES


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_master_has_one_thread_and_the_oracle_keeps_its_own(monkeypatch):
    for name in ALL_THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    seen = {}

    def oracle(query):
        seen["oracle"] = threads()
        return minorant.Answer(np.abs(query.x - 1).sum(), np.sign(query.x - 1))

    def hessian(x):
        seen.setdefault("master", threads())
        return np.ones(2)

    smooth = minorant.Smooth(lambda x: x @ x / 2, lambda x: x, hessian)
    problem = minorant.Problem(2, [oracle], -5, 5, smooth=smooth)
    minorant.solve(problem, max_iterations=1)  # this loads every BLAS that a solve uses
    with threadpool_limits(2, "blas"):
        seen.clear()
        minorant.solve(problem)
        assert seen == {"oracle": {2}, "master": {1}}
        assert threads() == {2}
