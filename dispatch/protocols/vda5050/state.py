"""Reading VDA 5050 state messages, leniently: real vehicles leave out, null and mistype what the schema requires."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, OnErrorOmit, ValidationError, WrapValidator, model_validator
from pydantic.alias_generators import to_camel

from dispatch.core.events import Stage
from dispatch.protocols.interface import Report
from dispatch.protocols.messages import unix_time

POLL_ACTION = "state-request-"
_REJECTIONS = ("validationError", "orderError", "orderUpdateError", "noRouteError")


def _or_none(value: Any, handler: Any) -> Any:
    try:
        return handler(value)
    except ValidationError:
        return None


_Optional = WrapValidator(_or_none)


class _Lenient(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, data: Any) -> Any:
        return {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data


class _Action(_Lenient):
    action_id: str
    action_status: str
    result_description: str = ""


class _Reference(_Lenient):
    reference_key: str
    reference_value: str


class _Error(_Lenient):
    error_type: str = ""
    error_level: str = ""
    error_description: str = ""
    error_references: list[OnErrorOmit[_Reference]] = []

    def refers_to(self, key: str) -> list[str]:
        return [reference.reference_value for reference in self.error_references if reference.reference_key == key]

    @property
    def text(self) -> str:
        return (self.error_description or self.error_type)[:200]


class _Load(_Lenient):
    load_id: str | None = None


class _Position(_Lenient):
    x: float
    y: float
    position_initialized: bool = True


class _Safety(_Lenient):
    e_stop: str = "NONE"


class Connection(_Lenient):
    connection_state: str


class State(_Lenient):
    operating_mode: str  # required, so that any other JSON is not taken for a vehicle that has lost its memory
    header_id: Annotated[int | None, _Optional] = None
    timestamp: Annotated[datetime | None, _Optional] = None
    order_id: str = ""
    last_node_id: str = ""
    node_states: list[Any] = []
    edge_states: list[Any] = []
    action_states: list[_Action] = []
    loads: list[_Load] | None = None
    paused: bool = False
    errors: list[OnErrorOmit[_Error]] = []
    safety_state: Annotated[_Safety | None, _Optional] = None
    agv_position: Annotated[_Position | None, _Optional] = None

    def report(self) -> Report:
        actions = {action.action_id: action for action in self.action_states}
        status = {key: action.action_status.upper() for key, action in actions.items()}
        pick, drop = status.get(f"{self.order_id}-pick"), status.get(f"{self.order_id}-drop")
        acting = any(v not in ("FINISHED", "FAILED") and not k.startswith(POLL_ACTION) for k, v in status.items())
        failed = next((f"{self.order_id}-{a}" for a, s in (("pick", pick), ("drop", drop)) if s == "FAILED"), None)
        sent, position = unix_time(self.timestamp), self.agv_position
        return Report(
            order=self.order_id,
            busy=bool(self.node_states or self.edge_states or acting),
            stage=_stage(pick, drop),
            outcome=_outcome(pick, drop),
            reason=self._reason(actions[failed]) if failed else "",
            node=self.last_node_id or None,
            position=(position.x, position.y) if position and position.position_initialized else None,
            loaded=None if self.loads is None else bool(self.loads),
            load_id=self.loads[0].load_id if self.loads else None,
            stopped=self._stopped(),
            rejections=tuple(
                (order, error.text)
                for error in self.errors
                if error.error_type in _REJECTIONS
                for order in error.refers_to("orderId")
            ),
            stamp=None if sent is None and self.header_id is None else (sent or 0.0, self.header_id or 0),
        )

    def _reason(self, action: _Action) -> str:
        errors = (error.text for error in self.errors if action.action_id in error.refers_to("actionId"))
        return action.result_description[:200] or next(errors, "")

    def _stopped(self) -> str | None:
        if self.safety_state and self.safety_state.e_stop.upper() != "NONE":
            return "its emergency stop is active"
        if self.operating_mode.upper() not in ("AUTOMATIC", "SEMIAUTOMATIC"):
            return f"it is in {self.operating_mode[:40]} mode"
        if fatal := next((error for error in self.errors if error.error_level.upper() == "FATAL"), None):
            return f"it has a fatal error: {fatal.text}"
        return "it is paused" if self.paused else None


def _stage(pick: str | None, drop: str | None) -> Stage:
    if pick in (None, "FINISHED") and drop in ("INITIALIZING", "RUNNING", "PAUSED", "FINISHED"):
        return "unloading"
    if pick == "FINISHED":
        return "loaded"
    return "loading" if pick in ("INITIALIZING", "RUNNING", "PAUSED") else "accepted"


def _outcome(pick: str | None, drop: str | None) -> Literal["done", "pick_failed", "drop_failed", "failed"] | None:
    if pick == "FAILED":
        return "failed" if drop == "FINISHED" else "pick_failed"
    return "drop_failed" if drop == "FAILED" else "done" if drop == "FINISHED" else None
