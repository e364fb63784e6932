"""Vehicles that say it otherwise than the standard does, or say what is not so."""

import json
import math

import pytest

from dispatch.protocols.messages import Message
from tests.scripted_vehicle import NODES, Floor, Scripted, WithoutLoads, error, ring_line


def showing(**fields):
    class Vehicle(Scripted):
        def state(self):
            return super().state() | fields

    return Vehicle()


# Spelling


@pytest.mark.parametrize("spell", [str.upper, lambda text: text.ljust(40, "\0"), lambda text: text.ljust(40)])
def test_ids_that_come_back_in_capitals_or_padded_are_still_ours(spell):
    class Vehicle(Scripted):
        def state(self):
            actions = [action | {"actionId": spell(action["actionId"])} for action in self.actions + self.instant]
            return super().state() | {"orderId": spell(self.order), "actionStates": actions}

    floor = Floor(Vehicle()).finish()
    assert (len(floor.vehicle.orders), floor.alarms_seen) == (6, [])


@pytest.mark.parametrize(
    "fields",
    [
        {"safetyState": {"eStop": ""}},
        {"safetyState": {"eStop": False}},
        {"operatingMode": "Semi_Automatic"},
        {"errors": {}, "edgeStates": {}, "information": "none"},
        {"edgeStates": [{"edgeId": "\0\0", "sequenceId": 0, "released": False}]},
    ],
)
def test_other_ways_to_say_that_all_is_well_hold_nothing(fields):
    assert Floor(showing(**fields)).finish().alarms_seen == []


@pytest.mark.parametrize(("encoding", "end"), [("latin-1", b""), ("utf-8-sig", b""), ("utf-8", b"\0\0")])
def test_a_state_is_read_as_a_plc_writes_it(encoding, end):
    floor, state = Floor(Scripted()), Scripted().state() | {"errors": [error("Not-Aus", "Tür offen", "FATAL")]}
    payload = json.dumps(state, ensure_ascii=False).encode(encoding) + end
    floor.session.receive(floor.wall, Message("uagv/v2/agvtwin/agv1/state", payload))
    floor.session.step(floor.wall)
    assert "Tür offen" in floor.alarm


def test_a_standing_warning_whose_figures_change_is_no_rejection():
    class Vehicle(Scripted):
        def hear_order(self, order):
            if self.now > 3:
                super().hear_order(order)

        def state(self):
            return super().state() | {"errors": [error("motorWarm", f"{60 + self.now} degrees")]}

    assert Floor(Vehicle()).finish().alarms_seen == []


def test_an_emergency_stop_that_is_given_as_a_flag_stops_the_line():
    floor = Floor(showing(safetyState={"eStop": True}))
    floor.wait_for_alarm("emergency stop")
    assert not floor.vehicle.orders


@pytest.mark.parametrize(
    ("status", "alarm", "seconds"),
    [
        ("ABORTED", "the pick failed (fork blocked)", 5),
        ("PAUSED", "vehicle_stopped: The vehicle has stopped while fetching or carrying A-1: it has paused its", 5),
        ("PONDERING", "its action pick has the unknown status 'PONDERING'", 120),
    ],
)
def test_a_pick_that_does_not_go_on_is_named_by_its_status(status, alarm, seconds):
    class Vehicle(Scripted):
        def tick(self):
            if self.due:
                self.due[0] |= {"actionStatus": status, "resultDescription": "fork blocked"}

    floor = Floor(Vehicle())
    floor.wait_for_alarm(alarm, seconds)
    if status == "PAUSED":
        floor.run(200)
        floor.vehicle.__class__ = Scripted
        assert [alarm.kind for alarm in floor.finish().alarms_seen] == ["vehicle_stopped"]


def test_a_vehicle_that_names_the_actions_anew_is_told_so():
    class Vehicle(Scripted):
        def state(self):
            return super().state() | {"actionStates": [a | {"actionId": str(i)} for i, a in enumerate(self.actions)]}

    Floor(Vehicle()).wait_for_alarm("under the actionId that was sent")


def test_a_vehicle_that_cuts_ids_short_has_both_quoted():
    class Vehicle(Scripted):
        def state(self):
            return super().state() | {"orderId": self.order[:8]}

    floor = Floor(Vehicle())
    floor.wait_for_alarm(f"and shows '{floor.journal.run}'")


def test_a_vehicle_that_goes_on_listing_the_only_node_of_an_order_is_through_with_it():
    class Vehicle(Scripted):
        def state(self):
            state = super().state()
            return state | {"nodeStates": [{"nodeId": self.node, "sequenceId": self.sequence}, *state["nodeStates"]]}

    floor = Floor(Vehicle()).finish()
    assert (len(floor.vehicle.orders), floor.vehicle.cancels, floor.alarms_seen) == (6, [], [])


def test_an_id_of_its_own_for_no_order_is_quoted_with_the_setting_that_reads_it():
    class Vehicle(Scripted):
        def state(self):
            return super().state() | ({} if self.busy else {"orderId": "internal-wait"})

    Floor(Vehicle()).wait_for_alarm("shows 'internal-wait'. If it shows that whenever it is idle, set mqtt.idle_order")
    assert Floor(Vehicle(), ring_line(idle_order_id="internal-wait")).finish().alarms_seen == []


@pytest.mark.parametrize("restart", [False, True])
def test_lists_that_lag_behind_the_id_of_a_new_order_are_waited_for(restart):
    class Vehicle(Scripted):
        since = 0.0

        def hear_order(self, order):
            self.since = self.since if order["orderId"] == self.order else self.now
            super().hear_order(order)

        def tick(self):
            if self.now > self.since + 5:
                super().tick()

        def state(self):
            return super().state() | ({} if self.now > self.since + 5 else {"nodeStates": [], "actionStates": []})

    floor = Floor(Vehicle())
    floor.run(200, lambda: len(floor.vehicle.orders) == 4)
    if restart:
        floor.restart()
    assert (len(floor.finish().vehicle.orders), floor.alarms_seen) == (6, [])


def test_a_load_sensor_that_lags_behind_the_drop_is_waited_for():
    class Vehicle(Scripted):
        loaded_at = -math.inf

        def state(self):
            self.loaded_at = self.now if self.load else self.loaded_at
            return super().state() | {"loads": [{"loadId": "pallet"}] * (self.now < self.loaded_at + 5)}

    assert Floor(Vehicle()).finish().alarms_seen == []


def test_a_state_that_cannot_be_read_is_not_called_silence():
    floor = Floor(showing(actionStates=[{"id": "7"}]))
    floor.wait_for_alarm("state cannot be read (actionStates.0.actionId: Field required)")
    floor.publish = lambda name, body: None
    floor.wait_for_alarm("does not answer")


def test_a_battery_in_per_cent_is_named_in_the_minimal_protocol_too():
    floor = Floor(Scripted(), ring_line(protocol="json"))
    answer = Message("agvtwin/v1/vehicle", json.dumps({"id": None, "status": "idle", "battery": 87}).encode())
    floor.publish = lambda name, body: floor.session.receive(floor.wall, answer)
    floor.wait_for_alarm("cannot be read (battery: Input should be less than or equal to 1)")


# Rejections


@pytest.mark.parametrize("key", ["information", "informations"])
@pytest.mark.parametrize("names_it", [False, True])
def test_a_rejection_that_is_given_only_as_information_is_quoted(key, names_it):
    class Vehicle(Scripted):
        said = ()

        def hear_order(self, order):
            about = [{"referenceKey": "orderId", "referenceValue": order["orderId"].upper()}] * names_it
            self.said = [{"infoType": "refused", "infoDescription": "unknown map", "infoReferences": about}]

        def state(self):
            said, self.said = self.said, ()
            return super().state() | {key: [{"infoType": "wifi", "infoDescription": "good"}, *said]}

    floor = Floor(Vehicle())
    floor.wait_for_alarm("order_rejected")
    assert floor.alarm.endswith("It reports: refused: unknown map.")


@pytest.mark.parametrize("says_why", [False, True])
def test_a_start_that_a_vehicle_without_order_ids_refuses_unseen_is_not_tried_for_ever(says_why):
    class Vehicle(Scripted):
        said = ()

        def objection(self, order):
            first = order["nodes"][0]["nodePosition"]
            return "too far" if math.dist(self.at, (first["x"], first["y"])) > 0.1 else super().objection(order)

        def reject(self, order, objection):
            self.said = [{"infoType": "refused", "infoDescription": objection}] * says_why

        def state(self):
            blank = {} if self.busy else {"orderId": ""}
            return super().state() | blank | {"loads": None, "information": self.said}

    floor = Floor(vehicle := Vehicle())
    vehicle.at, vehicle.node, vehicle.load = (20, 0.6), "Mill", "pallet"
    vehicle.handled.append(("pick", "In"))
    floor.command("here", job="A-1", location=None)
    floor.wait_for_alarm("has never shown the order" + " (refused: too far)" * says_why)
    floor.command("here", job="A-1", location=None)
    assert len(floor.finish().alarms_seen) == 1


def test_a_rejection_that_names_the_order_in_capitals_is_told_from_other_errors():
    class Vehicle(Scripted):
        def hear_order(self, order):
            self.errors = [error("E7", f"{order['orderId'].upper()} has an unknown map"), error("lampBroken")]

    floor = Floor(Vehicle())
    floor.wait_for_alarm("has an unknown map", 3)
    assert "lampBroken" not in floor.alarm


# Picks and drops that were none


def test_a_drop_that_is_called_finished_short_of_its_target_is_not_booked_though_no_loads_are_given():
    class Vehicle(WithoutLoads):
        lied = False

        def tick(self):
            super().tick()
            if self.at == (14, 0) and not self.lied:
                self.lied = True
                self.cancel()
                self.actions = [action | {"actionStatus": "FINISHED"} for action in self.actions]

    floor = Floor(Vehicle())
    floor.wait_for_alarm("calls the drop finished, yet was never seen at Mill")
    assert floor.session.core.books.tasks_done == 0
    floor.command("here", job="A-1", location=None)
    floor.finish()


def test_a_vehicle_that_backs_away_as_it_ends_a_drop_is_believed():
    class Vehicle(WithoutLoads):
        def act(self, action):
            super().act(action)
            if action["actionType"] == "drop" and self.at == NODES["Mill"]:
                self.at, self.node = (18.0, 0.0), "marker 7"

    assert Floor(Vehicle()).finish().alarms_seen == []


def test_a_pick_that_took_nothing_is_not_booked_as_a_task():
    class Vehicle(Scripted):
        def act(self, action):
            super().act(action)
            self.load = self.load if len(self.handled) < 3 else None

    floor = Floor(Vehicle())
    floor.wait_for_alarm("yet showed no load between them", 120)
    assert floor.session.core.books.tasks_done == 1


def test_a_vehicle_whose_loads_are_always_empty_works_and_is_told_of_the_setting_once_that_matters():
    assert Floor(showing(loads=[])).finish().alarms_seen == []
    floor = Floor(showing(loads=[]))
    floor.run(60, lambda: floor.vehicle.at == (14, 0))
    floor.vehicle.cancel()
    floor.wait_for_alarm("A-1")
    floor.command("here", job="A-1", location=None)
    floor.wait_for_alarm("If it never lists its load, set mqtt.ignore_loads")


# Overshooting on a one-way ring


class Overshoots(Scripted):
    def __init__(self, metres):
        super().__init__()
        self.metres = metres

    def reach(self, node, first=False):
        super().reach(node, first)
        if self.node == "Mill" and not (first or self.ahead):
            self.at = (20, self.metres)


def test_a_vehicle_that_overshoots_a_little_is_not_backed_up_a_one_way_edge():
    vehicle = Overshoots(0.5)
    vehicle.at = (0.5, 0.0)
    floor = Floor(vehicle).finish()
    assert not [node for order in vehicle.orders for node in order["nodes"] if node["nodeId"] not in NODES]
    assert (len(vehicle.orders), floor.alarms_seen) == (6, [])


def test_a_vehicle_that_overshoots_too_far_does_two_laps_and_the_alarm_gives_a_setting_that_works():
    floor = Floor(Overshoots(1.2))
    floor.wait_for_alarm("stands 1.2 m from it. If that is near enough, set mqtt.allowed_deviation to 1.2", 120)
    assert (len(floor.vehicle.orders), floor.vehicle.wrong_ways) == (4, [])
    floor = Floor(Overshoots(1.2), ring_line(allowed_deviation=1.2))
    assert floor.run(300, lambda: floor.session.finished) and not floor.alarms_seen
    assert (len(floor.vehicle.orders), floor.vehicle.wrong_ways) == (6, [])


# The battery's level


@pytest.mark.parametrize("charging", [False, True])
def test_a_level_from_0_to_1_is_named_as_such_with_the_setting_that_reads_it(charging):
    Floor(showing(batteryState={"batteryCharge": 0.87, "charging": charging})).wait_for_alarm("mqtt.battery_scale to 1")
    floor = Floor(showing(batteryState={"batteryCharge": 0.87}), ring_line(battery_scale=1)).finish()
    assert (floor.session.vehicle.battery.level, floor.alarms_seen) == (0.87, [])


def test_a_battery_that_has_really_run_down_to_1_raises_no_doubt_about_the_scale():
    floor = Floor(Scripted())
    floor.run(5)
    floor.vehicle.level = 1
    floor.wait_for_alarm("battery_low")
    assert "battery_scale" not in floor.alarm


def test_a_vehicle_that_charges_as_it_drives_is_not_said_to_be_on_a_charger():
    class Vehicle(Scripted):
        level = 60
        charging = property(lambda self: self.driving)

    assert Floor(Vehicle()).finish().alarms_seen == []


def test_a_level_far_over_full_is_unknown_and_not_full():
    floor = Floor(showing(batteryState={"batteryCharge": 255})).finish()
    assert floor.session.vehicle.battery.level is None


def test_a_level_that_falls_falsely_during_a_leg_does_not_hold_a_full_battery():
    floor = Floor(Scripted())
    floor.run(5)
    floor.vehicle.level = 10
    floor.wait_for_alarm("battery_low")
    floor.vehicle.level = 100
    floor.finish()
