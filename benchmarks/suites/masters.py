"""Records the master problems of a solve, and races the solvers on them in CPU seconds."""

import math
import time
from contextlib import ExitStack, chdir, nullcontext, suppress
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import minorant
from benchmarks.harness import ROOT, data_folder, print_table
from minorant.cli.flags import pick
from minorant.cli.solve import command
from minorant.formats.smps.reader import read_smps
from minorant.host.blas import ONE_BLAS_THREAD
from minorant.master_problems import chain
from minorant.models import read_instance
from minorant.models.settings import ModelSettings
from minorant.models.stochastic.route import Route
from minorant.options import Options
from minorant.session import Session
from minorant_oracles.files import LocalFiles
from minorant_oracles.lp.highs import Highs
from minorant_oracles.stop import Stop, Stopped
from tests.models.stochastic.facilities import facility_program
from tests.reference.functions import CLASSICS, haarala

# The interior-point method alone has centres and smooth terms, so it stays.
# Any other that answers nothing leaves its work to the next.
_SOLVERS = {
    "active set": (chain, "solve_active_set"),
    "cut space": (chain.CutSpaceSolver, "solve"),
    "many groups": (chain, "solve_many_groups"),
    "simplex": (chain, "solve_linear"),
    "enumeration": (chain, "solve_by_enumeration"),
}
_PATIENCE = 1  # a replay is stopped after this many times more than the whole solve's time


def _command(arguments):
    given = command.make_context("solve", arguments.split()).params
    with chdir(data_folder()):
        instance = read_instance(LocalFiles(), given["file"], pick(ModelSettings, given))
    with Session(pick(Options, given)) as session:
        instance.solve(session)


def _classics(method):
    for name in ("maxquad", "goffin", "chained_lq"):
        minorant.solve(CLASSICS[name].problem(), method=method)


_PEER_SECONDS = 60
_SPLIT = "--accuracy on-demand"  # or small programs go to HiGHS in one piece
_FILES = {
    "stormg2-125": f"smps/storm/stormg2.cor --stoch smps/storm/stormg2-125.sto {_SPLIT}",
    "ssn-100": f"smps/ssn/ssn.cor --stoch smps/ssn/ssn-100.sto {_SPLIT}",
    "sslp_15_45-5": f"smps/sslp/sslp_15_45-5.cor {_SPLIT}",
    "planar500": "flow/planar500 --cost linear --gap 1e-5",
    "pcb3038": "tsplib/pcb3038.tsp --medians 10 --distance floor",
    "RTS prices": "commitment/rts_gmlc_2020-07-06.json --prices-only",
    "two-valleys": f"{ROOT}/examples/expansion/two-valleys.toml",
}
_CASES = {
    "classics": partial(_classics, "proximal"),
    "classics, trust region": partial(_classics, "trust-region"),
    "Chained CB3": lambda: minorant.solve(haarala(1000)["chained_cb3_1"].problem()),
} | {name: partial(_command, f"{file} --workers 0") for name, file in _FILES.items()}


def _record(solve):
    """The masters that were solved, and the CPU seconds of the whole."""
    masters, original = [], chain.MasterSolver.solve

    def recording(solver, master):
        step = original(solver, master)
        if step is not None:
            masters.append((solver, replace(master, slopes=master.slopes.copy())))
        return step

    began = time.process_time()
    with patch.object(chain.MasterSolver, "solve", recording):
        solve()
    return masters, time.process_time() - began


def _replay(masters, limit, backend="auto", without=None):
    """CPU seconds, or inf if a master went unanswered."""
    solvers, scales = {}, {}
    removed = patch.object(*_SOLVERS[without], lambda *_: None) if without else nullcontext()
    began = time.process_time()
    with removed, ONE_BLAS_THREAD, suppress(Stopped), Stop(limit, clock=time.process_time):
        for recorded, master in masters:
            if scales.get(recorded) is not master.formulation.scale:
                solvers[recorded] = chain.MasterSolver(backend)
                scales[recorded] = master.formulation.scale
            if solvers[recorded].solve(master) is None:
                return math.inf
    return time.process_time() - began


def _asked(masters):
    """The solvers that the chain turns to at all."""
    with ExitStack() as stack:
        spies = {
            name: stack.enter_context(patch.object(*at, autospec=True, side_effect=getattr(*at)))
            for name, at in _SOLVERS.items()
        }
        _replay(masters, math.inf)
    return {name for name, spy in spies.items() if spy.called}


def _row(name):
    masters, whole = _record(_CASES[name])
    asked, own = _asked(masters), _replay(masters, math.inf)
    limit = own + _PATIENCE * whole

    def change(**variant):
        if (seconds := _replay(masters, limit, **variant)) == math.inf:
            return "fails"
        return f"{'> ' * (seconds >= limit)}{(min(seconds, limit) - own) / whole:+.0%}"

    without = [change(without=each) if each in asked else "" for each in _SOLVERS]
    return [name, len(masters), whole, own, *without, change(backend="osqp")]


def race():
    columns = ["case", "masters", "CPU s", "in masters", *(f"no {each}" for each in _SOLVERS)]
    title = "The change in a solve's CPU time without each master solver"
    print_table(title, [*columns, "OSQP first"], [_row(name) for name in _CASES])


def integers():
    """The decomposition alone, without HiGHS beside it. Neither side's time includes reading."""
    dcap = read_smps(LocalFiles(), str(data_folder() / "smps/dcap/dcap233-200.cor"), None, None)
    cases = {
        "dcap233-200": (dcap, "auto"),
        "20 sites, 30 customers, 20 scenarios": (facility_program(0, 20, 30, 20), "cutting-plane"),
    }
    rows = []
    for name, (program, method) in cases.items():
        began = time.process_time()
        with Session(Options(method=method, gap=1e-4, workers=0, accuracy="on-demand")) as session:
            ours = session.finish(Route(program, session).solve())
        between = time.process_time()
        with Stop(_PEER_SECONDS):
            theirs = Highs(program.extensive_form(), mip_rel_gap=1e-4).solve()
        seconds = between - began, time.process_time() - between
        assert ours.status == "optimal", name
        assert ours.lower_bound <= theirs.objective and theirs.bound <= ours.upper_bound + 1e-6, (
            name
        )
        rows.append(
            [
                name,
                ours.method,
                ours.iterations,
                theirs.outcome.value,
                *seconds,
                seconds[1] / seconds[0],
            ]
        )
    columns = ("program", "method", "iterations", "HiGHS ended", "CPU s", "HiGHS's", "ratio")
    title = f"To 1e-4 on one core, beside HiGHS on the extensive form (at most {_PEER_SECONDS} s)"
    print_table(title, columns, rows)


PARTS = {"race": race, "integers": integers}
