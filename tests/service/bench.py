"""A real master and real streams inside the test's own process, which costs no start-up."""

import contextlib
import threading
from concurrent.futures import Future
from importlib.metadata import version

import psutil

from minorant.service.client import Client
from minorant.service.core import Settings
from minorant.service.server import Master, Ports
from minorant_oracles.worker.channel import Endpoint
from minorant_oracles.worker.pool import PoolDuty
from minorant_oracles.worker.registered import OracleDuty
from minorant_oracles.worker.stream import Stream
from minorant_proto.v1.oracle_pb2 import Registration
from tests.service.cases import bowl


class Tampered:
    """A duty whose frames pass through `tamper` on their way out."""

    def __init__(self, duty, tamper):
        self._duty, self._tamper = duty, tamper

    def __getattr__(self, name):
        return getattr(self._duty, name)

    def respond(self, message):
        return [sent for frame in self._duty.respond(message) for sent in self._tamper(frame)]


def held_after(calls):
    """`bowl`, which after so many calls waits for the event; and that event."""
    release, seen = threading.Event(), []

    def oracle(query):
        seen.append(query)
        if len(seen) > calls:
            release.wait(120)
        return bowl(query)

    return oracle, release


def job_processes(master=None):
    """The children of a master's nursery; by default the master is this process."""
    found = set()
    for child in psutil.Process(master).children():
        with contextlib.suppress(psutil.NoSuchProcess):
            if any(word.endswith(".nursery") for word in child.cmdline()):
                found.update(child.children())
    return found


class Bench(contextlib.ExitStack):
    def __init__(self, state, **settings):
        super().__init__()
        settings = {"retries": 0} | settings
        self.master = self.enter_context(Master(state, Ports("127.0.0.1:0"), Settings(**settings)))
        self.service, self._secrets = self.master.service, {}
        for token in self.service.tokens.listing():  # an earlier bench's, whose secrets are gone
            if not token.revoked:
                self.service.tokens.revoke(token.name)
        self.client = self.enter_context(
            Client(self.master.address, self.token("planning", "client"))
        )

    def token(self, name, role):
        if name not in self._secrets:
            self._secrets[name] = self.service.tokens.create(name, role)
        return self._secrets[name]

    def endpoint(self, name, role):
        return Endpoint(self.master.address, self.token(name, role))

    def oracle(self, name, function, tamper=None, team=None, **registration):
        duty = OracleDuty(function, Registration(name=name, **registration))
        return self.join(self.endpoint(team or name.partition("/")[0], "team"), duty, tamper)

    def pool_worker(self, tamper=None, release=None):
        duty = PoolDuty("thread", release or version("minorant"))
        return self.join(self.endpoint("pool", "pool"), duty, tamper)

    def join(self, endpoint, duty, tamper=None):
        """A stream that a thread answers on; its `end` is a future. A refusal is raised."""
        stream = Stream(endpoint, Tampered(duty, tamper) if tamper else duty)
        stream.end, settled = Future(), threading.Event()

        def run():
            try:
                stream.end.set_result(stream.run(on_welcome=settled.set))
            except Exception as error:
                stream.end.set_exception(error)
            settled.set()

        threading.Thread(target=run, daemon=True).start()
        settled.wait()
        if not stream.welcomed:
            stream.end.result()
        return stream

    def solve(self, file, **options):
        return self.client.result(self.client.submit(file, **options), wait=True)
