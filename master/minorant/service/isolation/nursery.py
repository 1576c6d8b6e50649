"""A single-threaded process that has loaded the libraries, and forks a child for each task.

The master cannot fork, because of gRPC's threads, and a fresh interpreter takes seconds to load.
With each order the master sends two sockets: the child's channel, and a leash. A byte on the leash
is a signal for the child; the child's exit code comes back on it. All end with the master.
"""

import contextlib
import ctypes
import gc
import os
import selectors
import signal
import socket
import sys
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from minorant.service.isolation import tasks

_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>


def main(orders: socket.socket) -> None:
    deaths, alarm = socket.socketpair()
    alarm.setblocking(False)
    signal.set_wakeup_fd(alarm.fileno())
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])  # until a child has its handler
    selector, leashes = selectors.PollSelector(), dict[int, socket.socket]()
    for source in (orders, deaths):
        selector.register(source, selectors.EVENT_READ)
    preloads = tasks.preloads()
    while True:
        ready = selector.select(0 if preloads else None)
        if not ready and preloads:
            with contextlib.suppress(ImportError):  # a job that needs it will say so
                preloads.pop(0)()
            gc.freeze()  # or collections in a child would copy every page
        for key, _ in ready:
            if key.fileobj is orders:
                if not (descriptors := socket.recv_fds(orders, 1, 2)[1]):
                    for pid in leashes:
                        _kill_group(pid)
                    return
                channel, leash = descriptors[0], socket.socket(fileno=descriptors[1])
                if not (pid := os.fork()):
                    _become_child(channel, [orders, deaths, alarm, leash, *leashes.values()])
                os.close(channel)
                leashes[pid] = leash
                selector.register(leash, selectors.EVENT_READ, pid)
            elif key.fileobj is deaths:
                deaths.recv(4096)
            else:
                _pull(leashes[key.data], key.data, selector)
        for pid in list(leashes):
            if (ended := os.waitpid(pid, os.WNOHANG))[0]:
                _kill_group(pid)  # whatever it started
                with leashes.pop(pid) as leash, contextlib.suppress(KeyError, OSError):
                    selector.unregister(leash)
                    leash.send(str(os.waitstatus_to_exitcode(ended[1])).encode())


def _pull(leash: socket.socket, pid: int, selector: selectors.BaseSelector) -> None:
    try:
        os.kill(pid, leash.recv(1)[0])
    except (IndexError, ConnectionError):  # the master has let go
        selector.unregister(leash)
        os.kill(pid, signal.SIGKILL)


def _kill_group(pid: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)


def _become_child(channel: int, inherited: list[socket.socket]) -> NoReturn:
    try:
        os.setpgid(0, 0)
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for each in inherited:
            each.close()
        os.set_inheritable(channel, False)
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            with contextlib.suppress(OSError):  # when memory runs out, a job goes before the master
                Path("/proc/self/oom_score_adj").write_text("1000")
        tasks.perform(Connection(channel))
        os._exit(0)
    except (EOFError, ConnectionError):
        pass  # the master has gone, or lost interest
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
