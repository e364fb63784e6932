"""Settings of the live link: topics, the vehicle's identity and protocol, and how long to wait for it."""

from typing import Annotated, Literal

from pydantic import AfterValidator, FiniteFloat

from scenarios.values.base import Coordinate, Name, Number, Part, Positive


def _topic(text: str) -> str:
    if any(char in "+#" or not char.isprintable() for char in text) or text.startswith("$") or "" in text.split("/"):
        raise ValueError(f"{text!r} cannot be part of an MQTT topic: avoid +, #, a leading $ and empty levels")
    return text


def _level(text: str) -> str:
    if "/" in text:
        raise ValueError(f"{text!r} is one level of an MQTT topic and cannot contain /")
    return _topic(text)


Topic = Annotated[Name, AfterValidator(_topic)]
Level = Annotated[Name, AfterValidator(_level)]
Parameters = dict[Name, bool | int | FiniteFloat | str]


class Node(Part):
    """Where a location is on the vehicle's map. Overrides what `travel` says."""

    id: Name | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    theta: Number | None = None
    map_id: Name | None = None
    parameters: Parameters = {}  # added to picks and drops here


class LinkSettings(Part):
    prefix: Topic = "agvtwin"
    protocol: Literal["vda5050", "json"] = "vda5050"
    station_signals: Literal["mqtt", "timer"] = "mqtt"
    # Waits are in seconds on the wall clock, whatever the speed of an emulated line.
    resend_after: Positive = 2.0
    silence_alarm_after: Positive = 40.0

    vda_version: Literal["2.0.0", "2.1.0"] = "2.0.0"
    vda_prefix: Topic = "uagv/v2"
    manufacturer: Level = "agvtwin"
    serial_number: Level = "agv1"
    map_id: Name = "floor"
    allowed_deviation: Positive | None = None  # metres by which the vehicle may miss a node
    station_type: Name = "floor"
    load_type: Name = "EPAL"
    pick_parameters: Parameters = {}
    drop_parameters: Parameters = {}
    nodes: dict[Name, Node] = {}
