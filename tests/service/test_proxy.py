"""Workers and clients behind nginx, which answers HTTP/2 pings itself and ends idle streams."""

import re
import signal
import socket
import threading

import pytest

from minorant import Client
from tests.isolation import ROOT, require_programs
from tests.processes import wait_until
from tests.service.cases import FLOOR, assert_optimum, write_job
from tests.service.cluster import log_entries
from tests.service.farm import Farm

STEERED = "tests.service.cases:steered"
TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@pytest.fixture
def farm(tmp_path):
    require_programs("nginx")
    with Farm(tmp_path, heartbeat=0.5) as farm:
        yield farm


def start_proxy(farm, edit=lambda text: text):
    """The shipped settings on a free port."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, folder = f"127.0.0.1:{port}", farm.folder
    server = edit((ROOT / "deploy/nginx.conf").read_text())
    server = server.replace("127.0.0.1:50052", address).replace("127.0.0.1:50051", farm.address)
    paths = "".join(f"{kind}_temp_path {folder};" for kind in TEMPORARY)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {paths}\n{server}}}"
    )
    farm.start(["nginx", "-e", folder / "nginx.log", "-c", folder / "nginx.conf"])

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(listens, "nginx")
    return address


def test_idle_limits_cut_off_no_worker_and_no_waiting_client(farm):
    address = start_proxy(farm, lambda text: text.replace("7d", "3s"))
    (gate := farm.folder / "gate").touch()
    worker = farm.oracle_worker(STEERED, "a/f", "--master", address)
    with Client(address, farm.token("planning", "client")) as client:
        job = client.submit(write_job(farm.folder, "a/f"))
        wait_until((farm.folder / "calls").exists)
        opener = threading.Timer(7, gate.unlink)
        opener.start()
        assert_optimum(client.result(job, wait=True), FLOOR)
    assert len(log_entries(worker)) == 1  # it connected, once


def test_a_frozen_peer_is_noticed_through_the_proxy(farm):
    address = start_proxy(farm)
    (worker,) = farm.await_workers(farm.oracle_worker(STEERED, "a/f", "--master", address))
    wait_until(lambda: farm.bench.service.registry.available("a/f")[0].link._beats)
    worker.send_signal(signal.SIGSTOP)
    wait_until(lambda: not farm.seen(worker), "the master to drop the worker")
    worker.send_signal(signal.SIGCONT)
    farm.await_workers(worker)


@pytest.mark.parametrize("lifted", [True, False])
def test_large_answers_pass_or_the_message_names_the_proxy(farm, lifted):
    stock = re.compile("client_max_body_size.*")
    address = start_proxy(farm, lambda text: text if lifted else stock.sub("", text))
    (farm.folder / "wide.py").write_text("def f(query): return query.x.sum(), 0 * query.x + 1\n")
    farm.oracle_worker("wide:f", "a/f", "--master", address)
    file = write_job(farm.folder, "a/f", dimension=140_000)
    result = farm.bench.solve(file, max_iterations=1, method="subgradient")
    assert result.status == "iteration_limit" if lifted else "proxy's limit" in result.message
