"""Mixed faults on a live service: no job is lost, no process is left, and memory stays flat."""

import random
import socket
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.harness import print_table
from tests.processes import has_ended, wait_until
from tests.service import cases
from tests.service.bench import job_processes
from tests.service.cluster import Cluster

_HEARTBEAT = 0.5
_OPEN_JOBS = 6


def flaky(query):
    """`bowl`, which raises once for each time that the file `error` is made."""
    time.sleep(0.01)
    with suppress(FileNotFoundError):
        Path("error").unlink()
        raise ConnectionError("the licence server")
    return cases.bowl(query)


class Cable:
    """A TCP proxy that can go silent in both directions, as a partition does."""

    def __init__(self, address):
        host, _, port = address.rpartition(":")
        self._target, self._door = (host, int(port)), socket.create_server(("127.0.0.1", 0))
        self.address, self.cut_until = f"127.0.0.1:{self._door.getsockname()[1]}", 0.0
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while near := self._door.accept()[0]:
            try:
                far = socket.create_connection(self._target)
            except OSError:
                near.close()
                continue
            for ends in ((near, far), (far, near)):
                ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                time.sleep(max(0.0, self.cut_until - time.monotonic()))
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
        source.close()


class Soak:
    def __init__(self, cluster):
        self.cluster, self.client, self.rng = cluster, cluster.client, random.Random(0)
        self.cables = [Cable(cluster.address) for _ in range(4)]
        self.workers = [self._start(k) for k in range(4)]
        self.files = [
            (cases.write_bakery(cluster.folder), cases.BAKERY_OPTIMUM),
            (cases.write_job(cluster.folder, "a/bowl"), cases.FLOOR),
        ]
        self.open, self.cancelled, self.seen = {}, set(), set()
        self.ends = Counter()

    def _start(self, k):
        flags = ("--master", self.cables[k].address)
        if k % 2:
            return self.cluster.pool_worker(*flags)
        return self.cluster.oracle_worker(f"{__name__}:flaky", "a/bowl", *flags)

    def kill_worker(self):
        k = self.rng.randrange(len(self.workers))
        self.workers[k].kill(), self.workers[k].wait()
        self.workers[k] = self._start(k)

    def freeze(self):
        victims = [psutil.Process(worker.pid) for worker in self.workers]
        victim = self.rng.choice([*victims, *job_processes(self.cluster.master.pid)])

        def send(action):
            with suppress(psutil.NoSuchProcess):
                action()

        send(victim.suspend)
        threading.Timer(self._outage(), send, [victim.resume]).start()

    def partition(self):
        self.rng.choice(self.cables).cut_until = time.monotonic() + self._outage()

    def cancel(self):
        self.cancelled.add(job := self.rng.choice(list(self.open)))
        self.client.cancel(job)

    def oracle_error(self):
        (self.cluster.folder / "error").touch()

    def kill_job(self):
        for process in list(job_processes(self.cluster.master.pid))[:1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def restart_master(self):
        master = self.cluster.master
        self.rng.choice([master.kill, master.terminate])()
        master.wait()
        self.cluster.start_master()

    def _outage(self):
        """Some are noticed, after three heartbeats, and some are not."""
        return self.rng.uniform(0, 6 * _HEARTBEAT)

    def settle(self):
        """Check the jobs that have finished, and resume those that a fault ended."""
        for view in self.client.jobs():
            if view.state != "finished" or view.id not in self.open:
                continue
            if "killed" in view.message and view.status == "failed":
                self.ends["resumed after a kill"] += 1
                self.client.resume(view.id)
                continue
            result, optimum = self.client.result(view.id, details=False), self.open.pop(view.id)
            if result.status == "interrupted" and view.id in self.cancelled:
                assert (result.lower_bound or -1e99) <= optimum + 1e-6, result
            else:
                cases.assert_optimum(result, optimum)
            self.ends[result.status] += 1
        self.seen.update(psutil.Process().children(recursive=True))
        return not self.open

    def top_up(self):
        while len(self.open) < _OPEN_JOBS:
            file, optimum = self.rng.choice(self.files)
            self.open[self.client.submit(file, method="proximal")] = optimum


def faults(count=1000):
    weights = {"kill_worker": 2, "freeze": 4, "partition": 4, "cancel": 3, "oracle_error": 4}
    weights |= {"kill_job": 2, "restart_master": 1}
    with tempfile.TemporaryDirectory() as folder:
        with Cluster(Path(folder), heartbeat=_HEARTBEAT) as cluster:
            soak, megabytes = Soak(cluster), []
            drawn = soak.rng.choices(list(weights), list(weights.values()), k=count)
            for fault in drawn:
                soak.top_up()
                time.sleep(soak.rng.uniform(0, 0.6))
                megabytes.append(psutil.Process(cluster.master.pid).memory_info().rss / 2**20)
                getattr(soak, fault)()
                soak.settle()
            wait_until(soak.settle, "the last jobs", seconds=300)
        left = psutil.wait_procs(soak.seen, timeout=10)[1]
        left = [each.cmdline() for each in left if each.is_running() and not has_ended(each.pid)]
        assert not left, left
    tally = Counter(drawn) | soak.ends | Counter({"processes, all ended": len(soak.seen)})
    halves = {"first": megabytes[: count // 2], "second": megabytes[count // 2 :]}
    rows = [(name.replace("_", " "), number) for name, number in tally.items()]
    rows += [(f"master's peak MB, {name} half", max(half)) for name, half in halves.items()]
    print_table(f"A soak of {count} faults", ("", "count"), rows)


PARTS = {"faults": faults, "short": lambda: faults(60)}
