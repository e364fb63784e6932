"""LIF as layout editors write it, and openTCS plant models."""

import json
import math
from itertools import pairwise

import pytest

from agvtwin import plan, simulate
from scenarios.load import load_scenario, parse_scenario
from scenarios.save import save_scenario
from scenarios.values import limits
from tests.scenarios.samples import line, refusal

XS = {"In": 0, "D": 10, "P": 30, "Out": 40}
ACTIONS = {"In": ["pick"], "D": ["drop"], "P": ["pick"], "Out": ["drop"]}


def oven(travel, **more):
    route = [{"station": "Oven", "time": 5}]
    ends = {"version": 1, "time_unit": "s", "source": "In", "sink": "Out", "stations": ["Oven"]}
    return parse_scenario(ends | {"travel": travel, "job_types": [{"name": "Lid", "route": route}]} | more)


def lif(tmp_path, on_node=lambda name: [{"vehicleTypeId": "v"}], on_edge=({"vehicleTypeId": "v"},), stations=()):
    nodes = [
        {"nodeId": name, "nodePosition": {"x": x, "y": 0}, "vehicleTypeNodeProperties": on_node(name)}
        for name, x in XS.items()
    ]
    edges = [
        {"edgeId": a + b, "startNodeId": a, "endNodeId": b, "vehicleTypeEdgeProperties": on_edge}
        for ends in pairwise(XS)
        for a, b in (ends, ends[::-1])
    ]
    stations = [{"stationId": "Oven", "interactionNodeIds": ["D", "P"]}, *stations]
    (tmp_path / "hall.json").write_text(
        json.dumps({"layouts": [{"nodes": nodes, "edges": edges, "stations": stations}]})
    )
    return {"lif": str(tmp_path / "hall.json"), "speed": 1}


def offering(actions):
    return lambda name: [{"vehicleTypeId": "v", "actions": [{"actionType": action} for action in actions[name]]}]


def times(scenario):
    drives = [("In", "Oven", True), ("Oven", "Oven", False), ("Oven", "Out", True), ("Out", "Oven", False)]
    return [scenario.drive_time(a, b, loaded=loaded) for a, b, loaded in drives]


def test_a_station_drops_at_one_node_and_picks_at_another(tmp_path):
    scenario = oven(lif(tmp_path, offering(ACTIONS)))
    assert times(scenario) == [10, 20, 10, 10]
    assert [point.node for point in scenario.travel.path("Oven", "Oven", loaded=False)] == ["D", "P"]
    for form in ("line.yaml", "line.xlsx"):
        save_scenario(scenario, tmp_path / form)
        assert load_scenario(tmp_path / form) == scenario


@pytest.mark.parametrize("policy", [None, "greedy", "auto"])
def test_the_way_from_the_drop_to_the_pick_is_driven(tmp_path, policy):
    scenario = oven(lif(tmp_path, offering(ACTIONS)))
    run = simulate(scenario, policy=policy) if policy else simulate(scenario, plan(scenario, "greedy"))
    assert run.makespan == 10 + 20 + 10


def test_a_node_that_offers_both_serves_alone_and_one_that_lacks_an_action_is_named(tmp_path, caplog):
    assert times(oven(lif(tmp_path, offering(ACTIONS | {"P": ["Pick", "Drop"]})))) == [30, 0, 10, 10]
    assert not caplog.text
    assert times(oven(lif(tmp_path, offering(ACTIONS | {"P": []})))) == [10, 0, 30, 30]
    assert "'Oven' is served at 'D', which offers no pick" in caplog.text


@pytest.mark.parametrize(
    "layout",
    [
        {"on_node": lambda name: [], "on_edge": []},
        {"on_node": lambda name: None},
        {"on_edge": []},
        {"on_node": lambda name: [{"vehicleTypeId": "v", "theta": "None"}]},
        {"on_node": lambda name: [{"vehicleTypeId": "v", "theta": math.nan}]},
        {"on_edge": [{"vehicleTypeId": "v", "maxSpeed": "null"}]},
    ],
)
def test_what_an_editor_leaves_unset_restricts_nothing(tmp_path, layout):
    scenario = oven(lif(tmp_path, **layout))
    assert (times(scenario)[0], scenario.travel.waypoint("Oven").theta) == (10, None)


@pytest.mark.parametrize(
    ("key", "use"),
    [
        ("vehicleOrientation", {"vehicleOrientation": "forward"}),
        ("orientationType", {"orientationType": "RELATIVE"}),
        ("rotationAllowed", {"rotationAllowed": "BOTH"}),
        ("actions", {"actions": ["honk"]}),
        ("blockingType", {"actions": [{"actionType": "honk", "requirementType": "REQUIRED", "blockingType": "?"}]}),
        ("actionParameters", {"actions": [{"actionType": "honk", "actionParameters": [{"key": "a", "value": [1]}]}]}),
    ],
)
def test_what_only_orders_use_does_not_keep_a_layout_from_loading(tmp_path, caplog, key, use):
    assert times(oven(lif(tmp_path, on_edge=[{"vehicleTypeId": "v", **use}])))[0] == 10
    assert f"some values of {key} cannot be used" in caplog.text


def test_a_charger_is_a_lif_station_or_a_stop_of_a_graph(tmp_path):
    vehicle = {"battery": {"runtime": 900, "charge_time": 60, "charger": "Dock"}}
    scenario = oven(lif(tmp_path, stations=[{"stationId": "Dock", "interactionNodeIds": ["P"]}]), vehicle=vehicle)
    assert scenario.drive_time("In", "Dock", loaded=False) == 30
    track = scenario.to_dict()["travel"]
    assert track["stops"]["Dock"] == "P"
    track["nodes"]["C"], track["stops"]["Dock"] = [0, 5], "C"
    track["edges"].append({"from": "In", "to": "C", "one_way": True})
    assert "by the empty AGV from 'Dock'" in refusal(lambda: oven(track, vehicle=vehicle))


def test_an_edge_list_is_held_to_the_limit_of_nodes(monkeypatch):
    monkeypatch.setattr(limits, "NODES", 4)
    edges = [{"from": a, "to": b, "time": 1} for a, b in pairwise(["In", "Schweißen", "010", "Out", "x"])]
    assert "5 nodes, more than the limit of 4" in refusal(line, "travel", {"edges": edges})


MODEL = """<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
<model version="6.0.0" name="hall">
  <point name="In" positionX="0" positionY="0" vehicleOrientationAngle="NaN"/>
  <point name="D" positionX="10000" positionY="0" vehicleOrientationAngle="270.0"/>
  <point name="P" positionX="30000" positionY="0"/>
  <point name="E" positionX="40000" positionY="-2500"/>
  <path name="a" sourcePoint="In" destinationPoint="D" length="12000" maxVelocity="1000" maxReverseVelocity="500"/>
  <path name="b" sourcePoint="D" destinationPoint="P" length="20000" maxVelocity="4000" maxReverseVelocity="1000"/>
  <path name="c" sourcePoint="P" destinationPoint="E" length="10000" maxVelocity="1000" maxReverseVelocity="0"/>
  <path name="d" sourcePoint="E" destinationPoint="In" length="40000" maxVelocity="1000" maxReverseVelocity="0"/>
  <path name="e" sourcePoint="E" destinationPoint="P" length="1" maxVelocity="1000" locked="true"/>
  <vehicle name="V" maxVelocity="2000" maxReverseVelocity="1000"/>
  <locationType name="T"><allowedOperation name="Load cargo"/><allowedOperation name="Unload cargo"/></locationType>
  <location name="Oven" type="T">
    <link point="D"><allowedOperation name="Unload cargo"/></link>
    <link point="P"><allowedOperation name="Load cargo"/></link>
  </location>
  <location name="Goods out" type="T"><link point="E"/></location>
</model>
"""


def plant(tmp_path, text):
    (tmp_path / "model.xml").write_text(text)
    return oven({"opentcs": str(tmp_path / "model.xml"), "stops": {"Out": "Goods out"}})


@pytest.mark.parametrize("text", [MODEL, MODEL.replace("positionX", "xPosition").replace("positionY", "yPosition")])
def test_an_opentcs_model_is_driven_at_its_lengths_speeds_and_directions(tmp_path, text):
    scenario = plant(tmp_path, text)
    assert times(scenario) == [12, 10, 10, 40 + 12 + 10]
    assert scenario.drive_time("Oven", "In", loaded=False) == 24
    assert (scenario.travel.waypoint("Out").y, scenario.travel.waypoint("Oven").theta) == (-2.5, -math.pi / 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<model ", '<!DOCTYPE model [<!ENTITY a "b">]><model ', "must not declare a document type or entities"),
        ("</model>", "", "not valid XML"),
        ("model", "graphml", "a GraphML graph"),
        ('length="12000"', 'length="far"', "path 'a': length is 'far', not a number"),
        ('destinationPoint="D"', 'destinationPoint="DD"', "path 'a': unknown point 'DD'"),
        ('name="Oven"', 'name="Oven 1"', "did you mean 'Oven 1'?"),
        ('name="Oven"', 'name="Oven" locked="true"', "is locked"),
    ],
)
def test_a_faulty_opentcs_model_is_refused_with_the_cause(tmp_path, old, new, message):
    assert message in refusal(plant, tmp_path, MODEL.replace(old, new))
