"""VDA 5050 2.0, 2.1 and 3.0. Each leg is an order of its own, fully released, so no order is ever updated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dispatch.core.events import Leg
from dispatch.protocols.interface import UNMOVED, USUAL, Complaint, Form, NoWay, Place, Presence, Report
from dispatch.protocols.messages import Message
from dispatch.protocols.vda5050.driving import DrivingFlag
from dispatch.protocols.vda5050.envelope import Envelope
from dispatch.protocols.vda5050.factsheet import Factsheet
from dispatch.protocols.vda5050.orders import Json, OrderWriter, action
from dispatch.protocols.vda5050.route import Router, bare, length
from dispatch.protocols.vda5050.state import Connection, State, is_anothers
from scenarios.errors import InputError
from scenarios.layouts.travel import Waypoint
from scenarios.model.angles import in_degrees
from scenarios.model.scenario import Scenario

_FACTSHEET_REQUESTS = 1  # once the vehicle is known to listen
_MOST_INSTANT_STATES = 4  # that a vehicle of version 3 lists before it is asked to clear them
_MOST_OF_THEIRS = 200  # picks and drops of other systems that are remembered
_ON_THE_SPOT = 0.01  # metres


@dataclass(frozen=True)
class _Sent:
    """The last order, kept so that a repeat has the same content."""

    leg: Leg
    place: Place
    form: Form
    way: list[Waypoint]
    body: Json
    may_skip: bool  # its pick is on a first node that repeats the last one


class Vda5050Protocol:
    def __init__(self, scenario: Scenario) -> None:
        if doubt := in_degrees(scenario):
            raise InputError(doubt)
        self._settings = scenario.mqtt
        self._envelope = Envelope(scenario.mqtt)
        self._router = Router(scenario)
        self._writer = OrderWriter(scenario.mqtt)
        self.topics = tuple(self._envelope.topic(name) for name in ("state", "connection", "factsheet"))
        self.location, self.stands_at, self.misses = self._router.location, self._router.stands_at, self._router.misses
        self.left_out = self._writer.left_out  # optional fields that the factsheet has ruled out so far
        self._sent: _Sent | None = None
        self._driving = DrivingFlag(scenario.mqtt.resend_after)
        self._needs_position = self._router.has_positions
        self._at_first_node = True  # of its last order, or of none
        self._instant_actions = self._instant_states = self._factsheet_requests = 0
        self._cancel = self._cancelled_order = ""
        self._cancel_seen = self._heard = False
        self._through_with: str | None = None
        self._theirs: dict[str, str] = {}  # by a finished action's id: the order under which it was first seen so
        self._charging: tuple[str, str] | None = None  # the type and id of the newest action for it
        self._charging_ended, self._charging_failure = False, ""

    def read(self, message: Message, orders: Sequence[str] = (), wall: float = 0.0) -> Report | Presence | None:
        if message.topic == self._envelope.topic("connection"):
            return Connection.model_validate_json(message.payload).presence
        if message.topic == self._envelope.topic("factsheet"):
            self._writer.factsheet = Factsheet.model_validate_json(message.payload)
            return None
        state, names = self._driving.corrected(wall, State.model_validate_json(message.payload)), self._settings.actions
        if self._settings.ignore_loads:
            state = state.model_copy(update={"loads": None})
        if state.order_id.strip(" \0") == self._settings.idle_order_id:
            state = state.model_copy(update={"order_id": ""})
        if state.has_ended(self._cancel):
            self._through_with = self._cancelled_order
        report = state.report(
            orders,
            (names.pick, names.drop),
            needs_position=self._needs_position,
            cancelled=self._through_with,
            battery_scale=self._settings.battery_scale,
        )
        self._instant_states, self._at_first_node = len(state.instant_action_states), not state.last_node_sequence_id
        self._cancel_seen |= self._cancel in state.actions
        cancelling = state.is_pending(self._cancel) and report.order in (self._cancelled_order, "")
        report = self._with_charging(replace(report, cancelling=cancelling), state)
        report = self._with_their_handling(report, state, before_the_run=not orders)
        return self._with_factsheet(self._with_skip(report, state))

    def note(self, report: Report) -> None:
        self._heard = True
        self._needs_position |= report.position is not None
        way = self._sent.way if self._sent and self._sent.leg.id == report.order else ()
        self._router.follow(report, way, at_first_node=self._at_first_node)

    def metres(self, leg: Leg, vehicle: Report, *, loaded: bool) -> float:
        return length(self._way(leg, vehicle, loaded, USUAL)[0])

    def command(self, wall: float, leg: Leg, vehicle: Report, *, loaded: bool, form: Form = USUAL) -> Message:
        sent, self._charging = self._sent, None
        if form.refusals:  # its factsheet may say why
            self._factsheet_requests = min(self._factsheet_requests, _FACTSHEET_REQUESTS - 1)
        if sent is None or (sent.leg, sent.form) != (leg, form) or vehicle.place.is_apart_from(sent.place):
            way, pick_at = self._way(leg, vehicle, loaded, form)
            body = self._writer.order(leg, way, pick_at, self._first_deviation(vehicle, way[0]))
            may_skip = leg.action == "carry" and not pick_at and self._at_first_node
            sent = self._sent = _Sent(leg, vehicle.place, form, way, body, may_skip)
        return self._envelope.message("order", wall, sent.body)

    def poll(self, wall: float) -> list[Message]:
        names, wanted = self._settings.actions, []
        if self._writer.factsheet is None and self._factsheet_requests < _FACTSHEET_REQUESTS:
            self._factsheet_requests += self._heard
            wanted.append(("factsheet-request", names.factsheet_request))
        if self._settings.is_vda_3 and self._instant_states >= _MOST_INSTANT_STATES:
            self._instant_states = 0
            wanted.append(("clear", names.clear_instant_actions))
        wanted.append(("state-request", names.state_request))
        return [self._instant(wall, self._new_id(wall, prefix), name, {}) for prefix, name in wanted]

    def charge(self, wall: float, *, start: bool) -> Message:
        """A repeat keeps its id until the vehicle has ended the action, so that it disturbs no docking."""
        name = self._settings.actions.start_charging if start else self._settings.actions.stop_charging
        if self._charging is None or self._charging[0] != name:
            self._charging_ended, self._charging_failure = True, ""
        if self._charging is None or self._charging_ended:
            self._charging, self._charging_ended = (name, self._new_id(wall, "charging")), False
        return self._instant(wall, self._charging[1], name, {})

    def cancel(self, wall: float, order: str) -> Message:
        if not self._cancel or self._cancel_seen or order != self._cancelled_order:
            self._cancel, self._cancelled_order, self._cancel_seen = self._new_id(wall, "cancel"), order, False
        named = {"orderId": order} if self._settings.is_vda_3 and order else {}  # then a late copy hits no other
        return self._instant(wall, self._cancel, self._settings.actions.cancel_order, named)

    def _new_id(self, wall: float, prefix: str) -> str:
        self._instant_actions += 1
        return f"{prefix}-{int(wall)}-{self._instant_actions}"

    def _instant(self, wall: float, action_id: str, action_type: str, parameters: Json) -> Message:
        body = {"actions": [action(action_id, action_type, "NONE", parameters)]}
        if not (self._settings.strict or self._settings.is_vda_3):  # some vehicles still read the key of version 1.1
            body["instantActions"] = body["actions"]
        return self._envelope.message("instantActions", wall, body)

    def _with_charging(self, report: Report, state: State) -> Report:
        if self._charging is None:
            return report
        name, action_id = self._charging
        self._charging_ended |= state.has_ended(action_id)
        if state.status(action_id) == "FAILED":
            self._charging_failure = f"its action {name} failed: {state.actions[action_id].result[:200]}"
        elif state.has_ended(action_id):
            self._charging_failure = ""
        failure = [Complaint(self._charging_failure.removesuffix(": "))] if self._charging_failure else []
        return replace(report, complaints=(*report.complaints, *failure))

    def _with_their_handling(self, report: Report, state: State, *, before_the_run: bool) -> Report:
        """A pick or drop for another system may have moved a job. One that it lists from earlier orders is no news."""
        listed = state.handling_for_others((self._settings.actions.pick, self._settings.actions.drop))
        first_seen = dict.fromkeys(listed, "" if before_the_run else report.order) | self._theirs
        finished = [(name, order) for name, order in first_seen.items() if listed.get(name, True)]
        self._theirs = dict(finished[:_MOST_OF_THEIRS])
        moved = is_anothers(report.order) and any(self._theirs.get(name) == report.order for name in listed)
        return replace(report, stage="loaded") if moved else report

    def _with_factsheet(self, report: Report) -> Report:
        sheet = self._writer.factsheet
        if sheet is None:
            return report
        critical, enough = (level and level / 100 for level in (sheet.critical_level, sheet.highest_level))
        battery = replace(report.battery, critical=critical, enough=enough, shortest_charge=sheet.shortest_charge)
        return replace(report, battery=battery)

    def _with_skip(self, report: Report, state: State) -> Report:
        """Some vehicles take a first node for one that they have done, if their last order ended on its first."""
        sent = self._sent
        if sent is None or sent.leg.id != report.order or not sent.may_skip:
            return report
        gone = report.node in [point.node for point in sent.way[1:]] or (report.driving and report.position is not None)
        left = gone and self._router.stands_on(report, sent.way[0]) is False
        return replace(report, skipped=True) if left and state.status(f"{report.order}-pick") == "WAITING" else report

    def _way(self, leg: Leg, vehicle: Report, loaded: bool, form: Form) -> tuple[list[Waypoint], int]:
        """The nodes of the order, and the index of the one at which a pick or a lone drop is done."""
        router, temporary, refusals = self._router, f"{leg.id}-start", form.refusals
        end = router.stop(leg.origin if leg.action == "carry" else leg.target, pick=not loaded or leg.action == "carry")
        aboard = loaded and leg.action != "carry"
        if leg.action != "drive" and router.stands_on(vehicle, end) is not False:
            way = [end]
        else:
            way = router.way(vehicle, leg.origin, end, loaded=aboard, temporary=temporary)
        onward = router.between(leg.origin, leg.target)[1:] if leg.action == "carry" else []
        first, off = way[0], router.distance(vehicle, way[0])
        if first.node != temporary and off is not None and self._starts_exactly(vehicle, first, off, refusals):
            way = router.from_position(vehicle, way, temporary)
        elif first.node == temporary and refusals % 2 and self._writer.takes("allowedDeviationXY"):
            way = router.from_last_node(vehicle, way, loaded=aboard)  # for one that knows only its own nodes
        elif len(way) == 1:
            way = self._led_in(leg, vehicle, first, form, onward=len(onward))
        pick_at = len(way) - 1
        way += onward
        if way[0].theta is not None and (vehicle.theta is not None or leg.action == "drive"):
            aligned = vehicle.theta is not None and abs(math.remainder(vehicle.theta - way[0].theta, math.tau)) < 1e-3
            way[0] = way[0] if aligned else replace(way[0], theta=None)  # or it would have to turn before it starts
        if len(way) > self._most_nodes:
            raise NoWay(f"the way has {len(way)} nodes, but it takes {self._most_nodes}. Use a layout with fewer")
        return way, pick_at

    @property
    def _most_nodes(self) -> float:
        sheet = self._writer.factsheet
        return sheet.most_nodes if sheet and sheet.most_nodes > 0 else math.inf

    def _led_in(self, leg: Leg, vehicle: Report, node: Waypoint, form: Form, *, onward: int) -> list[Waypoint]:
        """The node that it stands on, behind another if it skips a first node's actions or takes no lone node."""
        lone = not onward and form.refusals % 2
        placed = self._router.distance(vehicle, node) is not None
        if lone and placed and form.refusals % 4 == 1 and not self._settings.lead_in_node:
            return self._router.from_position(vehicle, [node], f"{leg.id}-start")
        skips = form.skips_first_node and leg.action != "drive" and 2 + onward <= self._most_nodes
        if lone or skips or self._settings.lead_in_node:
            return [bare(node), replace(node, edge=f"{node.node}-{node.node}")]
        return [node]

    def _starts_exactly(self, vehicle: Report, first: Waypoint, off: float, refusals: int) -> bool:
        """A real first node suits most vehicles, and some know no other. After a refusal, the two forms alternate."""
        if off <= _ON_THE_SPOT:
            return False
        too_far = off > self._router.tolerance and not self._writer.takes("allowedDeviationXY")
        return too_far != bool(refusals % 2)

    def _first_deviation(self, vehicle: Report, first: Waypoint) -> float | None:
        """Wide enough to take in where the vehicle stands."""
        allowed, off = self._settings.allowed_deviation, self._router.distance(vehicle, first)
        if off is None or off <= (allowed or _ON_THE_SPOT) or not self._writer.takes("allowedDeviationXY"):
            return allowed
        return round(max(off + UNMOVED, self._router.tolerance), 2)
