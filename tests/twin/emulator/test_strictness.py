"""The emulated vehicle refuses what a strict real one would, and each of its habits shows."""

import json

import pytest

from dispatch.protocols.messages import Message
from tests.fault_simulation import NEEDS, UNDRIVABLE, Rig
from tests.scripted_vehicle import NODES, ring_line
from twin.emulator.faults import HABITS


def answer_to(way, edge=None, **first):
    rig = Rig(ring_line(edge))
    rig.kill_dispatcher()
    places = {**NODES, "aside": (0.05, 0.05)}
    nodes = [
        {
            "nodeId": name,
            "sequenceId": 2 * i,
            "actions": [],
            "nodePosition": dict(zip("xy", places[name], strict=True), mapId="floor"),
        }
        for i, name in enumerate(way)
    ]
    nodes[0]["nodePosition"] |= first
    edges = [
        {"edgeId": "e", "sequenceId": 2 * i + 1, "startNodeId": a, "endNodeId": way[i + 1], "actions": []}
        for i, a in enumerate(way[:-1])
    ]
    order = json.dumps({"orderId": "o", "nodes": nodes, "edges": edges})
    rig.line.receive(Message("uagv/v2/agvtwin/agv1/order", order.encode()))
    rig.run_for(0.01)
    return "taken" if rig.agv.order else rig.agv.rejections[-1][1]


@pytest.mark.parametrize(
    ("way", "changes", "expected"),
    [
        (["In", "Mill"], {}, "taken"),
        (["aside", "Mill"], {}, "taken"),
        (["Mill", "NE", "Out"], {}, "20.00 m away"),
        (["In", "Mill"], {"x": 0.4, "y": 0.4, "allowedDeviationXY": 0.5}, "0.57 m away"),
        (["In", "Mill"], {"theta": 1}, "another heading"),
        (["In", "Out"], {}, "no edge may be driven from In to Out"),
        (["aside", "Out"], {}, "no edge may be driven from aside to Out"),
        (["In", "NE", "Out"], {}, "no edge may be driven from In to NE"),
        (["In", "Mill"], {"edge": {"orientation": 3}}, "lacks its orientation"),
        (["In", "Mill"], {"edge": {"actions": [{"type": "honk"}]}}, "lacks its action honk"),
    ],
)
def test_it_checks_first_nodes_edges_and_directions(way, changes, expected):
    assert expected in answer_to(way, **changes)


MISHAPS = ("stop-short", "delocalise", "off-node", "overshoot", "self-charge", "low-battery", "park", "hibernate")
SHOWS_WITH = {
    "cancel-leftovers": {"keep-order": 1},
    "paused-action": {"pause": 1},
    "known-nodes": {"stop-short": 0.5},
    "own-tolerance": {"off-node": 0.5},
}


@pytest.mark.parametrize(
    "habit",
    [*(h for h in HABITS if h not in ("strict-fields", *UNDRIVABLE)), *MISHAPS, "ignore", "garble", "false-drop"],
)
def test_each_habit_changes_what_it_says_and_the_line_is_still_emptied(habit):
    def states(chance):
        faults = {"fail-pick": 0.6, "reject": 0.2, "horizon": 0.3, **SHOWS_WITH.get(habit, {}), habit: chance}
        edge, settings = {"max_speed": 2, "actions": [{"type": "honk"}]}, NEEDS.get(habit, {}) if chance else {}
        line = ring_line(edge, resend_after=0.05, strict=True, station_signals="mqtt", **settings)
        rig = Rig(line, seed=3, faults=faults)
        rig.env.process(rig.operator())
        assert rig.finish() and not rig.bad_commands
        return [message.payload.replace(rig.books.run.encode(), b"") for message in rig.received]

    assert states(1 if habit in HABITS else 0.5) != states(0)


@pytest.mark.parametrize(("habit", "cause"), [("short-ids", "and shows"), ("own-action-ids", "actionId")])
def test_a_habit_that_no_dispatcher_could_work_with_is_named(habit, cause):
    rig = Rig(ring_line(resend_after=0.05, station_signals="mqtt"), faults={habit: 1})
    assert rig.run_until(lambda: any(cause in alarm.message for alarm in rig.session.alarms), 60), rig.alarms_seen


def test_a_vehicle_that_is_strict_about_fields_needs_the_strict_mode():
    assert not Rig(ring_line(allowed_deviation=1, station_signals="mqtt"), faults={"strict-fields": 1}).finish(20)
    assert Rig(
        ring_line(strict=True, allowed_deviation=1, station_signals="mqtt"), faults={"strict-fields": 1}
    ).finish()


def test_a_vehicle_that_has_stopped_just_short_of_a_location_is_there_once_it_takes_an_order_from_it():
    rig = Rig(ring_line())
    rig.kill_dispatcher()
    rig.agv.motion.spot = (19.95, 0.0)
    node = {"nodeId": "Mill", "sequenceId": 0, "nodePosition": {"x": 20, "y": 0, "mapId": "floor"}, "actions": []}
    order = {"orderId": "x", "nodes": [node], "edges": []}
    rig.line.receive(Message("uagv/v2/agvtwin/agv1/order", json.dumps(order).encode()))
    rig.run_for(1)
    assert (rig.agv.order, rig.plant.position) == ("x", "Mill")
