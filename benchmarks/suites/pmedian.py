"""p-median on TSPLIB points, beside the Proximal-ACCPM paper and a dense NumPy loop."""

import sys

from benchmarks import cells
from benchmarks.harness import data_folder, measure, print_table, run_minorant

# Table 3 of the paper, at p = 10: its rounds.
ROUNDS = {"u1817": 1070, "d2103": 316, "u2152": 196, "u2319": 369, "pcb3038": 127}
# Tables 4 and 5: Oracle 1's bound and rounds, and the best solution.
BOUNDS = {
    ("rl1304", 10): (2131787.5, 390, 2134295),
    ("rl1304", 500): (97008.9, 133, 97024),
    ("vm1748", 10): (2982731.0, 500, 2983645),
    ("d2103", 10): (687263.3, 241, 687321),
    ("pcb3038", 5): (1777657.0, 341, 1777835),
}
# Tables 4 and 5: the semi-Lagrangian bound, the best solution, and seconds on a 2.4 GHz Xeon.
EXACT = {
    ("rl1304", 500): (97024, 97024, 48),
    ("vm1748", 500): (176986, 176986, 97),
    ("d2103", 10): (687321, 687321, 545),
    ("vm1748", 10): (2983645, 2983645, 3945),
    ("d2103", 500): (64006, 64006, 14538),
    ("fl3795", 500): (25976, 25976, 3008),
    ("rl1304", 10): (2133534, 2134295, 17336),
    ("pcb3038", 5): (1777677, 1777835, 2099),
}
HARDEST = {("fl3795", 150): (65868, 65868, 40299)}
PEER_SECONDS = 30  # after which the peer stops
GRAPHS = {"pmed1": 5819, "pmed20": 1789, "pmed36": 9934}  # OR-Library's optima


def solve(name, medians, options=""):
    return run_minorant(f"tsplib/{name}.tsp --medians {medians} --distance floor {options}")


def warm_up():
    """Fill numba's cache, which only the first run after installing has to do."""
    solve("berlin52", 5)


def bounds():
    warm_up()
    rows = []
    for (name, medians), (bound, rounds, best) in BOUNDS.items():
        run = solve(name, medians)
        ours = run.output
        assert bound <= ours["lower_bound"] <= best, ours
        figures = (ours["lower_bound"], bound, ours["objective"], best, ours["iterations"], rounds)
        rows.append((name, medians, *map(cells.bound, figures), run.seconds))
    columns = ["bound", "paper's", "medians' cost", "paper's", "rounds", "paper's", "seconds"]
    print_table("p-median: the Lagrangian bound", ("instance", "p", *columns), rows)

    rows = []
    for name, rounds in ROUNDS.items():
        default = solve(name, 10)
        named = [solve(name, 10, f"--method {it} --time-limit 20") for it in ("proximal", "accpm")]
        for run in named:
            shortfall = 1 - run.output["lower_bound"] / default.output["lower_bound"]
            assert abs(shortfall) <= 2e-6 or (
                shortfall > 0 and run.output["status"] == "time_limit"
            )
        rows.append((name, rounds, *map(effort, (default, *named))))
    columns = ("instance", "Table 3", "default", "proximal alone", "accpm alone")
    print_table("p-median at p = 10: rounds to 1e-6 (seconds)", columns, rows)


def effort(run):
    return cells.effort(run.output, run.seconds)


def speed():
    warm_up()
    rows = []
    for medians in (5, 10):
        ours = solve("pcb3038", medians)
        file = data_folder() / "tsplib" / "pcb3038.tsp"
        command = [
            sys.executable,
            "-m",
            "benchmarks.peers.dense_pmedian",
            file,
            medians,
            PEER_SECONDS,
        ]
        peer = measure([str(word) for word in command])
        assert ours.output["lower_bound"] >= (1 - 1e-6) * peer.output["lower_bound"]
        ratio = cells.number(peer.seconds / ours.seconds, not peer.output["finished"])
        figures = [(it.seconds, round(it.peak_megabytes)) for it in (ours, peer)]
        rows.append((medians, *figures[0], *figures[1], ratio))
    columns = ("p", "minorant s", "MB", "dense loop s", "MB", "ratio")
    title = "p-median on pcb3038, whole processes, against our own dense NumPy loop"
    print_table(f"{title} (limit {PEER_SECONDS} s)", columns, rows)


def methods():
    warm_up()
    cases = (("rl1304", 10), ("rl1304", 500))
    rows = []
    for method in ("auto", "proximal", "doubly-stabilized", "level", "accpm", "subgradient"):
        row = []
        for case in cases:
            run = solve(*case, f"--method {method} --time-limit 8")
            assert run.output["lower_bound"] <= BOUNDS[case][2]
            row += [effort(run), cells.bound(run.output["lower_bound"])]
        rows.append((method, *row))
    columns = [text for _, p in cases for text in (f"p = {p}: rounds (seconds)", "bound")]
    print_table("p-median on rl1304, by method", ("method", *columns), rows)


def exact(cases=EXACT):
    warm_up()
    rows = []
    for (name, medians), (bound, best, seconds) in cases.items():
        run = solve(name, medians, "--exact --time-limit 600")
        lower, cost = run.output["lower_bound"], run.output["objective"]
        assert lower <= best and cost >= bound, run.output
        ours = (run.output["status"], cells.bound(lower), cells.bound(cost), run.seconds)
        rows.append((name, medians, *ours, bound, best, seconds))
    columns = ["status", "bound", "cost", "seconds", "paper's bound", "cost", "seconds"]
    print_table("p-median with --exact", ("instance", "p", *columns), rows)


def graphs():
    warm_up()
    rows = []
    for name, optimum in GRAPHS.items():
        run = run_minorant(f"pmed/{name}.txt --exact --time-limit 600")
        assert run.output["lower_bound"] == run.output["objective"] == optimum, run.output
        rows.append((name, optimum, run.seconds))
    print_table("OR-Library graphs, proved with --exact", ("instance", "optimum", "seconds"), rows)


PARTS = {
    "graphs": graphs,
    "bounds": bounds,
    "speed": speed,
    "methods": methods,
    "exact": exact,
    "hardest": lambda: exact(HARDEST),
}
