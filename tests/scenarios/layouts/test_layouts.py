import json
import math
import random
from itertools import pairwise, product

import pytest

from scenarios.formats.lif.read import LifTravel, read_track
from scenarios.layouts.travel import Waypoint
from scenarios.load import load_scenario, parse_scenario
from tests.lines import SHARED, needs_shared
from tests.scenarios.samples import data, line, refusal

PLACES = {"In": [0, 0], "Schweißen": [30, 40], "010": [60, 0], "Out": [0, 0]}


@pytest.mark.parametrize(
    ("unit", "travel", "expected"),
    [
        ("s", {"speed": 2}, 25),
        ("min", {"speed": "50 m/min"}, 1),
        ("s", {"speed": "3.6 km/h", "metric": "manhattan"}, 70),
    ],
)
def test_travel_follows_from_coordinates_and_a_speed(unit, travel, expected):
    scenario = parse_scenario(data("travel", {"coordinates": PLACES, **travel}) | {"time_unit": unit})
    assert scenario.drive_time("In", "Schweißen", loaded=True) == pytest.approx(expected)
    assert scenario.travel.path("In", "010", loaded=True)[-1] == Waypoint("010", "In-010", 60, 0)


@pytest.mark.parametrize("seed", range(15))
def test_paths_are_lawful_and_as_quick_as_floyd_warshall_finds(seed):
    rng = random.Random(seed)
    nodes = [*PLACES, "a", "b", "c"]
    edges = [{"from": a, "to": b, "time": 9, "one_way": True} for a, b in pairwise([*nodes, nodes[0]])]
    for _ in range(10):
        ends = dict(zip(("from", "to"), rng.sample(nodes, 2), strict=True))
        edges.append(ends | {"time": rng.randint(0, 9), "one_way": rng.random() < 0.5})
        edges[-1]["only"] = rng.choice([None, "loaded", "empty"])
    travel = line("travel", {"edges": [edge | {"id": f"e{i}"} for i, edge in enumerate(edges)]}).travel
    for loaded in (True, False):
        arcs = {}
        for i, edge in enumerate(edges):
            if edge.get("only") != ("empty" if loaded else "loaded"):
                arcs[edge["from"], edge["to"], f"e{i}"] = edge["time"]
                if not edge["one_way"]:
                    arcs[edge["to"], edge["from"], f"e{i}"] = edge["time"]
        best = {(a, b): 0 if a == b else math.inf for a, b in product(nodes, nodes)}
        for (a, b, _), time in arcs.items():
            best[a, b] = min(best[a, b], time)
        for via, a, b in product(nodes, repeat=3):
            best[a, b] = min(best[a, b], best[a, via] + best[via, b])
        for a, b in product(PLACES, PLACES):
            path = travel.path(a, b, loaded=loaded)
            assert (path[0].node, path[-1].node) == (a, b)
            assert sum(arcs[p.node, q.node, q.edge] for p, q in pairwise(path)) == best[a, b]
            assert travel.time(a, b, loaded=loaded) == best[a, b]


def chain(last):
    edges = [{"from": a, "to": b, "time": 1} for a, b in pairwise(PLACES)]
    return {"edges": [*edges[:-1], edges[-1] | last]}


@pytest.mark.parametrize(
    ("travel", "message"),
    [
        (chain({"only": "empty"}), "'Out' cannot be reached by the loaded AGV from 010"),
        (chain({"one_way": True}), "cannot be reached by the empty AGV from 'Out'"),
        (chain({"to": "Exit"}), "'Out' is not on the track"),
        (chain({"time": None, "length": 3}), "'speed' (in m/s) is missing"),
        (chain({"to": "Ot"}) | {"nodes": PLACES}, "unknown node 'Ot'; did you mean 'Out'?"),
    ],
)
def test_a_broken_track_names_the_place(travel, message):
    assert message in refusal(line, "travel", travel)


def shuttle(lif, source, station, **travel):
    return {
        "version": 1,
        "time_unit": "s",
        "source": source,
        "sink": source,
        "stations": [station],
        "travel": {"lif": str(lif), "speed": 1, **travel},
        "job_types": [{"name": "A", "route": [{"station": station, "time": 1}]}],
    }


def write_lif(path, direct):
    """A long way round by C, and a direct edge from A to B with the given properties."""

    def edge(a, b, **properties):
        uses = [{"vehicleTypeId": "fork"} | properties]
        return {"edgeId": a + b, "startNodeId": a, "endNodeId": b, "vehicleTypeEdgeProperties": uses}

    uses = [{"vehicleTypeId": "fork"}, {"vehicleTypeId": "tug"}]
    nodes = [
        {"nodeId": name, "mapId": "hall", "nodePosition": {"x": x, "y": y}, "vehicleTypeNodeProperties": uses}
        for name, x, y in (("A", "0", "0"), ("B", "6.0", 0), ("C", 3, 4))
    ]
    edges = [edge("A", "B", **direct), edge("A", "C"), edge("C", "B"), edge("B", "A")]
    stations = [{"stationId": "S1", "stationName": "Weld", "interactionNodeIds": ["B"]}]
    path.write_text(json.dumps({"layouts": [{"nodes": nodes, "edges": edges, "stations": stations}]}))
    return path


HALF_CIRCLE = {
    "degree": 2,
    "knotVector": [0, 0, 0, 0.5, 0.5, 1, 1, 1],
    "controlPoints": [
        {"x": x, "y": y, "weight": math.sqrt(0.5) if i % 2 else 1}
        for i, (x, y) in enumerate([(0, 0), (0, 3), (3, 3), (6, 3), (6, 0)])
    ],
}


@pytest.mark.parametrize(
    ("direct", "options", "loaded", "empty"),
    [
        ({}, {}, 6, 6),
        ({"maxSpeed": "0.75"}, {}, 8, 8),
        ({"trajectory": HALF_CIRCLE}, {}, 3 * math.pi, 3 * math.pi),
        ({"loadRestriction": {"loaded": "false", "unloaded": True}}, {}, 10, 6),
        ({"loadRestriction": {"loaded": True, "unloaded": False}}, {}, 6, 10),
        ({"loadRestriction": {"loadSetNames": ["EUR", "box"]}}, {"load_set": "EUR"}, 6, 6),
        ({"loadRestriction": {"loadSetNames": ["EUR", "box"]}}, {"load_set": "rack"}, 10, 6),
        ({"vehicleTypeId": "tug"}, {"vehicle_type": "fork"}, 10, 10),
    ],
)
def test_a_lif_file_is_driven_as_its_rules_allow(tmp_path, direct, options, loaded, empty):
    scenario = parse_scenario(shuttle(write_lif(tmp_path / "hall.lif", direct), "A", "Weld", **options))
    assert scenario.drive_time("A", "Weld", loaded=True) == pytest.approx(loaded, abs=1e-3)
    assert scenario.drive_time("A", "Weld", loaded=False) == pytest.approx(empty, abs=1e-3)


def test_a_lif_file_is_found_beside_the_scenario_and_is_not_needed_again(tmp_path):
    lif = write_lif(tmp_path / "hall.lif", {"maxSpeed": 0.1})
    (tmp_path / "line.json").write_text(json.dumps(shuttle("hall.lif", "In", "Weld", stops={"In": "A"})))
    scenario = load_scenario(tmp_path / "line.json")
    lif.unlink()
    assert parse_scenario(scenario.to_dict()) == scenario
    assert scenario.travel.path("In", "Weld", loaded=True) == (
        Waypoint("A", None, 0, 0, "hall"),
        Waypoint("C", "AC", 3, 4, "hall"),
        Waypoint("B", "CB", 6, 0, "hall"),
    )


@pytest.mark.parametrize(
    ("direct", "station", "message"),
    [
        ({"vehicleTypeId": "tug"}, "Weld", "give 'vehicle_type'"),
        ({"loadRestriction": {"loadSetNames": ["EUR", "box"]}}, "Weld", "give 'load_set'"),
        ({"maxSpeed": "fast"}, "Weld", "maxSpeed: 'fast' is not a number"),
        ({}, "Welding", "did you mean 'Weld'?"),
    ],
)
def test_a_lif_file_that_leaves_a_question_open_is_refused(tmp_path, direct, station, message):
    assert message in refusal(parse_scenario, shuttle(write_lif(tmp_path / "hall.lif", direct), "A", station))


@needs_shared
def test_every_published_lif_example_is_read():
    paths = list((SHARED / "lif").glob("example-*.json"))
    assert paths
    for path in paths:
        assert read_track(LifTravel(lif=path.name, vehicle_type="Vehicle_Type_1"), path.parent, {})["edges"]


@needs_shared
def test_published_lif_examples_keep_their_restrictions():
    def example(number, *arguments, **travel):
        return parse_scenario(shuttle(SHARED / f"lif/example-{number:02}.json", *arguments, **travel))

    assert example(7, "N3", "SOURCE_01").drive_time("N3", "SOURCE_01", loaded=True) == pytest.approx(3.4 + 9.2)
    assert example(8, "N4", "S01", vehicle_type="Vehicle_Type_2").travel.waypoint("S01").node == "N3"
    assert example(10, "N2", "NS", vehicle_type="Vehicle_Type_1").travel.waypoint("NS").node == "NSB"
    assert "'N4' cannot be reached by the empty AGV" in refusal(example, 11, "N1", "N4")
    assert "'N_CHARGER' cannot be reached by the loaded AGV" in refusal(example, 13, "N1", "N_CHARGER")
