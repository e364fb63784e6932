"""The emulated vehicle as a speaker of VDA 5050 2.0, 2.1 or 3.0, with the habits that it is told to have."""

import json
from collections.abc import Callable
from typing import Any, Literal

from dispatch.protocols.messages import Message
from dispatch.protocols.vda5050.envelope import Envelope
from dispatch.protocols.vda5050.route import stop_at
from scenarios.layouts.track import Track
from twin.emulator.faults import Faults
from twin.emulator.motion import Mark
from twin.emulator.vda5050.dialects import in_dialect
from twin.emulator.vda5050.orders import Action, Inspector, InstantActions, Order
from twin.emulator.vda5050.versions import Json, factsheet, in_version_3
from twin.emulator.vehicle import EmulatedAgv, OrderStep
from twin.plant.line import Routine

_MOST_INSTANT_STATES = 20
_SLOW_STOP = 2.5  # times `resend_after`
_UNACKNOWLEDGED = 3  # times `resend_after`, for which a rejection stands as a fatal error
_FOREIGN_KEYS = (b'"instantActions":', b'"allowedDeviationXy":')


class Vda5050Side:
    """It reports the nodes between two stops only when it has another reason to speak."""

    def __init__(self, agv: EmulatedAgv, faults: Faults) -> None:
        self._agv, self._faults = agv, faults
        self._scenario = scenario = agv.plant.scenario
        self._settings = scenario.mqtt
        self._envelope = Envelope(scenario.mqtt)
        self._inspector = Inspector(scenario)
        self._locations: dict[str, list[str]] = {}  # by node: two locations may share one
        for location in scenario.locations:
            for pick in (False, True):
                self._locations.setdefault(stop_at(scenario, location, pick=pick).node, []).append(location)
        track = scenario.travel if isinstance(scenario.travel, Track) else None
        parts: list[Any] = [*track.edges, *track.nodes.values()] if track else []
        parts += getattr(scenario.travel, "coordinates", {}).values()
        self._layout_actions = {action.type for part in parts for action in part.actions}
        self._order: Order | None = None
        self._instant: list[Json] = []
        self._stuck: list[Json] = []  # action states that it lists for good
        self._stopping: Json | None = None
        self._cancelled: list[OrderStep] | None = None  # the steps of the last order that it was told to cancel
        self._factsheet_due = False
        self.refused_as_flawed: Callable[[str, str], None] = lambda order, flaw: None
        self.order_topic = self._envelope.topic("order")
        self.topics = (self.order_topic, self._envelope.topic("instantActions"))
        agv.keeps_order = faults.has("keep-order")
        if faults.has("stuck-action"):
            self._stuck.append(_action_state("beacon", "beacon", "RUNNING"))
        if faults.has("off-source") and agv.motion.spot:
            agv.plant.position = faults.random.choice(scenario.locations)
            agv.motion.update()
            agv.motion.begin(Mark(""))

    def connection(self, wall: float, state: str) -> Message | None:
        mute = self._faults.has("no-connection")
        return None if mute else self._message("connection", wall, {"connectionState": state})

    def reboot(self) -> None:
        self._envelope, self._instant, self._stopping = Envelope(self._settings), [], None

    def receive(self, message: Message) -> None:
        agv = self._agv
        agv.motion.update()
        too_rich = self._faults.has("strict-fields") and any(key in message.payload for key in _FOREIGN_KEYS)
        if message.topic == self.order_topic:
            self._take(Order.model_validate_json(message.payload), message.payload, too_rich)
        elif not too_rich and not (agv.manual and self._settings.is_vda_3):
            for action in InstantActions.model_validate_json(message.payload).actions:
                self._instant_action(action)
            agv.changed()

    def reports(self, wall: float) -> list[Message]:
        """Its state, after the factsheet if that was asked for."""
        due, self._factsheet_due = self._factsheet_due, False
        if not due:
            return [self.state(wall)]
        sheet = factsheet(self._settings, self._layout_actions, self._faults)
        return [self._message("factsheet", wall, sheet), self.state(wall)]

    def _message(self, name: str, wall: float, body: Json) -> Message:
        message = self._envelope.message(name, wall, in_version_3(body) if self._settings.is_vda_3 else body)
        if not self._faults.has("latin-1"):
            return message
        text = json.dumps(json.loads(message.payload) | {"comment": "Prüfstand"}, ensure_ascii=False)
        return message._replace(payload=text.encode("latin-1", "backslashreplace") + b"\0")

    # Orders

    def _take(self, order: Order, payload: bytes, too_rich: bool) -> None:
        agv, before = self._agv, self._agv.order
        steps, objection = self._steps(order)
        if flaw := next(self._inspector.flaws(order, loaded=agv.plant.cargo is not None), None):
            self.refused_as_flawed(order.order_id, flaw)
        if too_rich:
            flaw = "the order has a key that the standard does not"
        elif self._faults.has("no-max-speed") and (b'"maxSpeed":' in payload or b'"maximumSpeed":' in payload):
            flaw = "a speed limit is not supported"
        elif self._faults.has("few-parameters") and b'"stationType"' in payload:
            flaw = "the parameter stationType is not supported"
        stopping = "it is still stopping" if self._stopping else None
        start = self._inspector.out_of_reach(order, agv.motion, self._faults)
        agv.take(order.order_id, steps, stopping or start or flaw or objection)
        if agv.rejections and self._faults.has("fatal-errors"):
            agv.plant.env.process(self._acknowledge(agv.rejections))
        if agv.order != before:
            self._order = order
            served = self._locations.get(order.nodes[0].node_id, ())
            if not steps and served and agv.plant.position not in served:  # it had stopped just short of there
                agv.plant.position = served[0]
            agv.motion.begin(order.nodes[0].mark)
            self._instant = self._instant if self._settings.is_vda_3 else []

    def _acknowledge(self, rejections: list[tuple[str, str]]) -> Routine:
        agv = self._agv
        yield agv.plant.env.timeout(_UNACKNOWLEDGED * self._settings.resend_after * agv.scale)
        if agv.rejections is rejections:
            agv.rejections = []
            agv.changed()

    def _steps(self, order: Order) -> tuple[list[OrderStep], str | None]:
        names, motion = self._settings.actions, self._agv.motion
        kinds: dict[str, Literal["pick", "drop"]] = {names.pick: "pick", names.drop: "drop"}
        first = order.nodes[0]
        skips = self._faults.has("skip-first") and motion.last[:2] == (first.node_id, first.sequence_id)
        steps, way = [], [first.mark._replace(spot=motion.spot)]
        for node in order.nodes:
            way += [] if node is first else [node.mark]
            if unknown := {a.action_type for a in node.actions} - {*kinds, *self._layout_actions}:
                return [], f"unknown action {min(unknown)}"
            handling = [action for action in node.actions if action.action_type in kinds]
            if not handling and node is not order.nodes[-1]:
                continue
            served = self._locations.get(node.node_id)
            if not served:
                return [], f"the vehicle cannot stop at node {node.node_id}"
            named = [action.values.get("stationName") for action in handling]
            location = next((name for name in served if name in named), served[0])
            if way[1:]:
                steps.append(OrderStep("drive", location, way=tuple(way)))
                way = way[-1:]
            for action in handling:
                job = action.values.get("loadId", "")
                skipped = skips and node is first
                steps.append(OrderStep(kinds[action.action_type], location, job, action.action_id, skipped=skipped))
        return steps, None

    # Instant actions

    def _instant_action(self, action: Action) -> None:
        names, kind = self._settings.actions, action.action_type
        if any(listed["actionId"] == action.action_id for listed in self._instant):
            return
        if kind == names.clear_instant_actions:
            self._instant = [listed for listed in self._instant if listed is self._stopping]
        self._factsheet_due |= kind == names.factsheet_request
        known = kind in (names.state_request, names.factsheet_request, names.clear_instant_actions)
        state = _action_state(action.action_id, kind, "FINISHED" if known else "FAILED")
        self._instant = [*self._instant[-_MOST_INSTANT_STATES:], state]
        agv = self._agv
        if kind in (names.start_charging, names.stop_charging):
            why = agv.charge(start=kind == names.start_charging)
            state |= _action_state(action.action_id, kind, "FAILED" if why else "FINISHED", why or "")
        named = action.values.get("orderId", agv.order).rstrip("\0").lower()  # it may have shown it so
        if kind != names.cancel_order or not agv.busy or named != agv.order.lower():
            return
        if self._faults.has("cancel-twice"):
            self._stuck = [*self._stuck[-3:], state | {"actionStatus": "WAITING"}]
        if self._faults.has("slow-cancel"):
            if self._stopping:
                self._stopping["actionStatus"] = "FAILED"
            self._stopping, state["actionStatus"] = state, "RUNNING"
            agv.plant.env.process(self._stop_slowly(state))
        else:
            self._stop(state)

    def _stop(self, state: Json) -> None:
        self._agv.cancel()
        self._stopping, self._cancelled = None, self._agv.steps
        state["actionStatus"] = "RUNNING" if self._faults.has("endless-cancel") else "FINISHED"

    def _stop_slowly(self, state: Json) -> Routine:
        agv = self._agv
        yield agv.plant.env.timeout(_SLOW_STOP * self._settings.resend_after * agv.scale)
        if self._stopping is state:
            self._stop(state)
            agv.changed()

    # State

    def state(self, wall: float) -> Message:
        agv, plant, settings, motion = self._agv, self._agv.plant, self._settings, self._agv.motion
        motion.update()
        drives = [step for step in agv.steps if step.kind == "drive" and not step.ended]
        order = self._order if drives and self._order and self._order.order_id == agv.order else None
        passed = motion.last.sequence_id
        nodes = [(n.node_id, n.sequence_id) for n in order.nodes if n.sequence_id > passed] if order else []
        edges = [(e.edge_id, e.sequence_id) for e in order.edges if e.sequence_id > passed] if order else []
        if drives and not nodes:  # the horizon of somebody else's order
            nodes = [("elsewhere", passed + 2)]
        done = not agv.busy and all(step.status == "FINISHED" for step in agv.steps)
        actions = [] if done and self._faults.has("blank-actions") else self._order_actions()
        full = 1 if self._faults.has("battery-share") else settings.battery_scale
        instant = [dict(state) for state in (*self._instant, *self._stuck)]
        blank = done and (self._faults.has("blank-order") or self._faults.has("blank-actions"))
        body: Json = {
            "orderId": "" if blank else agv.order,
            "orderUpdateId": 0,
            "lastNodeId": motion.last.node,
            "lastNodeSequenceId": passed,
            "nodeStates": [{"nodeId": name, "sequenceId": n, "released": bool(order)} for name, n in nodes],
            "edgeStates": [{"edgeId": name, "sequenceId": n, "released": True} for name, n in edges],
            "driving": (agv.parking or any(step.status == "RUNNING" for step in drives)) and not plant.vehicle.causes,
            "paused": agv.paused,
            "operatingMode": "MANUAL" if agv.manual else "AUTOMATIC",
            "actionStates": actions if settings.is_vda_3 else actions + instant,
            "loads": [{"loadId": plant.cargo.name, "loadType": settings.load_type}] if plant.cargo else [],
            "batteryState": {"batteryCharge": round(full * agv.battery, 2), "charging": agv.charging},
            "errors": self._errors(wall),
            "safetyState": {"eStop": "MANUAL" if agv.emergency_stop else "NONE", "fieldViolation": False},
        }
        if settings.is_vda_3:
            body["instantActionStates"] = instant
        if motion.spot:
            position = {"x": motion.spot[0], "y": motion.spot[1], "theta": motion.theta}
            placed = {"mapId": motion.last.map_id or settings.map_id, "positionInitialized": not agv.lost}
            body["agvPosition"] = position | placed
        if self._faults.has("info-errors"):
            said = [{"infoType": "refused", "infoLevel": "INFO", "infoDescription": why} for _, why in agv.rejections]
            body["information"] = said
        if self._faults.has("fleeting-errors"):
            agv.rejections = []
        return self._message("state", wall, in_dialect(body, self._faults))

    def _order_actions(self) -> list[Json]:
        agv, names, order = self._agv, self._settings.actions, self._order
        leftovers = self._faults.has("cancel-leftovers") and agv.steps is self._cancelled
        states = [
            _action_state(s.action_id, getattr(names, s.kind), s.status, s.reason)
            | ({"actionStatus": "WAITING"} if leftovers and s.reason == "cancelled" else {})
            for s in agv.steps
            if s.action_id
        ]
        if self._faults.has("edge-action") and order and order.order_id == agv.order:
            states += [_action_state(a.action_id, a.action_type, "RUNNING") for e in order.edges for a in e.actions]
        return states

    def _errors(self, wall: float) -> list[Json]:
        agv, is_3, has = self._agv, self._settings.is_vda_3, self._faults.has
        errors = []
        if has("standing-warning"):
            errors.append(_error("serviceDue", f"for {wall % 1e5:.1f} s", {}))
        level = "FATAL" if has("fatal-errors") else "WARNING"
        for order, reason in () if has("info-errors") else agv.rejections:
            if has("own-errors"):
                odd: list[dict[str, str]] = [{"order_id": order}, {"order.orderId": order}, {"nodeId": "N1"}, {}]
                errors.append(_error("E-4711", reason, odd[sum(order[-1:].encode()) % len(odd)], level))
            else:
                errors.append(_error("orderError", reason, {"orderId": order}, level))
        if agv.flat:
            errors.append(_error("BATTERY_EMPTY", "the battery is flat", {}, "FATAL"))
        if agv.lost:
            errors.append(
                _error("LOCALIZATION_ERROR", "no reflector in sight", {}, "WARNING" if agv.motion.spot else "FATAL")
            )
        if is_3 and agv.busy and agv.keeps_order:
            failed = [step for step in agv.steps if step.status == "FAILED"]
            errors += [_error("ACTION_FAILED", s.reason, {"actionId": s.action_id}, "CRITICAL") for s in failed]
        if is_3 and len(self._instant) > _MOST_INSTANT_STATES:
            errors.append(_error("INSTANT_ACTION_STATES_FULL", "send clearInstantActions", {}, "URGENT"))
        return errors


def _action_state(action_id: str, action_type: str, status: str, reason: str = "") -> Json:
    return {"actionId": action_id, "actionType": action_type, "actionStatus": status, "resultDescription": reason}


def _error(kind: str, description: str, about: dict[str, str], level: str = "WARNING") -> Json:
    references = [{"referenceKey": key, "referenceValue": value} for key, value in about.items()]
    return {"errorType": kind, "errorLevel": level, "errorDescription": description, "errorReferences": references}
