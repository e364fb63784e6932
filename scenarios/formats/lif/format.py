"""The part of LIF that matters for travel. It is read leniently, as even the published examples break the schema."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    model_validator,
)
from pydantic.alias_generators import to_camel
from pydantic_core import PydanticUseDefault

from scenarios.layouts.guidance import Angle, OrientationType
from scenarios.values.base import Foreign, Name, Number, Positive

_UNSET = ("none", "null", "nan", "undefined")


def _if_usable(value: Any, read: Callable[[Any], Any], info: ValidationInfo) -> Any:
    """No time depends on what only goes into orders. If it is unusable, its key is added to the context, a set."""
    try:
        return read(value)
    except ValidationError:
        if info.context is not None:
            info.context.add(to_camel(info.field_name or ""))
        raise PydanticUseDefault from None


_FOR_ORDERS = WrapValidator(_if_usable)
_ANY_CASE = BeforeValidator(lambda word: str(word).lower())


class LifPart(Foreign):
    model_config = ConfigDict(alias_generator=to_camel)

    @model_validator(mode="before")
    @classmethod
    def _without_nones(cls, data: Any) -> Any:
        """Some editors write a value that is not set as the text `None`, or as NaN."""
        if not isinstance(data, dict):
            return data
        unset = {key for key, value in data.items() if isinstance(value, str | float) and str(value).lower() in _UNSET}
        return {key: value for key, value in data.items() if key not in unset or key.endswith(("Id", "Name", "Type"))}


class LifPoint(LifPart):
    x: Number
    y: Number
    weight: Positive = 1.0

    def distance(self, other: "LifPoint") -> float:
        return math.hypot(self.x - other.x, self.y - other.y)


class LifParameter(LifPart):
    key: Name
    value: bool | int | FiniteFloat | str = ""


class LifAction(LifPart):
    action_type: str = ""
    requirement_type: str = ""
    blocking_type: Annotated[Literal["none", "soft", "hard"], _ANY_CASE, _FOR_ORDERS] = "hard"
    action_parameters: Annotated[list[LifParameter], _FOR_ORDERS] = []


class NodeUse(LifPart):
    vehicle_type_id: Name
    theta: Angle | None = None
    actions: list[LifAction] = []


class LifNode(LifPart):
    node_id: Name
    node_name: str | None = None
    map_id: Name | None = None
    node_position: LifPoint
    vehicle_type_node_properties: list[NodeUse] = []

    def use(self, vehicle: str | None) -> NodeUse | None:
        """None if the node is closed to this type of vehicle."""
        return next((use for use in self.vehicle_type_node_properties if use.vehicle_type_id == vehicle), None)


class LoadRestriction(LifPart):
    unloaded: bool = True
    loaded: bool = True
    load_set_names: list[Name] = []


class Trajectory(LifPart):
    degree: Annotated[int, Field(ge=1, le=20)] = 1
    knot_vector: list[Number]
    control_points: Annotated[list[LifPoint], Field(min_length=2, max_length=10_000)]


class EdgeUse(LifPart):
    vehicle_type_id: Name
    max_speed: Annotated[Number, Field(ge=0)] | None = None
    load_restriction: LoadRestriction = Field(default_factory=LoadRestriction)
    trajectory: Trajectory | None = None
    vehicle_orientation: Annotated[Angle | None, _FOR_ORDERS] = None
    orientation_type: Annotated[OrientationType | None, _ANY_CASE, _FOR_ORDERS] = None
    rotation_allowed: Annotated[bool | None, _FOR_ORDERS] = None
    actions: Annotated[list[LifAction], _FOR_ORDERS] = []


class LifEdge(LifPart):
    edge_id: Name
    start_node_id: Name
    end_node_id: Name
    vehicle_type_edge_properties: list[EdgeUse] = []

    def use(self, vehicle: str | None) -> EdgeUse | None:
        """None if the edge is closed to this type of vehicle."""
        return next((use for use in self.vehicle_type_edge_properties if use.vehicle_type_id == vehicle), None)


class LifStation(LifPart):
    station_id: Name
    station_name: str | None = None
    interaction_node_ids: list[Name] = []


class LifLayout(LifPart):
    nodes: list[LifNode] = []
    edges: list[LifEdge] = []
    stations: list[LifStation] = []


class LifFile(LifPart):
    """Its layouts are taken as one track, since edges may join them."""

    layouts: Annotated[list[LifLayout], Field(min_length=1)]

    def open_if_silent(self, vehicle: str | None) -> None:
        """Editors leave the vehicle types out until one is defined. If no node names one, or no edge, all are open."""
        on_nodes = [node.vehicle_type_node_properties for node in self.nodes]
        on_edges = [edge.vehicle_type_edge_properties for edge in self.edges]
        named = [use.vehicle_type_id for uses in on_nodes for use in uses]
        named += [use.vehicle_type_id for uses in on_edges for use in uses]
        types = [{"vehicleTypeId": name} for name in dict.fromkeys(named or [vehicle or "AGV"])]
        for node in on_nodes if not any(on_nodes) else ():
            node += map(NodeUse.model_validate, types)
        for edge in on_edges if not any(on_edges) else ():
            edge += map(EdgeUse.model_validate, types)

    @cached_property
    def nodes(self) -> list[LifNode]:
        return [node for layout in self.layouts for node in layout.nodes]

    @cached_property
    def edges(self) -> list[LifEdge]:
        return [edge for layout in self.layouts for edge in layout.edges]

    @cached_property
    def stations(self) -> list[LifStation]:
        return [station for layout in self.layouts for station in layout.stations]
