import http.client
import socket
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from minorant.service.core import Settings
from minorant.service.server import Master, Ports
from minorant.service.views import RequestView
from minorant.service.web.routes import create_app
from minorant.service.web.server import THREADS
from minorant.service.web.timeline import timeline_chart
from tests.browser import PROGRAMS
from tests.isolation import require_programs, run_isolated
from tests.processes import wait_until


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    ports = Ports(listen="127.0.0.1:0", http="127.0.0.1:0")
    with Master(tmp_path_factory.mktemp("state"), ports, Settings()) as master:
        yield master


def ask(master, path, token=None, method="GET"):
    with closing(http.client.HTTPConnection(master.http)) as connection:
        connection.request(
            method, path, None, {"Authorization": f"Bearer {token}"} if token else {}
        )
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers


def test_every_route_but_the_empty_shell_needs_a_live_client_token(master):
    tokens = master.service.tokens
    refused = [tokens.create(role, role) for role in ("pool", "team", "client")]
    tokens.revoke("client")
    client, answers = tokens.create("planning", "client"), {}
    for rule in create_app(master.service).url_map.iter_rules():
        names = {"name": "result.json", "filename": "page.js", "script": "charts.js"}
        _, path = rule.build({"job": "nobody"} | names, False)
        (method,) = rule.methods - {"HEAD", "OPTIONS"}
        (without,) = {ask(master, path, token, method)[0] for token in (None, "é", *refused)}
        answers[path] = (without, ask(master, path, client, method)[0])
    assert answers == {
        "/": (200, 200),
        "/style.css": (200, 200),
        "/static/page.js": (200, 200),
        "/charts.js": (200, 200),
        "/view": (401, 200),
        "/metrics": (401, 200),
        "/jobs/nobody/cancel": (401, 404),
        "/jobs/nobody/result.json": (401, 404),
    }


def test_the_page_may_load_nothing_from_elsewhere(master):
    assert "default-src 'none'" in ask(master, "/")[2]["Content-Security-Policy"]


def test_idle_connections_neither_block_the_page_nor_pile_up(master):
    address = ("127.0.0.1", int(master.http.rpartition(":")[2]))

    def answers():
        try:
            return ask(master, "/")[0] == 200
        except ConnectionError:
            return False

    with ExitStack() as idle:
        for count in range(2 * THREADS + 4):
            idle.enter_context(socket.create_connection(address))
            assert count != 5 or answers()
        assert not answers()
    wait_until(answers, "the page to recover")


def test_a_straggler_is_judged_against_its_own_job_and_keeps_its_row():
    quick = [RequestView(k, f"quick {k}", "a", 0.0, 0.1, "answered") for k in range(100)]
    heavy = [RequestView(100, "heavy", "b", k, k + 5.0, "answered") for k in (-5.0, 0.0)]
    plot = timeline_chart(
        [*quick, *heavy, RequestView(101, "stuck", "a", 4.0, None, "running")], 5.0
    )
    rows = dict(zip(plot.y["ticktext"], plot.y["tickvals"], strict=True))
    assert len(rows) == 40
    (slow,) = [trace for trace in plot.traces if trace["name"] == "straggler"]
    assert (slow["base"], slow["x"], slow["y"]) == ((-1.0,), [1.0], [rows["stuck"]])


def test_a_round_that_is_slow_for_everyone_has_no_straggler():
    spans = [(0.0, 9.0), *((k, k + 0.1) for k in range(10, 20))]
    requests = [RequestView(k, str(k), "a", *span, "answered") for span in spans for k in range(3)]
    plot = timeline_chart(requests, 20.0)
    assert [trace["name"] for trace in plot.traces] == ["answered"]


def test_the_timeline_begins_after_the_last_long_pause():
    requests = [RequestView(0, "pool", "a", at, at + 1, "answered") for at in (0.0, 900.0, 909.0)]
    limits = timeline_chart(requests, 5000.0).x["autorangeoptions"]
    assert limits == {"minallowed": -10, "maxallowed": 0}


def test_in_a_browser(tmp_path):
    require_programs(*PROGRAMS)
    run_isolated(Path(__file__).with_name("isolated_page.py"), tmp_path)
