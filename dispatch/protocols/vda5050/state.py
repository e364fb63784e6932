"""Reading the state and connection messages of VDA 5050 2 and 3."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Annotated, Any

from pydantic import OnErrorOmit

from dispatch.core.events import Stage
from dispatch.protocols.interface import Battery, Complaint, Outcome, Presence, Report
from dispatch.protocols.messages import unix_time
from dispatch.protocols.vda5050.lenient import Lenient, OrNone, spelled

OUR_INSTANT_ACTION = re.compile(r"(state-request|factsheet-request|clear|cancel)-\d+-\d+")
_OUR_ORDER_ACTION = re.compile(r".+-\d+-(pick|drop)")
_OUR_EDGE_ACTION = re.compile(r".+-\d+-\d*[13579]\.\d+")
_OUR_ORDER = re.compile(r"[0-9a-f]{8}-\d+")
_NO_ORDER = re.compile(r"[0\s-]*|-1|none|null|idle|no.?order", re.IGNORECASE)
_ENDED = ("FINISHED", "FAILED")
_BEGUN = ("INITIALIZING", "RUNNING", "PAUSED")
_DEAF_MODES = ("MANUAL", "STARTUP", "SERVICE", "TEACH_IN", "INTERVENED")  # in version 3
# Folded. They say that an order or an instant action was not taken, which stops no vehicle whatever their level.
_REFUSALS = {
    *("validationerror", "ordererror", "orderupdateerror", "noordertocancel", "validationfailure"),
    *("unsupportedparameter", "invalidorderaction", "invalidinstantaction", "startnodeoutofrange"),
}
_LONGEST_QUOTE = 200


class _Action(Lenient):
    action_id: str
    action_status: str
    action_type: str = ""
    result: Annotated[str, spelled("resultDescription", "actionResult")] = ""

    @property
    def status(self) -> str:
        """We ask for no retries, so an action that waits for one has failed."""
        return self.action_status.upper().replace("RETRIABLE", "FAILED")


class _Reference(Lenient):
    reference_key: str = ""
    reference_value: str


class _Error(Lenient):
    error_type: str = ""
    error_level: str = ""
    error_description: str = ""
    error_hint: str = ""
    error_references: list[OnErrorOmit[_Reference]] = []

    @property
    def about(self) -> tuple[str, ...]:
        return tuple(reference.reference_value for reference in self.error_references)

    @property
    def text(self) -> str:
        words = dict.fromkeys(filter(None, (self.error_type, self.error_description, self.error_hint)))
        named = "" if self.error_description else ", ".join(self.about)
        return (": ".join(words) + (f" ({named})" if named else ""))[:_LONGEST_QUOTE] or "no reason given"

    def is_refusal(self, order: str) -> bool:
        """Whether it is about something other than the vehicle and its current order."""
        named = [r.reference_value for r in self.error_references if _folded(r.reference_key).endswith("orderid")]
        return _folded(self.error_type) in _REFUSALS or (bool(named) and order not in named)


class _Load(Lenient):
    load_id: str | None = None


class _Position(Lenient):
    x: Annotated[float | None, OrNone] = None
    y: Annotated[float | None, OrNone] = None
    theta: Annotated[float | None, OrNone] = None
    map_id: Annotated[str | None, OrNone] = None
    localized: Annotated[bool, spelled("positionInitialized", "localized")] = True


class _Safety(Lenient):
    e_stop: Annotated[str, spelled("eStop", "activeEmergencyStop")] = "NONE"
    field_violation: bool = False


class _Power(Lenient):
    percent: Annotated[float | None, OrNone, spelled("batteryCharge", "stateOfCharge")] = None
    charging: bool = False
    reach: Annotated[float | None, OrNone, spelled("reach", "range")] = None


class Connection(Lenient):
    connection_state: str
    version: Annotated[str | None, OrNone] = None

    @property
    def presence(self) -> Presence:
        state = self.connection_state.upper()
        return "online" if state == "ONLINE" else "hibernating" if state == "HIBERNATING" else "offline"


class State(Lenient):
    operating_mode: str  # required, so that any other JSON is not taken for a vehicle that has lost its memory
    version: Annotated[str | None, OrNone] = None
    header_id: Annotated[int | None, OrNone] = None
    timestamp: Annotated[datetime | None, OrNone] = None
    order_id: str = ""
    last_node_id: str = ""
    last_node_sequence_id: Annotated[int | None, OrNone] = None
    distance_since_last_node: Annotated[float | None, OrNone] = None
    node_states: list[Any] = []
    edge_states: list[Any] = []
    action_states: list[_Action] = []
    instant_action_states: list[OnErrorOmit[_Action]] = []
    loads: list[_Load] | None = None
    driving: Annotated[bool | None, OrNone] = None
    paused: bool = False
    errors: list[OnErrorOmit[_Error]] = []
    safety_state: Annotated[_Safety | None, OrNone] = None
    position: Annotated[_Position | None, OrNone, spelled("agvPosition", "mobileRobotPosition")] = None
    power: Annotated[_Power | None, OrNone, spelled("batteryState", "powerSupply")] = None

    @cached_property
    def actions(self) -> dict[str, _Action]:
        """By id. Of an action that is listed twice, the entry that has got further counts."""
        listed = [*self.action_states, *self.instant_action_states]
        listed.sort(key=lambda action: (action.status in _ENDED, action.status in _BEGUN))
        return {action.action_id: action for action in listed}

    def status(self, action_id: str) -> str | None:
        return self.actions[action_id].status if action_id in self.actions else None

    def has_ended(self, action_id: str) -> bool:
        return self.status(action_id) in _ENDED

    def is_pending(self, action_id: str) -> bool:
        return self.status(action_id) not in (None, *_ENDED)

    def report(
        self,
        orders: Sequence[str] = (),
        handling: Sequence[str] = ("pick", "drop"),
        *,
        needs_position: bool = True,
        cancelled: str | None = None,
    ) -> Report:
        """A vehicle that has blanked its `orderId` still has that one of `orders` whose actions it shows.

        Once it is through with cancelling an order, what it still lists of that as waiting will never run.
        """
        shown = "" if _NO_ORDER.fullmatch(self.order_id) else self.order_id
        order = shown or next((o for o in orders if f"{o}-drop" in self.actions), "")
        handling = () if order == cancelled or _OUR_ORDER.fullmatch(order) else handling
        own = [action for action in self.actions.values() if _belongs(action, order, handling)]
        pick, drop = self.status(f"{order}-pick"), self.status(f"{order}-drop")
        failed = next((f"{order}-{a}" for a, s in (("pick", pick), ("drop", drop)) if s == "FAILED"), None)
        sent, power = unix_time(self.timestamp), self.power or _Power()
        at = self.position if self.position and self.position.localized else _Position()
        over = (*_ENDED, "WAITING") if order == cancelled else _ENDED
        lasting = [action for action in own if not _OUR_EDGE_ACTION.fullmatch(action.action_id)]  # beyond the way
        outcome = _outcome(pick, drop)
        percent, reach = (None if value is None or value < 0 else value for value in (power.percent, power.reach))
        hindered = self._hindered(needs_position)
        fatal = next((e for e in self.errors if e.error_level.upper() == "FATAL" and not e.is_refusal(order)), None)
        return Report(
            order=order,
            busy=self._under_way or any(action.status not in over for action in lasting),
            stage=_stage(pick, drop),
            outcome=None if outcome == "done" and self.loads else outcome,
            reason=self._reason(self.actions[failed]) if failed else "",
            skipped=pick == "WAITING" and drop in (*_BEGUN, *_ENDED),
            dawdles=(pick, drop) == (None, "WAITING") and not (self.last_node_sequence_id or self._under_way),
            node=self.last_node_id or None,
            past_node=self.distance_since_last_node,
            position=None if at.x is None or at.y is None else (at.x, at.y),
            theta=at.theta,
            map_id=at.map_id,
            driving=bool(self.driving),
            loaded=None if self.loads is None else bool(self.loads),
            load_id=self.loads[0].load_id if self.loads else None,
            battery=Battery(None if percent is None else percent / 100, power.charging, reach),
            stopped=hindered or (f"it has a fatal error: {fatal.text}" if fatal else None),
            faulted=fatal is not None and not hindered,
            deaf=(self.version or "").startswith("3") and self.operating_mode.upper() in _DEAF_MODES,
            complaints=self._complaints(order, own),
            count=self.header_id,
            stamp=None if sent is None and self.header_id is None else (sent or 0.0, self.header_id or 0),
        )

    @property
    def _under_way(self) -> bool:
        """Some vehicles go on listing the node that they have reached, or the edges behind them."""
        reached = self.last_node_sequence_id or 0
        if not reached or self.driving:
            return bool(self.node_states or self.edge_states)
        nodes = [(_entry(node, "nodeId"), _entry(node, "sequenceId")) for node in self.node_states]
        edges = [_entry(edge, "sequenceId") for edge in self.edge_states]
        return any(node != (self.last_node_id, reached) for node in nodes) or any(
            not isinstance(edge, int) or edge > reached for edge in edges
        )

    def _reason(self, action: _Action) -> str:
        errors = [error.text for error in self.errors if action.action_id in error.about]
        return "; ".join(filter(None, [action.result[:_LONGEST_QUOTE], *errors[:1]]))

    def _hindered(self, needs_position: bool) -> str | None:
        if self.safety_state and self.safety_state.e_stop.upper() != "NONE":
            return "its emergency stop is active"
        if self.operating_mode.upper() not in ("AUTOMATIC", "SEMIAUTOMATIC"):
            return f"it is in {self.operating_mode[:40]} mode"
        if needs_position and self.position and not self.position.localized:
            return "it has lost its localisation"
        return "it is paused" if self.paused else None

    def _complaints(self, order: str, own: list[_Action]) -> tuple[Complaint, ...]:
        """What it says of our instant actions is no news about it or its order."""
        found = [
            Complaint(error.text, error.about, error.error_level.upper() == "CRITICAL" and not error.is_refusal(order))
            for error in self.errors
            if _folded(error.error_type) != "noordertocancel"
            and not any(OUR_INSTANT_ACTION.fullmatch(value) for value in error.about)
        ]
        for action in own:
            if action.status == "FAILED" and not _OUR_ORDER_ACTION.fullmatch(action.action_id):
                text = f"its action {action.action_type or action.action_id} failed: {self._reason(action)}"
                found.append(Complaint(text.removesuffix(": "), (action.action_id,), critical=True))
        if self.safety_state and self.safety_state.field_violation:
            found.append(Complaint("its protective field is violated"))
        return tuple(found)


def _folded(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.casefold())


def _entry(listed: Any, key: str) -> Any:
    return listed.get(key) if isinstance(listed, dict) else None


def _belongs(action: _Action, order: str, handling: Sequence[str]) -> bool:
    """Our orders name their actions after themselves. Of another's, only picks and drops can be told."""
    if order and action.action_id.startswith(f"{order}-"):
        return True
    return action.action_type in handling and not _OUR_ORDER_ACTION.fullmatch(action.action_id)


def _stage(pick: str | None, drop: str | None) -> Stage:
    if pick in (None, "FINISHED") and drop in (*_BEGUN, "FINISHED"):
        return "unloading"
    if pick == "FINISHED":
        return "loaded"
    return "loading" if pick in _BEGUN else "accepted"


def _outcome(pick: str | None, drop: str | None) -> Outcome | None:
    if pick == "FAILED":
        return "failed" if drop == "FINISHED" else "pick_failed"
    return "drop_failed" if drop == "FAILED" else "done" if drop == "FINISHED" else None
