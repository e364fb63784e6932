"""What a vehicle protocol must do: put legs into messages, and messages into reports."""

from dataclasses import dataclass
from typing import Literal, Protocol

from dispatch.core.events import Leg, Stage
from dispatch.protocols.messages import Message


@dataclass(frozen=True)
class Report:
    """What the vehicle says of itself. None always means that it does not say."""

    order: str  # the last order it took; empty if it remembers none
    busy: bool
    stage: Stage = "accepted"
    outcome: Literal["done", "pick_failed", "drop_failed", "failed"] | None = None
    reason: str = ""
    node: str | None = None
    position: tuple[float, float] | None = None
    loaded: bool | None = None
    load_id: str | None = None
    stopped: str | None = None
    rejections: tuple[tuple[str, str], ...] = ()  # order, and why
    stamp: tuple[float, ...] | None = None  # rises from one message to the next


class VehicleProtocol(Protocol):
    @property
    def topics(self) -> tuple[str, ...]:
        """Those that the vehicle publishes on."""

    def read(self, message: Message) -> Report | Literal["online", "offline"]:
        """Raises a pydantic `ValidationError` for a malformed message."""

    def node(self, location: str) -> str:
        """What the vehicle calls a location."""

    def command(self, wall: float, leg: Leg, vehicle: Report, *, loaded: bool) -> Message:
        """The same leg always gives the same order, which a vehicle that has it ignores."""

    def poll(self, wall: float) -> Message: ...

    def cancel(self, wall: float) -> Message: ...
