"""Callers of an address beyond loopback, which here belongs to the test's own namespace."""

import os
import select
import socket
import subprocess

import pytest

from minorant import Client, InputError
from tests.isolation import require_isolation
from tests.service.cluster import MINORANT, Cluster

require_isolation()

HOST = "192.0.2.1"


@pytest.fixture(scope="module", autouse=True)
def own_address():
    subprocess.run(["ip", "address", "add", f"{HOST}/32", "dev", "lo"], check=True)


@pytest.fixture
def undialled_address():
    """The address of a listener, which fails the test if anything has connected to it."""
    with socket.create_server((HOST, 0)) as listener:
        yield f"{HOST}:{listener.getsockname()[1]}"
        assert not select.select([listener], [], [], 0.1)[0]


def test_a_client_refuses_before_it_dials(undialled_address):
    with pytest.raises(InputError, match="insecure=True"):
        Client(undialled_address, "secret").jobs()


@pytest.mark.parametrize("words", [["status"], ["result", "job"], ["worker"]])
def test_a_command_refuses_before_it_dials(words, undialled_address):
    command = [*MINORANT, *words, "--master", undialled_address]
    environment = os.environ | {"MINORANT_TOKEN": "secret"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert "--insecure" in done.stderr


def test_callers_that_say_insecure_get_in_and_health_needs_no_flag(tmp_path):
    with Cluster(tmp_path, "--insecure", listen=f"{HOST}:0") as cluster:
        cluster.await_workers(cluster.pool_worker())
        for words in (["status", "--insecure"], ["health"]):
            token = cluster.token("planning", "client")
            assert cluster.start([*MINORANT, *words], token, MINORANT_INSECURE="0").wait() == 0
