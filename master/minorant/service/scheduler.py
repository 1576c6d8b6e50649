"""Starts jobs in their turn, and sees their endings onto the disk."""

import logging
import shutil
import threading
import time

from minorant.service.job import Facilities, Job
from minorant.service.store import Ending
from minorant.service.views import Overloaded
from minorant_oracles.stop import POLL_SECONDS

_RETRY_SECONDS = 2.0  # between attempts to store a result on a full disk
_STOP_SECONDS = 8.0  # for last checkpoints: less than the 10 s after which Docker kills

_log = logging.getLogger(__name__)


class Scheduler:
    """Holds the unfinished jobs, oldest first. At most `max_running` have a process.

    A job that has lost its workers keeps its process only until another job wants the place.
    """

    def __init__(self, shared: Facilities, max_running: int) -> None:
        self.jobs = {one.view.id: Job(one, shared) for one in shared.store.unfinished()}
        self._shared, self._max_running = shared, max_running
        self._lock = threading.Lock()
        self._threads: set[threading.Thread] = set()
        self._stopping = threading.Event()
        for folder in shared.checkpoints().glob("*"):
            if not shared.store.view(folder.name):  # a crash came before the tidying
                shutil.rmtree(folder, ignore_errors=True)

    def unfinished(self) -> list[Job]:
        return list(self.jobs.copy().values())

    def start_what_can_run(self) -> None:
        with self._lock:
            if self._stopping.is_set():
                return
            jobs = [job for job in self.unfinished() if not job.ending]
            running = [job for job in jobs if job.started]
            # Places that will be free soon, or can be made so.
            yielding = [job for job in running if job.suspended or job.stranded]
            yielding.sort(key=lambda job: job.suspended)
            for job in sorted(jobs, key=lambda job: -job.priority):
                if job.started or not (job.cancelled or _is_ready(job, running)):
                    continue
                if job.cancelled or len(running) < self._max_running:
                    running.append(job)
                    job.started, job.suspended = True, False
                    thread = threading.Thread(target=self._see_through, args=(job,), daemon=True)
                    self._threads.add(thread)
                    thread.start()
                elif yielding and not (other := yielding.pop()).suspended:
                    other.suspend()

    def stop(self) -> None:
        """Let running jobs save a checkpoint. They stay unfinished, for the next master."""
        with self._lock:
            if self._stopping.is_set():
                return
            self._stopping.set()
        for job in self.unfinished():
            job.suspend()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads.copy():
            while thread.is_alive() and time.monotonic() < deadline:
                self.kill_hung_jobs()
                thread.join(POLL_SECONDS)

    def kill_hung_jobs(self) -> None:
        for job in self.unfinished():
            job.kill_if_hung()

    def _see_through(self, job: Job) -> None:
        if ending := job.run():
            self._store(job, ending)
        else:
            job.started = False
        self._threads.discard(threading.current_thread())
        self.start_what_can_run()

    def _store(self, job: Job, ending: Ending) -> None:
        """Until the disk takes it, the result is served from memory."""
        while True:
            try:
                self._shared.store.finish(ending)
            except Overloaded as error:
                if not job.ending:
                    _log.error("%s; the result is kept in memory", error, extra={"job": job.id})
                    self._announce(job, ending)
                if self._stopping.wait(_RETRY_SECONDS):
                    return
            else:
                del self.jobs[job.id]
                if not job.ending:
                    self._announce(job, ending)
                return

    def _announce(self, job: Job, ending: Ending) -> None:
        view = ending.view
        self._shared.metrics.finished.labels(view.status).inc()
        _log.info("job finished", extra={"job": job.id, "status": view.status, "why": view.message})
        job.ending = ending
        job.ended.set()


def _is_ready(job: Job, running: list[Job]) -> bool:
    # Suspects run one at a time, so that the innocent are not blamed with the guilty.
    return not (job.stranded or (job.suspect and any(other.suspect for other in running)))
