"""Habits of real vehicles, from public bug reports. Each has a scripted vehicle of its own."""

import pytest

from tests.scripted_vehicle import NODES, Floor, Scripted, error, ring_line

ORDERS = 6  # a drive, and five more legs for the two jobs


class KeepsAFailedPick(Scripted):
    failures = 1

    def act(self, action):
        if not self.failures:
            return super().act(action)
        self.failures -= 1
        action |= {"actionStatus": "FAILED", "resultDescription": "no pallet found"}
        self.halted = self.order

    def tick(self):
        if getattr(self, "halted", None) != self.order:
            super().tick()


def test_a_plain_vehicle_needs_six_orders_and_raises_no_alarm():
    floor = Floor(Scripted()).finish()
    assert (len(floor.vehicle.orders), floor.alarms_seen) == (ORDERS, [])


# Actions and cancels


def test_a_cancel_that_is_also_listed_as_waiting_for_good_stalls_nothing():
    class Vehicle(KeepsAFailedPick):
        def state(self):
            twice = [{"actionId": name, "actionStatus": "WAITING"} for name in self.cancels]
            return super().state() | {"actionStates": self.actions + self.instant + twice}

    floor = Floor(Vehicle())
    floor.wait_for_alarm("task_failed")
    floor.command("retry")
    assert len(floor.finish().vehicle.cancels) == 1


def test_a_cancel_that_never_ends_is_waited_for_only_so_long():
    class Vehicle(KeepsAFailedPick):
        def cancel(self, state):
            super().cancel()
            state["actionStatus"] = "RUNNING"

    floor = Floor(Vehicle())
    floor.wait_for_alarm("task_failed")
    floor.command("retry")
    assert len(floor.finish().vehicle.cancels) == 1


@pytest.mark.parametrize("leftover", ["action", "node", "edge", "driving"])
def test_what_a_vehicle_goes_on_showing_after_its_order_does_not_make_it_busy(leftover):
    class Vehicle(Scripted):
        def state(self):
            state = super().state()
            if leftover == "action":
                state["actionStates"].append({"actionId": "7", "actionType": "beacon", "actionStatus": "RUNNING"})
            elif leftover == "driving":
                state["driving"] = True
            elif self.sequence:
                entry = {f"{leftover}Id": self.node, "sequenceId": self.sequence - (leftover == "edge")}
                state[f"{leftover}States"].append(entry)
            return state

    floor = Floor(Vehicle()).finish()
    assert (len(floor.vehicle.orders), floor.vehicle.cancels, floor.alarms_seen) == (ORDERS, [], [])


def test_a_vehicle_that_always_says_that_it_drives_is_judged_by_whether_it_moves():
    class Vehicle(Scripted):
        def state(self):
            state = super().state() | {"driving": True}
            state["nodeStates"].insert(0, {"nodeId": self.node, "sequenceId": self.sequence})
            return state

    floor = Floor(Vehicle()).finish()
    assert (len(floor.vehicle.orders), floor.alarms_seen) == (ORDERS, [])


def test_one_rejection_does_not_hide_that_a_repeat_was_taken_and_forgotten():
    class Vehicle(Scripted):
        def objection(self, order):
            return "not yet" if len(self.orders) == 1 else super().objection(order)

        def state(self):
            state = super().state() | ({} if self.busy else {"orderId": ""})
            self.errors = []
            return state

    assert Floor(Vehicle()).finish().vehicle.cancels == []


def test_an_edge_action_that_runs_on_behind_the_vehicle_does_not_make_it_busy():
    class Vehicle(Scripted):
        def state(self):
            edges = self.orders[-1]["edges"] if self.orders else []
            running = [action | {"actionStatus": "RUNNING"} for edge in edges for action in edge["actions"]]
            return super().state() | {"actionStates": self.actions + running}

    assert Floor(Vehicle(), ring_line({"actions": [{"type": "honk"}]})).finish().alarms_seen == []


def test_a_foreign_pick_that_outlasts_its_cancel_holds_the_line_only_once():
    class Vehicle(Scripted):
        def state(self):
            stuck = {"actionId": "old", "actionType": "pick", "actionStatus": "RUNNING"}
            return super().state() | {"actionStates": [*self.actions, *self.instant, stuck]}

    floor = Floor(Vehicle())
    floor.wait_for_alarm("Retry to have it cancelled")
    floor.command("retry")
    assert len(floor.finish().vehicle.cancels) == 1


@pytest.mark.parametrize("at_once", [False, True])
def test_a_vehicle_that_forgets_finished_actions_is_believed_by_its_place_and_load(at_once):
    class Vehicle(Scripted):
        def state(self):
            kept = [a for a in self.actions if a["actionStatus"] != "FINISHED" or (self.busy and not at_once)]
            return super().state() | {"actionStates": kept}

    assert Floor(Vehicle()).finish().alarms_seen == []


@pytest.mark.parametrize("where", [(14, 0), (20, 0)])
def test_a_finished_drop_is_not_booked_while_the_load_is_aboard(where):
    class Vehicle(Scripted):
        lied = False

        def tick(self):
            super().tick()
            if self.at == where and not self.lied:
                self.lied = True
                self.cancel()
                self.actions = [action | {"actionStatus": "FINISHED"} for action in self.actions]

    floor = Floor(Vehicle())
    floor.wait_for_alarm("calls the drop finished, yet still shows a load")
    floor.command("retry")
    floor.finish()


def test_a_cancel_is_not_repeated_while_the_vehicle_shows_that_it_is_stopping():
    class Vehicle(KeepsAFailedPick):
        stopping = None

        def cancel(self, state):
            if self.stopping:
                self.stopping[1]["actionStatus"] = "FAILED"
            self.stopping, state["actionStatus"] = (self.now + 9, state), "RUNNING"

        def tick(self):
            if self.stopping and self.now >= self.stopping[0]:
                self.stopping[1]["actionStatus"], self.stopping = "FINISHED", None
                super().cancel()
            super().tick()

    floor = Floor(Vehicle())
    floor.wait_for_alarm("task_failed")
    floor.command("retry")
    assert len(floor.finish().vehicle.cancels) == 1


def test_actions_that_a_finished_cancel_leaves_waiting_do_not_make_the_vehicle_busy():
    class Vehicle(KeepsAFailedPick):
        @property
        def busy(self):
            return bool(self.ahead or self.due)

        def cancel(self, state):
            self.ahead = []

    floor = Floor(Vehicle())
    floor.wait_for_alarm("task_failed")
    floor.command("retry")
    assert len(floor.finish().vehicle.cancels) == 1


def test_a_cancel_that_is_ignored_is_repeated_ever_less_often():
    class Vehicle(KeepsAFailedPick):
        def cancel(self, state):
            self.instant.remove(state)

    floor = Floor(Vehicle())
    floor.run(600)
    assert 3 <= len(floor.vehicle.cancels) <= 16 and "clear it at the vehicle" in floor.alarm


def test_a_foreign_horizon_is_cancelled_on_the_operators_word_only():
    class Vehicle(Scripted):
        def tick(self):
            if self.order != "theirs":
                super().tick()

    floor = Floor(vehicle := Vehicle())
    vehicle.order, vehicle.ahead = "theirs", [{"nodeId": "Mill", "sequenceId": 2, "released": False}]
    floor.wait_for_alarm("'theirs', which is not from this run. Retry to have it cancelled")
    floor.run(60)
    assert vehicle.cancels == vehicle.orders == []
    floor.command("retry")
    floor.finish()


@pytest.mark.parametrize("level", [None, "WARNING", "CRITICAL", "FATAL"])
def test_a_failed_pick_raises_its_alarm_at_once_though_the_order_is_kept(level):
    class Vehicle(KeepsAFailedPick):
        def act(self, action):
            self.errors = [error("pickError", "fork sensor", level)] if level and self.failures else []
            super().act(action)

        def cancel(self, state):
            super().cancel()
            self.errors = []

    floor = Floor(Vehicle())
    floor.wait_for_alarm("the pick failed (no pallet found)", seconds=5)
    floor.run(20)
    floor.command("retry")
    floor.finish()


# Rejections


@pytest.mark.parametrize("reference", ["order_id", "order.orderId", "nodeId", None])
@pytest.mark.parametrize("fleeting", [False, True])
def test_any_new_error_while_the_order_is_not_taken_is_quoted_as_its_rejection(reference, fleeting):
    class Vehicle(Scripted):
        mended = False

        def objection(self, order):
            return super().objection(order) if self.mended else "map hall7 is not loaded"

        def reject(self, order, objection):
            about = {reference: "In" if reference == "nodeId" else order["orderId"]} if reference else {}
            self.errors = [error("E17", objection, **about)]

        def state(self):
            state = super().state() | {"errors": [error("dirtyLens"), *self.errors]}
            self.errors = [] if fleeting else self.errors
            return state

    floor = Floor(Vehicle())
    floor.wait_for_alarm("order_rejected: The vehicle rejects the order for A-1: E17: map hall7 is not loaded", 4)
    floor.run(600)
    assert "hall7" in floor.alarm and "dirtyLens" not in floor.alarm and len(floor.vehicle.orders) <= 16
    floor.vehicle.mended = True
    floor.command("retry")
    floor.finish()


def test_a_rejection_that_comes_as_a_fatal_error_is_answered_by_retry():
    class Vehicle(Scripted):
        def objection(self, order):
            return "gripper not homed" if len(self.orders) == 2 else super().objection(order)

        def reject(self, order, objection):
            self.errors = [error("E9", objection, "FATAL")]

    floor = Floor(Vehicle())
    floor.wait_for_alarm("gripper not homed. It has not taken its order; retry sends that again")
    floor.command("retry")
    floor.finish()


def test_a_vehicle_that_shows_the_id_of_an_order_that_it_rejects_is_quoted_too():
    class Vehicle(Scripted):
        at, node = NODES["Out"], "Out"

        def hear_order(self, order):
            self.order, self.errors = order["orderId"], [error("noRoute", "edge unknown")]

    Floor(Vehicle()).wait_for_alarm("keeps ending it at (0.0, 20.0) (it reports noRoute: edge unknown)")


def test_an_order_that_is_ignored_without_a_word_is_not_sent_for_ever():
    class Vehicle(Scripted):
        def objection(self, order):
            return "silence"

        def reject(self, order, objection):
            pass

    floor = Floor(Vehicle())
    floor.run(600)
    assert "does not take the order" in floor.alarm and len(floor.vehicle.orders) <= 25


# Where it stands


@pytest.mark.parametrize(
    ("at", "node", "theta"),
    [((20, 20), "", 0), ((8, 20), "", 0), ((0.4, 0.4), "In", 0), ((0.3, 0.0), "In", 0), ((0, 0), "In", 2.0)],
)
@pytest.mark.parametrize("allowed", [0.5, None])
def test_an_order_starts_where_the_vehicle_really_is(at, node, theta, allowed):
    vehicle = Scripted()
    vehicle.at, vehicle.node, vehicle.theta = at, node, theta
    floor = Floor(vehicle, ring_line(allowed_deviation=allowed, nodes={"In": {"theta": 1.0}})).finish()
    assert floor.alarms_seen == []


def test_a_vehicle_that_misses_every_node_and_ignores_allowed_deviations_gets_a_start_that_it_takes():
    class Vehicle(Scripted):
        def reach(self, node, first=False):
            super().reach(node, first)
            self.at = self.at if first else (self.at[0] + 0.2, self.at[1])

        def objection(self, order):
            order["nodes"][0]["nodePosition"].pop("allowedDeviationXY", None)
            return super().objection(order)

    Floor(Vehicle()).finish()


class StopsOnce(Scripted):
    """It clears its order as it passes `where`."""

    where = None

    def tick(self):
        super().tick()
        if self.at == self.where:
            self.where = None
            self.ahead, self.actions, self.driving = [], [], False
            self.stopped()

    def stopped(self):
        pass


@pytest.mark.parametrize("where", [(2, 0), (18, 0), (20, 9), (0, 6), (0, 18)])
@pytest.mark.parametrize("tells", ["position", "distance", "nothing"])
def test_a_vehicle_that_stops_between_nodes_goes_on_along_its_edge(where, tells):
    class Vehicle(StopsOnce):
        def objection(self, order):
            if tells == "position":
                return super().objection(order)
            return None if order["nodes"][0]["nodeId"] == self.node else "not the last node"

        def state(self):
            state, last = super().state(), NODES.get(self.node, self.at)
            if tells == "distance":
                state["distanceSinceLastNode"] = abs(self.at[0] - last[0]) + abs(self.at[1] - last[1])
            return state if tells == "position" else state | {"agvPosition": None}

    vehicle = Vehicle()
    vehicle.where = where
    assert Floor(vehicle).finish().alarms_seen == [] and vehicle.where is None


def test_a_lap_back_to_its_last_node_counts_though_no_state_named_a_node_between():
    class Vehicle(StopsOnce):
        where = (2, 0)

        def act(self, action):
            super().act(action) if self.where is None else action.update(actionStatus="FAILED")

        def objection(self, order):
            self.left = self.node
            return None if order["nodes"][0]["nodeId"] == self.node else "not the last node"

        def state(self):
            return super().state() | {"agvPosition": None} | ({"lastNodeId": self.left} if self.ahead else {})

    floor = Floor(Vehicle())
    floor.wait_for_alarm("task_failed")
    floor.command("retry")
    assert len(floor.finish().vehicle.orders) == ORDERS + 2  # the lap, and the carry again


@pytest.mark.parametrize("where", [(8, 0), (0, 6)])
def test_a_vehicle_that_knows_no_temporary_nodes_starts_from_the_node_behind_it(where):
    class Vehicle(StopsOnce):
        def objection(self, order):
            return super().objection(order) if order["nodes"][0]["nodeId"] in NODES else "unknown node"

    vehicle = Vehicle()
    vehicle.where = where
    assert Floor(vehicle).finish().vehicle.where is None


def test_a_vehicle_that_knows_no_temporary_nodes_and_stands_beside_a_node_starts_from_that():
    class Vehicle(Scripted):
        def objection(self, order):
            return super().objection(order) if order["nodes"][0]["nodeId"] in NODES else "unknown node"

    vehicle = Vehicle()
    vehicle.at = (0.2, -0.5)
    assert Floor(vehicle).finish().vehicle.orders[1]["nodes"][0]["nodeId"] == "In"


def test_a_vehicle_that_is_pushed_off_the_track_is_not_sent_across_the_floor():
    class Vehicle(StopsOnce):
        where = (20, 9)

        def stopped(self):
            self.at = (11, 9)

    floor = Floor(vehicle := Vehicle())
    floor.wait_for_alarm("no_way: The vehicle cannot be sent to Out for A-1: it stands off the track, at (11.0, 9.0)")
    orders = len(vehicle.orders)
    floor.command("retry")
    floor.run(60)
    assert len(vehicle.orders) == orders
    vehicle.at = (20, 12)
    floor.finish()


def test_an_order_that_is_always_cleared_short_is_no_arrival():
    class Vehicle(Scripted):
        at, node = (0, 20), "Out"

        def tick(self):
            self.ahead = [] if self.at == (0, 6) else self.ahead
            super().tick()

    floor = Floor(vehicle := Vehicle())
    floor.run(300)
    assert "keeps ending it at (0.0, 6.0)" in floor.alarm
    assert vehicle.handled == [] and len(vehicle.orders) == 3
    assert [order["nodes"][0]["nodeId"] in NODES for order in vehicle.orders] == [True, False, False]


@pytest.mark.parametrize("bay", ["NE", "Out"])
def test_a_vehicle_that_always_drives_off_to_park_is_not_fetched_for_ever(bay):
    class Vehicle(Scripted):
        def tick(self):
            if not self.busy and self.node == "Mill":
                self.at, self.node = NODES[bay], bay
            super().tick()

    floor = Floor(Vehicle(), ring_line(time=1000))
    floor.run(1500)
    assert "keeps leaving Mill" in floor.alarm and len(floor.vehicle.orders) < 12


@pytest.mark.parametrize("actions_too", [False, True])
@pytest.mark.parametrize("after", [0, 0.5])
def test_a_vehicle_that_blanks_its_order_when_done_is_driven_with_few_orders(actions_too, after):
    class Vehicle(Scripted):
        idle = 0

        def tick(self):
            super().tick()
            self.idle = 0 if self.busy or not self.order else self.idle + 0.25
            if self.idle > after:
                self.order, self.actions = "", [] if actions_too else self.actions

    floor = Floor(Vehicle()).finish()
    assert len(floor.vehicle.orders) <= ORDERS + 3 and floor.alarms_seen == []


@pytest.mark.parametrize("placeholder", ["0", "None", "00000000-0000-0000-0000-000000000000"])
def test_a_placeholder_for_no_order_counts_as_a_blank(placeholder):
    class Vehicle(Scripted):
        def state(self):
            return super().state() | ({} if self.busy else {"orderId": placeholder})

    assert Floor(Vehicle()).finish().alarms_seen == []


def test_lost_localisation_is_named_with_the_vehicles_warnings():
    class Vehicle(StopsOnce):
        where = (8, 0)

        def stopped(self):
            self.localised, self.errors = False, [error("navigation", "no reflector in sight")]

    floor = Floor(vehicle := Vehicle())
    floor.wait_for_alarm("it has lost its localisation. It reports: navigation: no reflector in sight")
    floor.run(300)
    assert [alarm.kind for alarm in floor.alarms_seen] == ["vehicle_stopped"]
    vehicle.localised = True
    floor.finish()


def test_an_overdue_alarm_quotes_the_warnings_that_stand():
    class Vehicle(Scripted):
        def tick(self):
            if self.at == (8, 0):
                self.errors = [error("pathBlocked", "a pallet is in the way")]
            else:
                super().tick()

    Floor(Vehicle()).wait_for_alarm("long overdue at Mill for A-1. It reports: pathBlocked: a pallet is in", 120)


# The battery


def test_a_vehicle_that_charges_by_itself_is_left_on_the_charger():
    floor = Floor(vehicle := Scripted())
    floor.run(60, lambda: len(vehicle.handled) == 2)
    vehicle.level, vehicle.charging, orders = 8, True, len(vehicle.orders)
    for vehicle.level in (8, 30, 90):
        floor.run(100)
        assert len(vehicle.orders) == orders and floor.alarm.startswith("vehicle_charging")
    vehicle.level = 96
    floor.finish()


@pytest.mark.parametrize("answer", ["setting", "retry"])
def test_a_vehicle_that_charges_at_stations_need_not_be_waited_for(answer):
    floor = Floor(vehicle := Scripted(), ring_line(charges_at_stations=answer == "setting"))
    vehicle.level, vehicle.charging = 60, True
    if answer == "retry":
        floor.wait_for_alarm("Retry to call it off the charger")
        floor.command("retry")
    assert len(floor.finish().alarms_seen) == (answer == "retry")


@pytest.mark.parametrize(("level", "per_tick"), [(40, 0.1), (100, 0.62)])
def test_an_alarm_comes_before_a_task_that_would_strand_the_vehicle(level, per_tick):
    class Vehicle(Scripted):
        def tick(self):
            self.level -= per_tick * self.busy
            assert self.level > 0
            super().tick()

    floor = Floor(vehicle := Vehicle())
    vehicle.level = level
    while floor.run(200, lambda: "battery_low" in floor.alarm):
        floor.run(60)
        assert vehicle.load is None and not vehicle.busy
        vehicle.level = 100
        floor.run(1)
    assert floor.session.finished and floor.alarms_seen


def test_a_reach_that_is_too_short_holds_the_task_until_the_operator_risks_it():
    class Vehicle(Scripted):
        def state(self):
            return super().state() | {"batteryState": {"batteryCharge": 50, "charging": False, "reach": 30}}

    floor = Floor(vehicle := Vehicle())
    floor.wait_for_alarm("it reaches 30 m of the 40 m to Out")
    floor.command("retry")
    assert floor.run(60, lambda: len(vehicle.handled) == 4)


def test_a_vehicle_without_a_gauge_is_not_taken_to_be_flat():
    vehicle = Scripted()
    vehicle.level = 0
    assert Floor(vehicle).finish().alarms_seen == []


@pytest.mark.parametrize("level", [-1, 90])
def test_a_negative_level_or_reach_is_unknown(level):
    class Vehicle(Scripted):
        def state(self):
            return super().state() | {"batteryState": {"batteryCharge": level, "charging": False, "reach": -1}}

    assert Floor(Vehicle()).finish().alarms_seen == []


# What orders hold


def test_a_restart_does_not_forget_that_a_vehicle_blanks_its_orders():
    class Vehicle(Scripted):
        def state(self):
            return super().state() | ({} if self.busy else {"orderId": "", "actionStates": []})

    floor = Floor(vehicle := Vehicle())
    assert floor.run(90, lambda: len(vehicle.handled) == 4 and vehicle.driving)
    floor.restart()
    assert len(floor.finish().vehicle.orders) == len(Floor(Vehicle()).finish().vehicle.orders)


def test_strict_mode_sends_no_key_that_the_standard_lacks():
    class Vehicle(Scripted):
        def hear_instant(self, message):
            assert set(message) == {"headerId", "timestamp", "version", "manufacturer", "serialNumber", "actions"}
            super().hear_instant(message)

        def objection(self, order):
            assert set(order["nodes"][0]["nodePosition"]) == {"x", "y", "mapId", "allowedDeviationXY"}

    Floor(Vehicle(), ring_line(strict=True, allowed_deviation=0.5)).finish()


@pytest.mark.parametrize("how", ["factsheet", "setting"])
def test_fields_and_parameters_that_the_vehicle_does_not_support_are_left_out(how):
    class Vehicle(Scripted):
        def objection(self, order):
            keys = {p["key"] for node in order["nodes"] for a in node["actions"] for p in a["actionParameters"]}
            assert not any("maxSpeed" in edge for edge in order["edges"]) and "stationName" not in keys
            assert all(edge["orientation"] == 0 for edge in order["edges"])

    vehicle, parameters = Vehicle(), [{"key": "loadType"}, {"key": "stationType"}]
    features = {
        "optionalParameters": [{"parameter": "order.edges.orientation", "support": "SUPPORTED"}],
        "agvActions": [{"actionType": name, "actionParameters": parameters} for name in ("pick", "drop")],
    }
    vehicle.factsheet = {"protocolFeatures": features} if how == "factsheet" else None
    omit = ["maxSpeed", "stationName"] if how == "setting" else []
    Floor(vehicle, ring_line({"max_speed": 2, "orientation": 0}, omit=omit)).finish()


def test_a_vehicle_that_is_switched_on_late_is_still_asked_for_its_factsheet():
    floor = Floor(vehicle := Scripted(), ring_line({"max_speed": 2}))
    vehicle.factsheet = {"protocolFeatures": {"optionalParameters": []}}
    for _ in range(10):
        floor.wall += 2
        floor.session.step(floor.wall)
    floor.wall += 2
    assert "maxSpeed" not in str(floor.finish().vehicle.orders)


# Version 3


class Version3(Scripted):
    def hear_order(self, order):
        instant = self.instant
        super().hear_order(order)
        self.instant = instant

    def hear_instant(self, message):
        assert self.mode == "AUTOMATIC" and len(self.instant) < 10
        if message["actions"][0]["actionType"] == "clearInstantActions":
            self.instant = []
        super().hear_instant(message)

    def state(self):
        state = super().state()
        position, power = state.pop("agvPosition"), state.pop("batteryState")
        position["localized"] = position.pop("positionInitialized")
        return state | {
            "version": "3.0.0",
            "actionStates": self.actions,
            "instantActionStates": self.instant,
            "mobileRobotPosition": position,
            "powerSupply": {"stateOfCharge": power["batteryCharge"], "charging": power["charging"]},
            "safetyState": {"activeEmergencyStop": "NONE", "fieldViolation": False},
        }


def test_version_3_has_its_instant_actions_cleared_and_is_asked_nothing_in_manual_mode():
    class Vehicle(Version3):
        def tick(self):
            if self.now > 60:
                super().tick()

    floor = Floor(vehicle := Vehicle(), ring_line(vda_version="3.0.0", silence_alarm_after=10))
    floor.run(70)
    vehicle.mode = "MANUAL"
    floor.run(10)
    floor.command("retry")
    floor.run(200)
    assert floor.alarm.startswith("vehicle_stopped")
    assert any(name == "instantActions" and "clearInstantActions" in str(payload) for name, payload in floor.sent)


def test_an_order_that_a_critical_error_has_ended_is_cancelled_and_the_error_quoted():
    class Vehicle(Version3):
        blocked = True

        def tick(self):
            if self.blocked and self.at == (8, 0):
                self.errors, self.driving = [error("NODE_UNREACHABLE", "gate closed", "CRITICAL")], False
            else:
                super().tick()

    floor = Floor(vehicle := Vehicle(), ring_line(vda_version="3.0.0"))
    floor.wait_for_alarm("the vehicle cannot go on (NODE_UNREACHABLE: gate closed)", 20)
    assert floor.run(10, lambda: vehicle.cancels)
    vehicle.blocked = False
    floor.command("retry")
    floor.finish()


def test_silence_points_to_the_probe_and_hibernation_is_named():
    floor = Floor(Scripted(), ring_line(vda_version="3.0.0"))
    floor.session.step(floor.wall + 50)
    assert "does not answer" in floor.alarm and "agvtwin probe" in floor.alarm
    floor.publish("connection", {"connectionState": "HIBERNATING"})
    floor.session.step(floor.wall + 51)
    assert "is hibernating" in floor.alarm


def test_a_vehicle_that_always_lists_a_blank_load_is_told_of_the_setting_that_lets_it_work():
    class Vehicle(Scripted):
        def state(self):
            return super().state() | {"loads": [{"loadId": ""}]}

    Floor(Vehicle()).wait_for_alarm("mqtt.ignore_loads")
    assert Floor(Vehicle(), ring_line(ignore_loads=True)).finish().alarms_seen == []
