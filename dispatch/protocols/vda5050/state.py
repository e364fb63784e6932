"""Reading the state and connection messages of VDA 5050 2 and 3."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Annotated, Any

from pydantic import AfterValidator, OnErrorOmit, model_validator

from dispatch.core.events import Stage
from dispatch.protocols.interface import Battery, Complaint, Outcome, Place, Presence, Report
from dispatch.protocols.messages import unix_time
from dispatch.protocols.vda5050.lenient import Lenient, OrNone, spelled

OUR_INSTANT_ACTION = re.compile(r"(state-request|factsheet-request|clear|cancel)-\d+-\d+")
_OUR_ORDER_ACTION = re.compile(r".+-\d+-(pick|drop)")
_OUR_EDGE_ACTION = re.compile(r".+-\d+-\d*[13579]\.\d+")
_OUR_ORDER = re.compile(r"[0-9a-f]{8}-\d+")
_OUR_ID = re.compile(rf"{_OUR_ORDER.pattern}(-pick|-drop|-\d+\.\d+)?|{OUR_INSTANT_ACTION.pattern}|charging-\d+-\d+")
_NO_ORDER = re.compile(r"[0\s-]*|-1|none|null|idle|no.?order", re.IGNORECASE)
_ENDED = ("FINISHED", "FAILED")
_BEGUN = ("INITIALIZING", "RUNNING", "PAUSED")
# We ask for no retries, so an action that waits for one has failed. The other words are not the standard's.
_STATUSES = {
    **dict.fromkeys(("RETRIABLE", "RETRYABLE", "CANCELLED", "CANCELED", "ABORTED", "REJECTED", "ERROR"), "FAILED"),
    **dict.fromkeys(("SUCCEEDED", "SUCCESS", "COMPLETED", "DONE"), "FINISHED"),
    "INITIALISING": "INITIALIZING",
}
_WORKING_MODES = ("automatic", "auto", "semiautomatic")  # folded
_NO_EMERGENCY = ("NONE", "", "FALSE", "0")
_DEAF_MODES = ("MANUAL", "STARTUP", "SERVICE", "TEACH_IN", "INTERVENED")  # in version 3
# Folded. They say that an order or an instant action was not taken, which stops no vehicle whatever their level.
_REFUSALS = {
    *("validationerror", "ordererror", "orderupdateerror", "noordertocancel", "validationfailure"),
    *("unsupportedparameter", "invalidorderaction", "invalidinstantaction", "startnodeoutofrange"),
}
# In a PLC. Not `loads`: a blank one may be a load that the vehicle knows nothing about.
_OF_FIXED_LENGTH = ("nodeStates", "edgeStates", "actionStates", "instantActionStates", "errors")
_LONGEST_QUOTE = 200
_MOST_REMARKS = 20
_OVERFULL = 1.1  # of a battery: more is no level, but another scale or a code such as 255


def _unpadded(text: str) -> str:
    return text.strip(" \0")


def _is_blank(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_blank, value.values() if isinstance(value, dict) else value))
    return not (_unpadded(value) if isinstance(value, str) else value)


def is_anothers(order: str) -> bool:
    return bool(order) and not _OUR_ORDER.fullmatch(order)


def as_sent(name: str) -> str:
    """A PLC may hand an id of ours back padded, or in capitals. Another master's stays as it is."""
    ours = _unpadded(name).lower()
    return ours if _OUR_ID.fullmatch(ours) else name


_Word = Annotated[str, AfterValidator(_unpadded)]
_Id = Annotated[str, AfterValidator(as_sent)]


class _Action(Lenient):
    action_id: _Id
    action_status: _Word
    action_type: str = ""
    result: Annotated[str, spelled("resultDescription", "actionResult")] = ""

    @property
    def status(self) -> str:
        word = self.action_status.upper()
        return _STATUSES.get(word, word)

    @property
    def name(self) -> str:
        return (self.action_type or self.action_id)[:_LONGEST_QUOTE]


class _Reference(Lenient):
    reference_key: str = ""
    reference_value: _Id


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


class _Information(Lenient):
    info_type: str = ""
    info_description: str = ""
    info_references: list[OnErrorOmit[_Reference]] = []

    @property
    def remark(self) -> Complaint:
        text = ": ".join(dict.fromkeys(filter(None, (self.info_type, self.info_description))))
        return Complaint(text[:_LONGEST_QUOTE], tuple(entry.reference_value for entry in self.info_references))


class _Load(Lenient):
    load_id: str | None = None


class _Position(Lenient):
    x: Annotated[float | None, OrNone] = None
    y: Annotated[float | None, OrNone] = None
    theta: Annotated[float | None, OrNone] = None
    map_id: Annotated[str | None, OrNone] = None
    localized: Annotated[bool, spelled("positionInitialized", "localized")] = True


class _Safety(Lenient):
    e_stop: Annotated[_Word | bool, spelled("eStop", "activeEmergencyStop")] = "NONE"
    field_violation: bool = False


class _Power(Lenient):
    percent: Annotated[float | None, OrNone, spelled("batteryCharge", "stateOfCharge")] = None
    charging: bool = False
    reach: Annotated[float | None, OrNone, spelled("reach", "range")] = None

    def battery(self, scale: float) -> Battery:
        given, reach = (None if value is None or value < 0 else value for value in (self.percent, self.reach))
        if given is None:
            return Battery(None, self.charging, reach)
        said = f"It gives its battery level as {given:g}"
        if given > _OVERFULL * scale:
            doubt = f"{said}, which counts as unknown. If {scale:g} is not full, set mqtt.battery_scale to what is."
            return Battery(None, self.charging, reach, doubt)
        doubt = f"{said}, which is read as per cent. If 1 is full, set mqtt.battery_scale to 1."
        return Battery(given / scale, self.charging, reach, doubt if scale == 100 and 0 < given <= 1 else "")


class Connection(Lenient):
    connection_state: str
    version: Annotated[str | None, OrNone] = None

    @property
    def presence(self) -> Presence:
        state = self.connection_state.upper()
        return "online" if state == "ONLINE" else "hibernating" if state == "HIBERNATING" else "offline"


class State(Lenient):
    operating_mode: _Word  # required, so that any other JSON is not taken for a vehicle that has lost its memory
    version: Annotated[str | None, OrNone] = None
    header_id: Annotated[int | None, OrNone] = None
    timestamp: Annotated[datetime | None, OrNone] = None
    order_id: _Id = ""
    last_node_id: _Word = ""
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
    information: Annotated[list[OnErrorOmit[_Information]] | None, OrNone, spelled("information", "informations")] = (
        None
    )
    safety_state: Annotated[_Safety | None, OrNone] = None
    position: Annotated[_Position | None, OrNone, spelled("agvPosition", "mobileRobotPosition")] = None
    power: Annotated[_Power | None, OrNone, spelled("batteryState", "powerSupply")] = None

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, data: Any) -> Any:
        """So is an empty object, which some JSON libraries write for an empty list, and an array's unused entry."""
        if not isinstance(data, dict):
            return data
        given = {key: value for key, value in data.items() if value not in (None, {})}
        lists = [key for key in _OF_FIXED_LENGTH if isinstance(given.get(key), list)]
        return given | {key: [entry for entry in given[key] if not _is_blank(entry)] for key in lists}

    @cached_property
    def actions(self) -> dict[str, _Action]:
        """By id. Of an action that is listed twice, the entry that has got further counts."""
        listed = [*self.action_states, *self.instant_action_states]
        listed.sort(key=lambda action: (action.status in _ENDED, action.status in _BEGUN))
        return {action.action_id: action for action in listed}

    @property
    def place(self) -> Place:
        at = self.position
        spot = (at.x, at.y) if at and at.localized and at.x is not None and at.y is not None else None
        return Place(self.last_node_id or None, self.distance_since_last_node, spot)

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
        battery_scale: float = 100.0,
    ) -> Report:
        """A vehicle that has blanked its `orderId` still has that one of `orders` whose actions it shows.

        Once it is through with cancelling an order, what it still lists of that as waiting or paused will never run.
        """
        shown = "" if _NO_ORDER.fullmatch(_unpadded(self.order_id)) else self.order_id
        order = shown or next((o for o in orders if f"{o}-drop" in self.actions), "")
        lists_handling = any(action.action_type in handling for action in self.actions.values())
        handling = () if order == cancelled or _OUR_ORDER.fullmatch(order) else handling
        own = [action for action in self.actions.values() if _belongs(action, order, handling)]
        pick, drop = self.status(f"{order}-pick"), self.status(f"{order}-drop")
        failed = next((f"{order}-{a}" for a, s in (("pick", pick), ("drop", drop)) if s == "FAILED"), None)
        sent, power = unix_time(self.timestamp), self.power or _Power()
        at, place = self.position if self.position and self.position.localized else _Position(), self.place
        over = (*_ENDED, "WAITING", "PAUSED") if order == cancelled else _ENDED
        lasting = [action for action in own if not _OUR_EDGE_ACTION.fullmatch(action.action_id)]  # beyond the way
        outcome = _outcome(pick, drop)
        open_ones = [action for action in lasting if action.status not in over]
        hindered = self._hindered(needs_position, open_ones if order in orders else ())
        remarks = (entry.remark for entry in (self.information or ())[-_MOST_REMARKS:])
        fatal = next((e for e in self.errors if e.error_level.upper() == "FATAL" and not e.is_refusal(order)), None)
        return Report(
            order=order,
            busy=self._under_way or bool(open_ones),
            stage=_stage(pick, drop),
            outcome=None if outcome == "done" and self.loads else outcome,
            reason=self._reason(self.actions[failed]) if failed else "",
            skipped=pick == "WAITING" and drop in (*_BEGUN, *_ENDED),
            lingers=self._lists_only_its_first_node and not open_ones,
            lone_drop=pick is None and drop is not None,
            other_handling=lists_handling and pick is None and drop is None,
            dawdles=self._dawdles(pick, drop),
            node=place.node,
            past_node=place.past_node,
            position=place.position,
            theta=at.theta,
            map_id=at.map_id,
            driving=bool(self.driving),
            loaded=None if self.loads is None else bool(self.loads),
            load_id=self.loads[0].load_id if self.loads else None,
            battery=power.battery(battery_scale),
            stopped=hindered or (f"it has a fatal error: {fatal.text}" if fatal else None),
            faulted=fatal is not None and not hindered,
            deaf=(self.version or "").startswith("3") and self.operating_mode.upper() in _DEAF_MODES,
            complaints=self._complaints(order, own),
            remarks=tuple(remark for remark in remarks if remark.text),
            count=self.header_id,
            stamp=None if sent is None and self.header_id is None else (sent or 0.0, self.header_id or 0),
        )

    def handling_for_others(self, handling: Sequence[str]) -> dict[str, bool]:
        """By id, whether each pick and drop that is none of ours is finished."""
        theirs = (action for name, action in self.actions.items() if not _OUR_ORDER_ACTION.fullmatch(name))
        return {action.action_id: action.status == "FINISHED" for action in theirs if action.action_type in handling}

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

    @property
    def _lists_only_its_first_node(self) -> bool:
        if len(self.node_states) != 1 or self.edge_states or self.driving or self.last_node_sequence_id:
            return False
        return (_entry(self.node_states[0], "nodeId"), _entry(self.node_states[0], "sequenceId")) == (
            self.last_node_id,
            0,
        )

    def _dawdles(self, pick: str | None, drop: str | None) -> bool:
        if pick == "WAITING":
            return bool(self.last_node_sequence_id) and not (self._under_way or self.driving)
        on_its_only_node = self._lists_only_its_first_node or not (self.last_node_sequence_id or self._under_way)
        return (pick, drop) == (None, "WAITING") and on_its_only_node

    def _reason(self, action: _Action) -> str:
        errors = [error.text for error in self.errors if action.action_id in error.about]
        return "; ".join(filter(None, [action.result[:_LONGEST_QUOTE], *errors[:1]]))

    def _hindered(self, needs_position: bool, actions: Sequence[_Action]) -> str | None:
        if self.safety_state and str(self.safety_state.e_stop).upper() not in _NO_EMERGENCY:
            return "its emergency stop is active"
        if _folded(self.operating_mode) not in _WORKING_MODES:
            return f"it is in {self.operating_mode[:40]} mode" if self.operating_mode else "its operatingMode is empty"
        if needs_position and self.position and not self.position.localized:
            return "it has lost its localisation"
        if self.paused:
            return "it is paused"
        for action in actions:
            if action.status == "PAUSED" and not self.driving:
                return f"it has paused its action {action.name}: {self._reason(action)}".removesuffix(": ")
        return None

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
                text = f"its action {action.name} failed: {self._reason(action)}"
                found.append(Complaint(text.removesuffix(": "), (action.action_id,), critical=True))
            elif action.status not in ("WAITING", *_BEGUN, *_ENDED):
                found.append(Complaint(f"its action {action.name} has the unknown status {action.status[:40]!r}"))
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
    if pick in ("FAILED", "WAITING") and drop == "FINISHED":
        return "failed"
    if pick == "FAILED":
        return "pick_failed"
    return "drop_failed" if drop == "FAILED" else "done" if drop == "FINISHED" else None
