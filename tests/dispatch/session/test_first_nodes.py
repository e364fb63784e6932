"""Vehicles that need a node before the one that they stand on, and vehicles that only seem to."""

import pytest

from dispatch.core.events import HabitLearned
from tests.scripted_vehicle import NODES, Floor, Scripted, ring_line


class SkipsARepeatedFirstNode(Scripted):
    def reach(self, node, first=False):
        if (node["nodeId"], node["sequenceId"]) != (self.node, self.sequence):
            super().reach(node, first)


@pytest.mark.parametrize("told", [False, True])
def test_a_vehicle_that_skips_a_repeated_first_node_gets_a_node_to_lead_in(told):
    floor = Floor(SkipsARepeatedFirstNode(), ring_line(lead_in_node=told)).finish()
    assert len(floor.vehicle.cancels) == (not told)
    assert all("lead_in_node" in alarm.message for alarm in floor.alarms_seen)


@pytest.mark.parametrize("lists_it", [False, True])
def test_a_drop_that_is_skipped_on_a_first_node_is_sent_again_behind_a_node_to_lead_in(lists_it):
    class Vehicle(SkipsARepeatedFirstNode):
        def state(self):
            state = super().state()
            state["nodeStates"][:0] = [{"nodeId": self.node, "sequenceId": self.sequence}] * lists_it
            return state

    floor = Floor(vehicle := Vehicle())
    vehicle.at, vehicle.node, vehicle.load = NODES["Mill"], "Mill", "pallet"
    vehicle.handled.append(("pick", "In"))
    floor.command("here", job="A-1", location=None)
    assert len(floor.finish().vehicle.cancels) == 1


def test_a_restart_does_not_forget_that_a_vehicle_skips_first_nodes():
    floor = Floor(vehicle := SkipsARepeatedFirstNode())
    assert floor.run(60, lambda: vehicle.cancels) and floor.run(60, lambda: len(vehicle.orders) == 3)
    floor.restart()
    assert floor.run(120, lambda: len(vehicle.handled) == 2)
    floor.restart()
    vehicle.cancel()
    assert len(floor.finish().vehicle.cancels) == 1


def test_a_skip_that_a_restart_has_hidden_shows_at_the_end_of_the_way():
    class Vehicle(SkipsARepeatedFirstNode):
        def act(self, action):
            if self.load or action["actionType"] == "pick":
                super().act(action)
            else:
                self.actions.remove(action)

    floor = Floor(vehicle := Vehicle())
    floor.run(60, lambda: len(vehicle.orders) == 2)
    while vehicle.ahead or vehicle.due:
        vehicle.tick()
    floor.restart()
    assert "task_overdue" not in {alarm.kind for alarm in floor.finish().alarms_seen}


def test_a_vehicle_that_skips_every_pick_is_handed_to_the_operator():
    class Vehicle(Scripted):
        def reach(self, node, first=False):
            super().reach(node, first)
            self.due = [action for action in self.due if action["actionType"] != "pick"]

    floor = Floor(Vehicle())
    floor.run(900)
    assert "skipped the action" in floor.alarm and len(floor.vehicle.orders) < 8


def loops(order):
    return any(edge["startNodeId"] == edge["endNodeId"] for edge in order["edges"])


class RejectsLoops(Scripted):
    def objection(self, order):
        return "no such edge" if loops(order) else super().objection(order)


class AbortsLoops(Scripted):
    def hear_order(self, order):
        super().hear_order(order)
        if loops(order):
            self.cancel()


class TakesThreeNodes(Scripted):
    factsheet = {"protocolFeatures": {}, "protocolLimits": {"maxArrayLens": {"order.nodes": 3}}}


@pytest.mark.parametrize(("kind", "tries"), [(RejectsLoops, 2), (AbortsLoops, 1), (TakesThreeNodes, 2)])
def test_a_node_to_lead_in_that_was_learned_wrongly_does_no_lasting_harm(kind, tries):
    floor = Floor(kind())
    floor.session.channel.record(HabitLearned("skips_first_node"))
    if kind is AbortsLoops:
        floor.wait_for_alarm("task_failed")
        floor.command("retry")
    assert sum(map(loops, floor.finish().vehicle.orders)) == tries


def test_a_vehicle_that_is_slow_to_list_its_nodes_is_not_said_to_skip():
    class Vehicle(Scripted):
        def tick(self):
            if self.now > 20:
                super().tick()

        def state(self):
            late = {"nodeStates": [], "lastNodeSequenceId": 4} if self.now <= 20 else {}
            return super().state() | late

    floor = Floor(Vehicle()).finish()
    assert (floor.vehicle.cancels, floor.alarms_seen) == ([], [])


def test_one_false_position_before_a_pick_is_no_skip():
    class Vehicle(Scripted):
        def tick(self):
            if self.now > 4:
                super().tick()

        def state(self):
            state = super().state()
            state["agvPosition"]["y"] += 1.5 * (self.now == 3)
            return state

    floor = Floor(Vehicle()).finish()
    assert (floor.vehicle.cancels, floor.alarms_seen) == ([], [])


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize("says_so", [False, True])
@pytest.mark.parametrize("own_nodes_only", [False, True])
def test_a_vehicle_that_takes_no_order_of_one_node_gets_two(told, says_so, own_nodes_only):
    class Vehicle(Scripted):
        def objection(self, order):
            if own_nodes_only and order["nodes"][0]["nodeId"] not in NODES:
                return "unknown node"
            return super().objection(order) if order["edges"] else "an order needs an edge"

        def reject(self, order, objection):
            if says_so:
                super().reject(order, objection)

    vehicle = Vehicle()
    vehicle.order = "from-yesterday"
    floor = Floor(vehicle, ring_line(lead_in_node=told)).finish()
    assert not (told and floor.alarms_seen)


def test_a_drop_that_is_called_finished_after_a_skipped_pick_is_not_booked_once_the_order_is_cancelled():
    class Vehicle(SkipsARepeatedFirstNode):
        def cancel(self, state=None):
            pass

    floor = Floor(vehicle := Vehicle())
    floor.run(60, lambda: len(vehicle.orders) == 2)
    while vehicle.ahead or vehicle.due:
        vehicle.tick()
    floor.restart()
    floor.wait_for_alarm("job_unknown")
    assert floor.session.core.books.tasks_done == 0
