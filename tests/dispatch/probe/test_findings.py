"""What a probe makes of given messages, with no broker."""

import json
import random

import pytest

from dispatch.probe import diagnose
from dispatch.probe.survey import Survey
from dispatch.protocols.messages import Message
from tests.dispatch.probe.site import ROOT, VERSIONS, action, factsheet, hall, state
from tests.lines import crossing_line

BATTERY = {"battery": {"runtime": "4 h", "charge_time": "1 h", "charger": "In"}}


def probed(scenario=None, *, root=ROOT, **documents):
    survey = Survey(scenario or hall())
    for name, document in ({"state": state(), "factsheet": factsheet()} | documents).items():
        survey.take(Message(f"{root}/{name}", json.dumps(document).encode()))
    return diagnose(survey)


def said(diagnosis, level="problem"):
    return [(f.check, f.setting, f.value) for f in diagnosis.findings if f.level == level]


def words(diagnosis):
    return " ".join(finding.message for finding in diagnosis.findings)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_vehicle_that_fits_gets_no_complaint(version):
    found = probed(hall(vda_version=version, vda_prefix="uagv/v2"), state=state(version), factsheet=factsheet(version))
    assert found.ok and not said(found, "warning")
    assert {check for check, _, _ in said(found, "ok")} >= {"version", "map", "position", "actions", "battery"}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("prefix", ["uagv/v2", "vda5050/v3", "site/hall/agv"])
def test_the_suggested_settings_mend_everything_in_one_round(version, prefix):
    sheet = factsheet(version, actions=[action("pickLoad"), action("dropLoad")], load="KLT")
    heard = {"root": f"{prefix}/Other/0017", "state": state(version, map_id="EG", node="N1"), "factsheet": sheet}
    first = probed(**heard)
    assert not first.ok
    mqtt = {}
    for key, value in first.settings.items():
        *path, last = key.split(".")[1:]
        part = mqtt
        for name in path:
            part = part.setdefault(name, {})
        part[last] = value
    assert mqtt["serial_number"] == "0017" and mqtt["nodes"] == {"In": {"id": "N1"}}
    assert probed(hall(**mqtt), **heard).ok


def test_among_several_strangers_none_is_guessed_unless_its_serial_is_alike():
    survey = Survey(hall(serial_number="17"))
    for serial in ("a", "b"):
        survey.take(Message(f"uagv/v2/X/{serial}/connection", b'{"connectionState": "ONLINE"}', retain=True))
    survey.take(Message("home/kitchen/lamp/state", b'{"on": true}'))
    found = diagnose(survey)
    assert not found.ok and not found.settings and "'uagv/v2/X/a', 'uagv/v2/X/b'" in words(found)
    assert len(found.vehicles) == 2
    survey.take(Message("uagv/v2/X/0017/state", json.dumps(state()).encode()))
    assert diagnose(survey).settings["mqtt.serial_number"] == "0017"


def test_a_minimal_vehicle_is_recognised_and_its_location_checked():
    survey = Survey(hall())
    survey.take(Message("lab/v1/vehicle", b'{"id": null, "status": "idle", "at": "Dock"}'))
    found = diagnose(survey)
    assert found.settings == {"mqtt.protocol": "json", "mqtt.prefix": "lab"} and "is at 'Dock'" in words(found)


def test_retained_state_and_a_last_will_prove_no_life():
    survey = Survey(hall())
    survey.take(Message(f"{ROOT}/state", json.dumps(state()).encode(), retain=True))
    survey.take(Message(f"{ROOT}/connection", b'{"connectionState": "CONNECTIONBROKEN"}', retain=True))
    found = diagnose(survey)
    assert not found.ok and "No fresh state" in words(found) and "CONNECTIONBROKEN" in words(found)


@pytest.mark.parametrize(
    ("place", "level", "expected", "text"),
    [
        ({"x": 0.4, "y": 0.4}, "warning", ("position", "mqtt.allowed_deviation", 0.6), "0.57 m"),
        ({"x": 5}, "warning", ("position", None, None), "on the track"),
        ({"x": 10}, "warning", ("position", None, None), "and on 'Weld'"),
        ({"x": 10000, "node": "Weld"}, "problem", ("position", "travel", None), "in metres"),
        ({"x": 5, "node": ""}, "warning", ("position", None, None), "no last node"),
        ({"x": 5, "y": 9, "node": ""}, "problem", ("position", None, None), "off the track"),
        ({"x": 5, "node": "Q"}, "problem", ("position", "travel", None), "last node is 'Q'"),
        ({"map_id": "EG"}, "problem", ("map", "mqtt.map_id", "EG"), "'floor'"),
    ],
)
def test_a_place_that_does_not_fit_the_layout_is_explained(place, level, expected, text):
    found = probed(state=state(**place))
    assert said(found, level) == [expected] and text in words(found)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_vehicle_that_cannot_work_is_quoted(version):
    error = {"errorType": "laser", "errorLevel": "WARNING", "errorDescription": "dirty"}
    found = probed(state=state(version, localised=False, percent=8) | {"errors": [error]})
    assert "not localised" in words(found) and "laser: dirty" in words(found) and "8%" in words(found)
    assert ("state", None, None) in said(probed(state=state(version) | {"operatingMode": "MANUAL"}))


def test_parameters_are_checked_at_each_location_and_by_type():
    height = {"key": "height", "valueDataType": "FLOAT", "isOptional": False}
    sheet = factsheet(actions=[action("pick", height, {"key": "side", "isOptional": True}), action("drop")])
    expected = [("actions", "mqtt.pick_parameters.height", None)]
    partly = probed(hall(nodes={"In": {"parameters": {"height": 1}}}), factsheet=sheet)
    assert said(partly) == expected and "at Weld." in words(partly)
    assert said(probed(hall(pick_parameters={"height": "low"}), factsheet=sheet)) == expected
    assert "Is it 'height'?" in words(probed(hall(pick_parameters={"hight": 1}), factsheet=sheet))
    assert probed(hall(pick_parameters={"height": 0.4}), factsheet=sheet).ok


def test_charging_actions_are_needed_only_with_a_battery():
    missing = [("actions", f"mqtt.actions.{verb}_charging", None) for verb in ("start", "stop")]
    assert said(probed(hall(vehicle=BATTERY))) == missing
    sheet = factsheet(actions=[action(name) for name in ("pick", "drop", "startCharging", "stopCharging")])
    assert probed(hall(vehicle=BATTERY), factsheet=sheet).ok
    assert said(probed(hall(vehicle=BATTERY), factsheet=sheet, state=state(percent=None))) == [("battery", None, None)]


def test_limits_and_required_fields_are_held_against_real_orders():
    sheet = factsheet()
    sheet["protocolFeatures"]["optionalParameters"] = [
        {"parameter": "order.nodes.nodePosition", "support": "REQUIRED"},
        {"parameter": "order.edges.trajectory", "support": "REQUIRED"},
    ]
    sheet["protocolLimits"] = {"maxArrayLens": {"order.nodes": 2}, "maxStringLens": {"idLen": 8, "msgLen": 0}}
    found = probed(factsheet=sheet)
    assert [check for check, _, _ in said(found)] == ["limits"] * 3
    assert all(text in words(found) for text in ("3 nodes", "trajectory", "8 characters in an id"))


def test_a_field_that_the_factsheet_makes_orders_leave_out_is_named():
    sheet = factsheet()
    sheet["protocolFeatures"]["optionalParameters"] = []
    found = probed(hall(nodes={"Weld": {"theta": 1.5}}), factsheet=sheet)
    assert said(found, "warning") == [("limits", "mqtt.omit", None)] and "theta" in words(found)


def spoiled(value, rng):
    if rng.random() < 0.08:
        return rng.choice([None, [], {}, "", "\x1b[2J\n", "\ud800", "order", -1, 1e308, 10**400, float("nan"), True])
    if isinstance(value, dict):
        return {key: spoiled(part, rng) for key, part in value.items()}
    return [spoiled(part, rng) for part in value] if isinstance(value, list) else value


def test_no_message_breaks_the_probe_or_leaves_its_line():
    rng = random.Random(0)
    sheet = factsheet(actions=[action("pick", {"key": "height", "valueDataType": "FLOAT"}), action("drop")])
    sheet["protocolFeatures"]["optionalParameters"] = [{"parameter": "order.zoneSetId", "support": "REQUIRED"}]
    scenario = hall()
    for _ in range(500):
        found = probed(scenario, state=spoiled(state(rng.choice(VERSIONS)), rng), factsheet=spoiled(sheet, rng))
        assert all(finding.message.isprintable() for finding in found.findings)
        json.dumps(found.settings, allow_nan=False)


@pytest.mark.parametrize(("level", "scale"), [(0.87, 1), (1, 1), (870, 1000)])
def test_a_battery_level_on_another_scale_is_pointed_out(level, scale):
    assert said(probed(hall(BATTERY), state=state(percent=level)))[0] == ("battery", "mqtt.battery_scale", None)
    assert f"at {level / scale:.0%}." in words(probed(hall(battery_scale=scale), state=state(percent=level)))


def test_the_line_is_held_against_the_scenarios_start():
    def heard(vehicle, weld):
        jobs = [{"name": "Old", "type": "A", "station": "Weld", "remaining": 0}]
        jobs += [{"name": "Aboard", "type": "A", "station": "Out", "vehicle": 1}]
        survey = Survey(crossing_line(start={"vehicle_at": "Out", "jobs": jobs}, mqtt={"protocol": "json"}))
        survey.take(Message(survey.topics["vehicle"], json.dumps({"id": None, "status": "idle"} | vehicle).encode()))
        survey.take(Message(survey.topics["station"], json.dumps({"station": "Weld", "jobs": weld}).encode()))
        return diagnose(survey)

    assert not said(heard({"at": "Out", "loaded": True}, [{"job": "Old", "done": True}]), "warning")
    found = words(heard({"at": "In", "loaded": False}, [{"job": "Other", "done": True}]))
    assert all(part in found for part in ("has it at Out", "has Aboard on it", "holds 'Other'", "does not hold Old"))


def test_a_vehicle_that_lists_the_node_it_stands_on_is_not_said_to_have_an_order():
    idle = state() | {"orderId": "", "lastNodeSequenceId": 0}
    idle["nodeStates"] = [{"nodeId": idle["lastNodeId"], "sequenceId": 0, "released": True}]
    assert not said(probed(state=idle), "warning")
    assert "seems under way without an order" in words(probed(state=idle | {"driving": True}))
