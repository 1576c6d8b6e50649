"""Oracles that misbehave in processes of their own. All are `bowl` when they do answer."""

import ctypes
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

from minorant_oracles import Answer
from tests.service.cases import bowl


def note(*pids):
    with Path("pids").open("a") as file:
        print(*pids, file=file)


def noted(folder):
    file = folder / "pids"
    return [int(word) for word in file.read_text().split()] if file.exists() else []


def hanging(query):
    """While a file `hang` exists, it starts programs and never returns, holding Python's lock."""
    if Path(os.environ.get("HANG", "hang")).exists():
        programs = [
            subprocess.Popen(["sleep", "600"], start_new_session=own)
            for own in query.parameters.get("sessions", [False])
        ]
        note(os.getpid(), *(program.pid for program in programs))
        ctypes.PyDLL(None).sleep(600)
    return bowl(query)


def forking(query):
    with multiprocessing.get_context("fork").Pool(2) as pool:
        answer = pool.apply(bowl, (query,))
    assert subprocess.run(["true"]).returncode == 0
    return answer


def meeting(query):
    """Answers only once two processes have been asked, and only from a process without gRPC."""
    note(os.getpid())
    while len(set(noted(Path()))) < 2:
        time.sleep(0.02)
    assert "grpc" not in sys.modules
    return bowl(query)


def raised(query):
    answer = bowl(query)
    return Answer(answer.value + query.parameters["by"]["height"], answer.subgradient)
