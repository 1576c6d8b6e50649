"""Workers as real processes, with a master in the test's own."""

from tests.service.bench import Bench
from tests.service.cases import write_job
from tests.service.cluster import Cluster


class Farm(Cluster):
    """Spares the start of a master's process."""

    def __enter__(self):
        self.bench = Bench(self.state, heartbeat=self._heartbeat)
        self.address, self.client = self.bench.master.address, self.bench.client
        self.token = self.bench.token
        return self

    def __exit__(self, *_):
        super().__exit__()
        self.bench.close()

    def serve(self, function, *flags, **environment):
        reference = f"tests.service.troubles:{function}"
        worker = self.oracle_worker(reference, "a/f", *flags, **environment)
        return self.await_workers(worker)[0]

    def job(self, *oracles, **more):
        return self.client.submit(write_job(self.folder, *oracles or ["a/f"], **more))

    def outcome(self, job):
        return self.client.result(job, wait=True)
