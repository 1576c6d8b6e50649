"""AequilibraE's biconjugate Frank-Wolfe on a TNTP network, on every core that it may use.

python -m benchmarks.peers.frank_wolfe NET_FILE GAP TOLL_WEIGHT DISTANCE_WEIGHT
"""

import contextlib
import json
import os
import sys

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

from minorant.formats import tntp
from minorant_oracles.files import LocalFiles


def solve(file: str, gap: float, toll_weight: float, distance_weight: float) -> dict[str, object]:
    files = LocalFiles()
    network, trips = tntp.read_network(files.text(file), file), tntp.trips_beside(files, file)
    demand = tntp.read_trips(files.text(trips), trips)
    charge = toll_weight * network.toll + distance_weight * network.length
    links = pd.DataFrame(
        {
            "link_id": np.arange(1, len(charge) + 1),
            "a_node": network.tails,
            "b_node": network.heads,
            "direction": 1,
            "capacity": network.capacity,
            "time": np.maximum(network.time, 1e-9),  # it refuses a time of 0
            "b": network.b,
            "power": np.where(network.b > 0, network.power, 1.0),  # and a power of 0
            "charge": charge,
        }
    )
    last = max(demand.origins.max(), demand.destinations.max(), network.first_through_node - 1)
    zones = np.arange(1, last + 1)
    graph = Graph()
    graph.network = links
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(network.first_through_node > 1)

    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrix["trips"][:] = 0.0
    matrix.matrix["trips"][demand.origins - 1, demand.destinations - 1] = demand.amounts
    matrix.computational_view(["trips"])
    cars = TrafficClass("cars", graph, matrix)
    if charge.any():
        cars.set_fixed_cost("charge")

    assignment = TrafficAssignment()
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(len(os.sched_getaffinity(0)))
    assignment.max_iter, assignment.rgap_target = 100_000, gap
    assignment.execute()

    flows = assignment.results()["PCE_tot"].reindex(links["link_id"]).fillna(0.0).to_numpy()
    delay = network.b * (flows / network.capacity) ** network.power / (network.power + 1)
    beckmann = flows @ (network.time * (1 + delay) + charge)
    return {"objective": beckmann, "iterations": len(assignment.report())}


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        outcome = solve(sys.argv[1], *map(float, sys.argv[2:5]))
    print(json.dumps(outcome))
