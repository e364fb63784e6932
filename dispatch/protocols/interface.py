"""What a vehicle protocol must do: put legs into messages, and messages into reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from dispatch.core.events import Leg, Stage
from dispatch.protocols.messages import Message
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario

Outcome = Literal["done", "pick_failed", "drop_failed", "failed"]
Presence = Literal["online", "offline", "hibernating"]
UNMOVED = 0.1  # metres, by which a position may jitter
NEARLY = 0.99  # of a waiting time, so that a report that comes a moment early counts


def check_drivable(scenario: Scenario) -> None:
    """Refuse a line that can be simulated, but not yet be driven live."""
    if (count := scenario.vehicle.count) > 1:
        raise InputError(
            f"vehicle.count: {count} vehicles cannot be driven live, as there is no traffic control yet to keep them "
            "apart. Simulate the line, or set the count to 1"
        )


class NoWay(Exception):
    """Why no order can be made for a leg, and what to do about it."""


class Complaint(NamedTuple):
    """An error or a warning that the vehicle shows."""

    text: str
    about: tuple[str, ...] = ()  # the values of its references, whatever their keys
    critical: bool = False  # its order cannot go on


class Place(NamedTuple):
    """Where a vehicle says that it is, as far as it does."""

    node: str | None
    past_node: float | None
    position: tuple[float, float] | None

    def is_apart_from(self, other: "Place") -> bool:
        if self.node != other.node or abs((self.past_node or 0.0) - (other.past_node or 0.0)) > UNMOVED:
            return True
        if self.position and other.position:
            return math.dist(self.position, other.position) > UNMOVED
        return self.position != other.position


@dataclass(frozen=True)
class Battery:
    level: float | None = None  # the share of a full one
    charging: bool = False
    reach: float | None = None  # metres
    doubt: str = ""  # why the level may be on another scale than it is read on
    # From its factsheet:
    critical: float | None = None
    enough: float | None = None
    shortest_charge: float | None = None  # seconds


@dataclass(frozen=True)
class Report:
    """What the vehicle says of itself. None always means that it does not say."""

    order: str  # the last order it took; empty if it remembers none
    busy: bool  # with that order
    stage: Stage = "accepted"
    outcome: Outcome | None = None
    reason: str = ""
    skipped: bool = False  # it has gone on without the pick
    dawdles: bool = False  # it has no way left, yet has not begun the action of its first node, and may have skipped it
    lingers: bool = False  # it is busy only in that it lists its order's one node, which it names as reached
    lone_drop: bool = False  # it lists the drop of its order, and no pick
    other_handling: bool = False  # it lists a pick or a drop, but none under our ids
    cancelling: bool = False  # it has our newest cancel, and is not through with it

    node: str | None = None
    past_node: float | None = None  # metres
    position: tuple[float, float] | None = None
    theta: float | None = None
    map_id: str | None = None
    driving: bool = False

    loaded: bool | None = None
    load_id: str | None = None
    battery: Battery = field(default_factory=Battery)
    stopped: str | None = None
    faulted: bool = False  # stopped by an error, not by somebody who may move its load
    deaf: bool = False  # its mode forbids asking it anything
    complaints: tuple[Complaint, ...] = ()
    remarks: tuple[Complaint, ...] = ()  # for people: they are quoted, and decide nothing
    count: int | None = None  # of its messages since it started
    stamp: tuple[float, ...] | None = None  # rises from one message to the next

    @property
    def place(self) -> Place:
        return Place(self.node, self.past_node, self.position)


class Form(NamedTuple):
    """What decides how an order begins, where there is more than one way."""

    refusals: int = 0  # each calls for another
    skips_first_node: bool = False  # the vehicle has been seen to


USUAL = Form()


class VehicleProtocol(Protocol):
    @property
    def topics(self) -> tuple[str, ...]:
        """Those that the vehicle publishes on, that of its state first."""

    def read(self, message: Message, orders: Sequence[str] = (), wall: float = 0.0) -> Report | Presence | None:
        """`orders` are those that it may have. Raises a pydantic `ValidationError` for a malformed message."""

    def note(self, report: Report) -> None:
        """Take a report as the newest."""

    def location(self, vehicle: Report) -> str | None:
        """Where it stands, if that is a location."""

    def stands_at(self, vehicle: Report, location: str) -> bool | None: ...

    def misses(self, vehicle: Report, location: str) -> float | None:
        """Metres, if it names that location as reached but is too far from it."""

    def metres(self, leg: Leg, vehicle: Report, *, loaded: bool) -> float:
        """The length of the way as far as it is known. Raises `NoWay`."""

    def command(self, wall: float, leg: Leg, vehicle: Report, *, loaded: bool, form: Form = USUAL) -> Message:
        """A leg keeps its order id, so a vehicle that has it ignores a repeat. Raises `NoWay`."""

    def poll(self, wall: float) -> list[Message]: ...

    def charge(self, wall: float, *, start: bool) -> Message:
        """Start or stop charging where it stands."""

    def cancel(self, wall: float, order: str) -> Message: ...
