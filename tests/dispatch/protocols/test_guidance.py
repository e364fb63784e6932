"""What a layout and the settings put into orders: headings, required actions, names. And how they are stored."""

import json
import math

import pytest

from dispatch.core.events import Leg
from dispatch.journal.migration import with_radians
from dispatch.journal.store import Journal
from dispatch.protocols.interface import Report
from dispatch.protocols.vda5050.protocol import Vda5050Protocol
from scenarios.errors import InputError
from scenarios.load import load_scenario, parse_scenario
from scenarios.save import save_scenario
from tests.fault_simulation import Rig
from tests.scripted_vehicle import NODES, RING, Floor, Scripted, ring_line


def lif_line(folder, **mqtt):
    def needs(kind, requirement="REQUIRED"):
        parameters = [{"key": "height", "value": "0.4"}]
        return {
            "actionType": kind,
            "requirementType": requirement,
            "blockingType": "SOFT",
            "actionParameters": parameters,
        }

    on_node = {
        "vehicleTypeId": "v",
        "theta": 4.712,
        "actions": [needs("scan"), needs("pick"), needs("wave", "OPTIONAL")],
    }
    on_edge = {"vehicleTypeId": "v", "vehicleOrientation": math.pi, "orientationType": "TANGENTIAL"}
    on_edge |= {"rotationAllowed": False, "actions": [needs("honk")]}
    nodes = [
        {"nodeId": name, "nodePosition": {"x": x, "y": y}, "vehicleTypeNodeProperties": [on_node]}
        for name, (x, y) in NODES.items()
    ]
    edges = [
        {"edgeId": a + b, "startNodeId": a, "endNodeId": b, "vehicleTypeEdgeProperties": [on_edge]} for a, b in RING
    ]
    (folder / "hall.json").write_text(json.dumps({"layouts": [{"nodes": nodes, "edges": edges}]}))
    return ring_line(travel={"lif": str(folder / "hall.json"), "speed": 2}, **mqtt)


def test_a_lif_files_orientations_and_required_actions_are_sent(tmp_path):
    orders = Floor(Scripted(), lif_line(tmp_path)).finish().vehicle.orders
    carry = next(order for order in orders if len(order["nodes"]) == 3)
    assert [[a["actionType"] for a in node["actions"]] for node in carry["nodes"]] == [
        ["scan", "pick"],
        ["scan"],
        ["scan", "drop"],
    ]
    assert [[(a["actionType"], a["blockingType"]) for a in e["actions"]] for e in carry["edges"]] == [
        [("honk", "SOFT")]
    ] * 2
    guidance = {(e["orientation"], e["orientationType"], e["rotationAllowed"]) for e in carry["edges"]}
    assert guidance == {(math.pi, "TANGENTIAL", False)}
    assert {"key": "height", "value": "0.4"} in carry["nodes"][0]["actions"][1]["actionParameters"]
    assert carry["nodes"][-1]["nodePosition"]["theta"] == pytest.approx(4.712 - math.tau)


@pytest.mark.parametrize("name", ["line.yaml", "line.json", "line.xlsx", "tables"])
@pytest.mark.parametrize("prefix", [{}, {"vda_prefix": "uagv/v2"}])
def test_guidance_and_settings_survive_every_form_of_file(tmp_path, name, prefix):
    settings = {"vda_version": "3.0.0", "actions": {"pick": "lift"}, "omit": ["maxSpeed", "loadId"], "low_battery": 0.3}
    settings |= {"idle_order_id": "007"}
    flags = dict.fromkeys(["strict", "lead_in_node", "charges_at_stations"], True)
    scenario = lif_line(tmp_path, **settings, **flags, **prefix)
    save_scenario(scenario, tmp_path / name)
    assert load_scenario(tmp_path / name) == scenario
    assert scenario.mqtt.vda_prefix == prefix.get("vda_prefix", "vda5050/v3")


def test_settings_may_be_typed_into_a_table_as_people_do(tmp_path):
    save_scenario(ring_line(), tmp_path / "tables")
    with (tmp_path / "tables" / "settings.csv").open("a") as table:
        table.write('mqtt.strict,yes\nmqtt.low_battery,30%\nmqtt.omit,"maxSpeed, theta"\nmqtt.actions.drop,lower\n')
    mqtt = load_scenario(tmp_path / "tables").mqtt
    assert (mqtt.strict, mqtt.low_battery, mqtt.omit, mqtt.actions.drop) == (True, 0.3, ("maxSpeed", "theta"), "lower")


@pytest.mark.parametrize("where", [{"nodes": {"Mill": {"theta": 90}}}, {"edge": {"orientation": -180}}])
def test_an_angle_that_looks_like_degrees_loads_with_a_warning_and_drives_no_vehicle(tmp_path, caplog, where):
    save_scenario(ring_line(**where), tmp_path / "line.yaml")
    scenario = load_scenario(tmp_path / "line.yaml")
    assert scenario == ring_line(**where)
    assert "looks like degrees" in caplog.text
    with pytest.raises(InputError, match=r"(theta|orientation).* is (90|-180), which looks like degrees; give radians"):
        Vda5050Protocol(scenario)


def test_a_journal_from_before_guidance_was_read_still_opens_and_resumes(tmp_path):
    scenario = lif_line(tmp_path)
    old = scenario.to_dict()
    old["travel"] = scenario.travel.without_guidance()
    old["travel"]["nodes"]["Mill"]["theta"] = 90
    Journal.open(tmp_path / "run.journal", parse_scenario(with_radians(old)), "greedy").close()
    Journal.open(tmp_path / "run.journal", scenario, "greedy").close()
    assert old["travel"]["nodes"]["Mill"]["theta"] == pytest.approx(math.pi / 2)


def test_action_names_are_settings():
    names = {
        "pick": "lift",
        "drop": "lower",
        "cancel_order": "abort",
        "state_request": "tell",
        "factsheet_request": "who",
    }
    protocol = Vda5050Protocol(scenario := ring_line(actions=names, station_signals="mqtt"))
    order = protocol.command(0, Leg("x", "carry", "In", "Mill", "A-1", "A"), Report("", False), loaded=False)
    sent = b" ".join(message.payload for message in [order, *protocol.poll(0), protocol.cancel(0, "x")]).decode()
    assert all(f'"actionType": "{name}"' in sent for name in names.values())
    assert Rig(scenario).finish()


def test_a_station_may_take_drops_at_one_node_and_picks_at_another():
    data = ring_line().to_dict()
    data["travel"]["picks"] = {"Mill": "NE"}
    floor = Floor(Scripted(), parse_scenario(data))
    assert floor.run(600, lambda: floor.session.finished) and floor.alarms_seen == floor.vehicle.wrong_ways == []
    assert floor.vehicle.handled == [("pick", "In"), ("drop", "Mill"), ("pick", "NE"), ("drop", "Out")] * 2
    data["mqtt"]["station_signals"] = "mqtt"
    assert (rig := Rig(parse_scenario(data))).finish() and not rig.bad_commands
