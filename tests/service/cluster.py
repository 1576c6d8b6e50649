"""A master and its workers as real processes."""

import json
import os
import subprocess
import sys

from minorant.service.client import Client
from minorant.service.tokens import Tokens
from tests.isolation import ROOT
from tests.processes import wait_until

MINORANT = (sys.executable, "-m", "minorant")


class Cluster:
    """Everything runs in `folder`, where `NAME.log` holds each process's standard error."""

    def __init__(self, folder, *master_flags, listen="127.0.0.1:0", heartbeat=1.0):
        self.folder, self.state, self.address = folder, folder / "state", listen
        self._flags, self._heartbeat = master_flags, heartbeat
        self._insecure = "--insecure" in master_flags
        self._secrets, self._processes = {}, []
        self._tokens = Tokens(self.state)

    def __enter__(self):
        try:
            self.start_master()
        except BaseException:
            self.__exit__()
            raise
        self.client = Client(
            self.address, self.token("planning", "client"), insecure=self._insecure
        )
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.wait()

    def token(self, name, role):
        if name not in self._secrets:
            self._secrets[name] = self._tokens.create(name, role)
        return self._secrets[name]

    def start_master(self):
        """Start the master, again on the same port."""
        flags = ("--state", self.state, "--listen", self.address, *self._flags)
        self.master = master = self.start([*MINORANT, "master", *flags])

        def announced():
            assert master.poll() is None, master.log.read_text()
            return [entry for entry in log_entries(master) if entry["message"] == "listening"]

        self.address = wait_until(announced, "the master")[0]["address"]

    def pool_worker(self, *flags, prefix=()):
        command = [*prefix, *MINORANT, "worker", "--processes", 1, *flags]
        return self.start(command, self.token("pool", "pool"))

    def oracle_worker(self, reference, name, *flags, prefix=(), **environment):
        command = [*prefix, *MINORANT, "worker", "--oracle", reference, "--name", name, *flags]
        return self.start(command, self.token(name.partition("/")[0], "team"), **environment)

    def start(self, command, token="", **environment):
        log = self.folder / f"{len(self._processes)}.log"
        with log.open("w") as stream:
            process = subprocess.Popen(
                list(map(str, command)),
                cwd=self.folder,
                env=self._environment(token) | environment,
                stderr=stream,
            )
        process.log = log
        self._processes.append(process)
        return process

    def run(self, *arguments, token=None):
        """A command, by default with a client's token."""
        environment = self._environment(
            self.token("planning", "client") if token is None else token
        )
        command = [*MINORANT, *map(str, arguments)]
        return subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True
        )

    def seen(self, process):
        """The master's view of a worker process; None if it is not connected."""
        views = (view for view in self.client.workers() if view.name.endswith(f":{process.pid}"))
        return next(views, None)

    def await_workers(self, *processes):
        wait_until(lambda: all(map(self.seen, processes)), "the workers")
        return processes

    def _environment(self, token):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("MINORANT_")}
        return inherited | {
            "MINORANT_MASTER": self.address,
            "MINORANT_TOKEN": token,
            "MINORANT_INSECURE": str(int(self._insecure)),
            "MINORANT_HEARTBEAT": str(self._heartbeat),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")])),
        }


def log_entries(process):
    lines = process.log.read_text().split("\n")[:-1]
    return [json.loads(line) for line in lines if line.startswith("{")]
