import shutil

from minorant.service.tokens import Tokens
from tests.isolation import ROOT
from tests.service import cases
from tests.service.bench import Bench

STORED = ROOT / "tests/stored"
FINISHED, STOPPED, QUEUED = "4f46e1a976a5f32c", "af6329b09d2abe6b", "b0fa2021f5fb183c"


def test_a_state_folder_of_format_1_opens_whole(tmp_path):
    state = shutil.copytree(STORED / "job-store-1", tmp_path / "state")
    tokens = Tokens(state).listing()
    assert not any(token.own_jobs for token in tokens)
    roles = {token.name: token.role for token in tokens}
    assert roles == {"planning": "client", "pool": "pool", "a": "team"}
    with Bench(state) as bench:
        finished = bench.client.result(FINISHED)
        cases.assert_optimum(finished, cases.BAKERY_OPTIMUM)
        assert len(finished.tables["scenarios"].rows) == 100

        later = bench.client.submit(cases.write_bakery(tmp_path), start_from=FINISHED)

        bench.pool_worker()
        bench.oracle("a/bowl", cases.bowl, version="1")
        cases.assert_optimum(bench.client.result(QUEUED, wait=True), cases.BAKERY_OPTIMUM)
        assert "starts from nothing" in bench.client.result(later, wait=True).warnings[0]
        resumed = bench.client.result(STOPPED, wait=True)
        cases.assert_optimum(resumed, cases.FLOOR)
        assert resumed.history[0].iteration == 6
