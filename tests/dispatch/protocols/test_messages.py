"""What goes over the wire, against the official VDA 5050 schemas and our own published ones."""

import json
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from pydantic import TypeAdapter

from dispatch.core.events import Leg
from dispatch.protocols.interface import Report
from dispatch.protocols.messages import PAYLOADS, Message
from dispatch.protocols.vda5050.protocol import Vda5050Protocol
from dispatch.session.board import board, current_plan
from scenarios.load import load_scenario, parse_scenario
from tests.fault_simulation import Rig, faulty_rig
from tests.lines import SHARED, crossing_line, needs_shared

ROOT = Path(__file__).parents[3]
TRACK = ROOT / "examples" / "vda-5050-lib" / "line.yaml"


def validator(path):
    schema = json.loads(path.read_text(encoding="utf-8"))
    return Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)


def unknown_keys(data, schema, root):
    """The official schemas allow any further key, so a misspelt optional one would pass them."""
    if "$ref" in schema:
        schema = reduce(getitem, schema["$ref"].split("/")[1:], root)
    if isinstance(data, list) and "items" in schema:
        return {key for item in data for key in unknown_keys(item, schema["items"], root)}
    if not isinstance(data, dict) or "properties" not in schema:
        return set()
    known = schema["properties"]
    return data.keys() - known | {k for key in data.keys() & known for k in unknown_keys(data[key], known[key], root)}


def traffic(rig, seconds):
    """All well-formed messages of both sides."""
    rig.line._faults._chances.update(malformed=0, oversized=0)
    rig.run_for(0.01)
    rig.received.clear()
    rig.run_until(lambda: rig.session and rig.session.finished, seconds)
    rig.run_until(lambda: rig.session)
    return rig.sent + rig.received


@needs_shared
@pytest.mark.parametrize("version", ["2.0.0", "2.1.0", "3.0.0"])
def test_both_sides_send_valid_vda_5050(version):
    folder, prefix = ("3.0", "vda5050/v3") if version == "3.0.0" else ("2.1.0", "uagv/v2")
    schemas = {path.stem: validator(path) for path in (SHARED / "vda5050" / folder).glob("*.schema")}
    data = load_scenario(TRACK).to_dict()
    del data["mqtt"]["vda_prefix"]
    guidance = {"max_speed": 2, "orientation": 4.712, "orientation_type": "global", "rotation_allowed": False}
    data["travel"]["edges"][1] |= guidance | {"actions": [{"type": "honk", "parameters": {"seconds": 2}}]}
    data["mqtt"] |= {
        "vda_version": version,
        "allowed_deviation": 0.5,
        "nodes": {"Mill": {"theta": 4.712}},
        "strict": True,
    }
    faults = dict.fromkeys(["reject", "reboot", "manual", "estop", "fail-drop", "delocalise", "stop-short"], 0.1)
    faults |= dict.fromkeys(["keep-order", "off-source", "slow-cancel"], 1)
    rig = Rig(parse_scenario(data), faults=faults)
    rig.env.process(rig.operator())
    rig.run_for(0.01)
    messages = [*rig.received, *traffic(rig, 600), Vda5050Protocol(rig.scenario).cancel(0, "x")]
    seen = set()
    for message in (message for message in messages if message.topic.startswith(f"{prefix}/Example/virtual-1/")):
        name, payload = message.topic.rsplit("/", 1)[1], json.loads(message.payload)
        schemas[name].validate(payload)
        assert payload["version"] == version
        assert unknown_keys(payload, schemas[name].schema, schemas[name].schema) == set()
        seen.add(name)
    assert seen == {"order", "instantActions", "state", "connection", "factsheet"}


@pytest.mark.parametrize("name", PAYLOADS)
def test_the_published_schemas_are_those_of_the_code(name):
    published = json.loads((ROOT / "docs" / "schemas" / f"{name}.json").read_text())
    assert published == TypeAdapter(PAYLOADS[name]).json_schema(), (
        "run: python -m dispatch.protocols.schemas docs/schemas"
    )


def test_our_own_topics_follow_their_published_schemas():
    schemas = {name: validator(ROOT / "docs" / "schemas" / f"{name}.json") for name in PAYLOADS}
    seen = set()
    for seed in range(12):
        rig = faulty_rig(seed)
        messages = traffic(rig, 25)
        shown = board(rig.session, current_plan(rig.session), 0.0)
        messages += [getattr(shown, name).to(rig.topics[name]) for name in ("status", "plan", "alarms")]
        for message in (message for message in messages if message.topic.startswith("agvtwin/v1/")):
            seen.add(name := message.topic.rsplit("/", 1)[1])
            schemas[name].validate(json.loads(message.payload))
    assert seen == set(PAYLOADS)


def order(scenario, leg, **vehicle):
    message = Vda5050Protocol(scenario).command(0, leg, Report("", False, **vehicle), loaded=False)
    return json.loads(message.payload)


def test_an_order_lists_every_node_and_edge_of_the_track_in_sequence():
    sent = order(load_scenario(TRACK), Leg("x", "carry", "Mill", "Drill", "Housing-1", "Housing"), node="Mill")
    assert [(node["nodeId"], node["sequenceId"]) for node in sent["nodes"]] == [
        ("Mill", 0),
        ("West", 2),
        ("East", 4),
        ("Drill", 6),
    ]
    assert [(edge["startNodeId"], edge["sequenceId"]) for edge in sent["edges"]] == [
        ("Mill", 1),
        ("West", 3),
        ("East", 5),
    ]
    assert [[action["actionType"] for action in node["actions"]] for node in sent["nodes"]] == [
        ["pick"],
        [],
        [],
        ["drop"],
    ]


def test_an_order_starts_where_an_interrupted_vehicle_stands():
    leg = Leg("x", "drive", "Mill", "Drill", "Housing-1", "Housing")
    sent = order(load_scenario(TRACK), leg, node="West", position=(17.0, 0.0))
    assert [(node["nodeId"], node["nodePosition"]["x"]) for node in sent["nodes"]] == [
        ("x-start", 17),
        ("East", 30),
        ("Drill", 30),
    ]
    sent = order(crossing_line(), Leg("x", "drive", "In", "In", "A-1", "A"), node="charger")
    assert [node["nodeId"] for node in sent["nodes"]] == ["charger", "In"]


def test_nodes_and_action_parameters_are_settings():
    settings = {
        "load_type": "KLT",
        "pick_parameters": {"height": 0.4},
        "nodes": {"Weld": {"id": "n17", "x": 3, "y": 4, "map_id": "upstairs", "parameters": {"side": "left"}}},
    }
    scenario = crossing_line(mqtt=settings)
    first, last = order(scenario, Leg("x", "carry", "In", "Weld", "A-1", "A"))["nodes"]
    pick, drop = ({p["key"]: p["value"] for p in node["actions"][0]["actionParameters"]} for node in (first, last))
    assert (pick["loadType"], pick["height"], drop["side"], "height" in drop) == ("KLT", 0.4, "left", False)
    assert (last["nodeId"], last["nodePosition"]) == ("n17", {"x": 3, "y": 4, "mapId": "upstairs"})
    assert Rig(scenario).finish()


def test_a_state_that_breaks_the_schema_is_still_understood():
    protocol = Vda5050Protocol(crossing_line())
    state = {
        "headerId": "7",
        "timestamp": "yesterday",
        "orderId": 12,
        "operatingMode": "automatic",
        "nodeStates": None,
        "actionStates": [{"actionId": "12-pick", "actionStatus": "PAUSED"}],
        "errors": ["overheated"],
        "agvPosition": {"x": None},
    }
    report = protocol.read(Message(protocol.topics[0], json.dumps(state).encode()))
    assert (report.order, report.busy, report.stage, report.loaded, report.stopped) == (
        "12",
        True,
        "loading",
        None,
        None,
    )
