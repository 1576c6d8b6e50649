"""How soon each model ends after a limit or Ctrl-C, and where it goes longest without looking."""

import json
import signal
import subprocess
import sys
import time
import traceback
from contextlib import chdir, suppress
from pathlib import Path

from benchmarks.harness import data_folder, print_table, run_minorant
from minorant.cli.flags import pick
from minorant.cli.solve import command
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from minorant_oracles.stop import Stop, Stopped

EXAMPLES = Path(__file__).parents[2] / "examples"
MOMENTS = (1.5, 4, 12)  # while reading or setting up, in the first rounds, and well under way
CASES = {
    "two-stage": "smps/20term/20.cor --stoch smps/20term/20-1000.sto",
    "integer recourse": "smps/sslp/sslp_10_50-100.cor",
    "multistage": "smps/pltexp/pltexpa-5.cor --stoch smps/pltexp/pltexpa-5-6.sto",
    "a user's LP": "energy/rts3.mps.gz",
    "traffic": "tntp/Terrassa-Asym_net.tntp",
    "multicommodity flow": "flow/planar1000 --cost linear",
    "p-median": "tsplib/pcb3038.tsp --medians 100 --distance floor --exact",
    "unit commitment": "commitment/ferc_2015-01-01_lw.json",
    "commitment on a grid": "grid/case1354pegase.json.gz",
    "hydro-thermal": f"{EXAMPLES}/brazilian/study.toml",
    "expansion": f"{EXAMPLES}/expansion/two-valleys.toml",
}


def _after_limit(arguments, moment):
    output = run_minorant(f"{arguments} --time-limit {moment}").output
    return output["seconds"]["total"] - moment if output["status"] == "time_limit" else "done"


def _after_ctrl_c(arguments, moment):
    words = [sys.executable, "-m", "minorant", "solve", *arguments.split(), "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, cwd=data_folder(), **pipes) as process:
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=moment)
            return "done"
        process.send_signal(signal.SIGINT)
        asked = time.perf_counter()
        output = json.loads(process.communicate()[0])
        return time.perf_counter() - asked if output["status"] == "interrupted" else "done"


def seconds(moments=MOMENTS):
    ways = {"limit": _after_limit, "Ctrl-C": _after_ctrl_c}
    rows = [
        [name, *(way(arguments, moment) for way in ways.values() for moment in moments)]
        for name, arguments in CASES.items()
    ]
    columns = [f"{way} at {moment} s" for way in ways for moment in moments]
    title = "Seconds to the result after a limit, and to the exit after Ctrl-C"
    print_table(title, ["model", *columns], rows)


class LookingClock:
    """CPU seconds, and the longest that passed between two readings: the worst moment to stop."""

    def __init__(self):
        self.last, self.longest, self.place = time.process_time(), 0.0, ""

    def __call__(self):
        now = time.process_time()
        if now - self.last > self.longest:
            frames = [f for f in traceback.extract_stack()[:-1] if Path(f.filename).stem != "stop"]
            self.longest = now - self.last
            self.place = " > ".join(f"{Path(f.filename).stem}.{f.name}" for f in frames[-3:])
        self.last = now
        return now


def longest_blindness(arguments, limit):
    """CPU seconds without a look, where they ended, and CPU seconds from the limit to the end."""
    given = command.make_context("solve", arguments.split()).params
    options = pick(Options, given | {"workers": 0, "time_limit": limit})
    with chdir(data_folder()):
        instance = read_instance(LocalFiles(), given["file"], pick(ModelSettings, given))
    clock = LookingClock()
    began = clock()
    with suppress(Stopped), Session(options, stop=Stop(clock=clock)) as session:
        instance.solve(session)
    overrun = max(0.0, clock() - began - limit)
    return clock.longest, clock.place, overrun


def looks(limit=20):
    rows = [[name, *longest_blindness(arguments, limit)] for name, arguments in CASES.items()]
    title = f"The longest stretch without a look at the stop, in {limit} CPU s"
    print_table(title, ["model", "CPU s", "ended in", "past the limit, CPU s"], rows)


PARTS = {"seconds": seconds, "quick": lambda: seconds((2.5,)), "looks": looks}
