"""Settings of the live link: topics, the vehicle's identity and protocol, and how long to wait for it."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator

from scenarios.layouts.guidance import Angle, Parameters
from scenarios.values.base import NUMERIC, Coordinate, Name, Part, Positive

_PREFIX_OF_3 = "vda5050/v3"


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
Charge = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), NUMERIC]  # a share of a full battery

# What an order may do without: the optional fields by their names in VDA 5050 2, and the usual action parameters.
Omittable = Literal[
    "nodePosition",
    "theta",
    "allowedDeviationXY",
    "maxSpeed",
    "orientation",
    "orientationType",
    "rotationAllowed",
    "stationType",
    "stationName",
    "loadType",
    "loadId",
]


def _listed(value: Any) -> Any:
    """A table's cell holds the names with commas between them."""
    return value.replace(",", " ").split() if isinstance(value, str) else value


class Node(Part):
    """Where a location is on the vehicle's map. Overrides what `travel` says."""

    id: Name | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    theta: Angle | None = None
    map_id: Name | None = None
    parameters: Parameters = {}  # added to picks and drops here


class ActionNames(Part):
    """The `actionType` that the vehicle knows each action by."""

    pick: Name = "pick"
    drop: Name = "drop"
    cancel_order: Name = "cancelOrder"
    start_charging: Name = "startCharging"
    stop_charging: Name = "stopCharging"
    state_request: Name = "stateRequest"
    factsheet_request: Name = "factsheetRequest"
    clear_instant_actions: Name = "clearInstantActions"


class LinkSettings(Part):
    prefix: Topic = "agvtwin"
    protocol: Literal["vda5050", "json"] = "vda5050"
    station_signals: Literal["mqtt", "timer"] = "mqtt"
    # Waits are in seconds on the wall clock, whatever the speed of an emulated line.
    resend_after: Positive = 2.0
    silence_alarm_after: Positive = 40.0

    low_battery: Charge = 0.2
    full_battery: Charge = 0.95
    charges_at_stations: bool = False
    battery_scale: Positive = 100.0  # what a VDA 5050 vehicle reports when it is full

    vda_version: Literal["2.0.0", "2.1.0", "3.0.0"] = "2.0.0"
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
    actions: ActionNames = ActionNames()
    strict: bool = False  # no keys but the standard's
    omit: Annotated[tuple[Omittable, ...], BeforeValidator(_listed, json_schema_input_type=list[Omittable] | str)] = ()
    lead_in_node: bool = False
    ignore_loads: bool = False
    idle_order_id: Name | None = None

    @property
    def is_vda_3(self) -> bool:
        return self.vda_version.startswith("3")

    @model_validator(mode="before")
    @classmethod
    def _prefix_of_the_version(cls, data: Any) -> Any:
        is_3 = isinstance(data, dict) and data.get("vda_version") == "3.0.0"
        return {"vda_prefix": _PREFIX_OF_3, **data} if is_3 else data

    @model_validator(mode="after")
    def _low_is_under_full(self) -> "LinkSettings":
        if self.low_battery >= self.full_battery:
            raise ValueError(f"low_battery ({self.low_battery:g}) must be under full_battery ({self.full_battery:g})")
        return self

    @model_serializer(mode="wrap")
    def _with_prefix(self, dump: Any):  # type: ignore[no-untyped-def]  # an annotation would replace the schema
        """With version 3 the default is another, so the prefix is written even where defaults are not."""
        return dump(self) | {"vda_prefix": self.vda_prefix} if self.is_vda_3 else dump(self)
