"""Road networks as agencies keep them: closed links, factors in the header, and GMNS tables."""

import numpy as np
import pytest

from minorant_oracles.errors import InputError
from tests.formats import mutations
from tests.isolation import ROOT
from tests.models.flow.networks import planar, solve, tntp

FOLDER = ROOT / "examples" / "flow"
GMNS = {f"ferry/{file.name}": file.read_text() for file in (FOLDER / "ferry").iterdir()}
TNTP = {file.name: file.read_text() for file in FOLDER.glob("*.tntp")}
PLANAR = {"backbone": (FOLDER / "backbone").read_text()}
SAMPLES = {"ferry": GMNS, "rivertown_net.tntp": TNTP, "backbone": PLANAR}
TRIPS = "Origin 1\n2 : 10;\n"


def two_links(second, tags=""):
    net = f"<NUMBER OF LINKS> 2\n{tags}\t1\t2\t5\t1\t4\t1\t1\t0\t6\t1\t;\n{second}\n"
    return {"a_net.tntp": net, "a_trips.tntp": TRIPS}, "a_net.tntp"


def changed(table, old, new):
    assert old in GMNS[f"ferry/{table}.csv"]
    return GMNS | {f"ferry/{table}.csv": GMNS[f"ferry/{table}.csv"].replace(old, new)}


@pytest.mark.parametrize(
    "link",
    ["9\t1\tinf\t1\t4", "0\t1\t0\t0.15\t4", "0\t1\t\t1\t4", "\t\tinf\t\t", "0\t1\tInf\t0\t0"],
)
def test_a_closed_link_carries_nothing(link, caplog):
    result = solve(*two_links(f"\t1\t2\t{link}\t0\t0\t1\t;"))
    assert result.objective == pytest.approx(4 * (10 + 10**2 / 10))
    assert result.solution["flows"][1] == 0
    assert "line 3: 1 link closed" in caplog.text


@pytest.mark.parametrize(
    ("link", "field"),
    [("9\t1\t1\t1\t", "power"), ("9\t1\t\t1\t4", "free_flow_time"), ("\t1\t1\t1\t4", "capacity")],
)
def test_a_blank_field_of_an_open_link_is_named(link, field):
    with pytest.raises(InputError, match=f"line 3: the {field} is blank"):
        solve(*two_links(f"\t1\t2\t{link}\t0\t0\t1\t;"))


def test_the_flags_override_the_factors_in_the_header():
    files = two_links("1 2 0 1 inf 0 0 0 0 1", "<TOLL FACTOR> 0.5\n<Distance Factor> 2\n")
    assert solve(*files).objective == pytest.approx(80 + 10 * (3 + 2))
    assert solve(*files, {"toll_weight": 0.0}).objective == pytest.approx(80 + 10 * 2)


def test_a_negative_capacity_is_no_limit(caplog):
    files = planar(2, [(1, 2, 1, 4), (1, 2, 3, -1)], [(1, 2, 1000)])
    result = solve(*files, {"details": True})
    assert result.objective == pytest.approx(4 + 3 * 996)
    assert result.tables["flows"].rows[1][3] is None
    assert "line 5: 1 link of negative or infinite capacity: no limit" in caplog.text
    assert solve(*tntp([(1, 2, -1, 3, 1, 4)], [(1, 2, 1000)])).objective == pytest.approx(3000)


@pytest.mark.parametrize("names", [("A_net.txt", "a_trips.tntp"), ("network.dat", "trips.txt")])
def test_the_trips_are_found_under_other_extensions(names):
    texts = two_links("1 2 5 1 4 1 1 0 0 1")[0].values()
    assert solve(dict(zip(names, texts, strict=True)), names[0]).status == "optimal"


def test_the_relative_gap_and_the_skims_are_those_of_the_flows():
    links = [(1, 2, 5, 4, 1, 4), (1, 2, 9, 6, 1, 2), (2, 3, 1, 7, 0, 0)]
    files = tntp(links, [(1, 2, 10), (3, 1, 0)])
    result = solve(*files, {"skims": True, "details": True}, gap=1e-2)
    flows, skims = result.solution["flows"], result.solution["skims"]
    times = np.array([4 + 4 * (flows[0] / 5) ** 4, 6 + 6 * (flows[1] / 9) ** 2, 7])
    least = times[:2].min()
    assert result.solution["times"] == pytest.approx(times)
    assert 0 < result.solution["relative_gap"] == pytest.approx(1 - 10 * least / (flows @ times))
    expected = np.array([[0, least, least + 7], [np.inf, 0, 7], [np.inf, np.inf, 0]])
    assert (skims["zones"], skims["costs"]) == ([1, 2, 3], pytest.approx(expected))
    assert result.tables["skims"].rows[3:6] == [(2, 1, None), (2, 2, 0), (2, 3, 7)]


@pytest.mark.parametrize("name", ["ferry", "ferry/link.csv", "ferry/node.csv", "ferry/demand.csv"])
def test_gmns_tables_give_the_network_written_out_by_hand(name, caplog):
    # Zone 20 is node 2 here, joined at no cost to 5 and 6; the bridge's west end is node 7.
    roads = [(1, 7, 1800, 3), (7, 3, 1200, 3), (3, 5, 1600, 3), (1, 4, 600, 12), (4, 6, 800, 3)]
    roads += [(head, tail, *rest) for tail, head, *rest in roads] + [(4, 3, 500, 4)]
    links = [(*road, 0.15, 4) for road in roads]
    links += [(*ends, 1, 0, 0, 0) for ends in ((2, 5), (2, 6), (5, 2), (6, 2))]
    by_hand = solve(*tntp(links, [(1, 2, 2400), (2, 1, 900)], 3))
    result = solve(GMNS, name, {"details": True, "skims": True})
    assert result.objective == pytest.approx(by_hand.objective, rel=2e-6)
    rows = result.tables["flows"].rows
    assert (len(rows), rows[7][:3]) == (11, ("2", "3", "2"))
    assert result.solution["skims"]["zones"] == ["20", "10"]
    assert not caplog.text


@pytest.mark.parametrize(
    ("sample", "words"),
    [
        (changed("link", "4,6,false", "4,9,false"), "link.csv, line 6: node 9 is not in"),
        (changed("link", "5000,25", "5000,"), "line 5: a link needs a length and a free_speed"),
        (changed("link", "true", "maybe"), "line 7: directed must be true or false"),
        (changed("link", "toll", "vdf_type"), "line 3: only the plain BPR function"),
        (changed("demand", "20,10", "30,10"), "line 3: no node in .* has the zone_id 30"),
        (changed("config", ",m,", ",rod,"), "long_length is in 'rod'"),
        ({"ferry/link.csv": GMNS["ferry/link.csv"]}, "found no demand.csv"),
    ],
)
def test_bad_gmns_tables_are_named(sample, words):
    with pytest.raises(InputError, match=words):
        solve(sample, "ferry")


def test_a_gmns_link_that_cars_may_not_use_is_closed():
    rows = GMNS["ferry/link.csv"].splitlines()
    uses = ["allowed_uses", "auto", '"walk,bike"', "", "all", "auto;bus", "auto"]
    text = "\n".join(f"{row},{use}" for row, use in zip(rows, uses, strict=True))
    flows = solve(GMNS | {"ferry/link.csv": text}, "ferry").solution["flows"]
    assert (flows[1], flows[3]) == (0, pytest.approx(2400))


@pytest.mark.parametrize("name", SAMPLES)
def test_every_number_counts_or_is_harmless(name):
    def harmless(file, line, position):
        if file.endswith("node.csv"):
            return position in (1, 2)  # coordinates
        is_link = file.endswith("net.tntp") and position in (7, 9)  # speed, type
        return is_link or line.startswith(("<NUMBER OF ZONES", "<NUMBER OF NODES", "~"))

    for file in SAMPLES[name]:
        changes = mutations.unnoticed_changes(mutations.instance_of(name), SAMPLES[name], file, 40)
        assert [change for change in changes if not harmless(file, *change)] == []


def test_an_added_field_is_named():
    for file, text in GMNS.items():
        texts = mutations.with_column(text)
        mutations.assert_stranger_is_named(mutations.instance_of("ferry"), GMNS, file, texts)
    read = mutations.instance_of("rivertown_net.tntp")
    for file, text in TNTP.items():
        mutations.assert_stranger_is_named(read, TNTP, file, [f"<{mutations.STRANGER}> 7\n{text}"])
    wider = TNTP["rivertown_net.tntp"].replace("\t;", "\t7\t;").replace("type\t7", "type\tzebra")
    mutations.assert_stranger_is_named(read, TNTP, "rivertown_net.tntp", [wider])


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_are_read_or_refused(name):
    assert 0 < mutations.fuzz(mutations.instance_of(name), SAMPLES[name], 150) < 150
