"""Writing a way as an order, in the version that is set and with the fields that the vehicle takes."""

import logging
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from dispatch.core.events import Leg
from dispatch.protocols.vda5050.factsheet import Factsheet
from scenarios.layouts.guidance import RequiredAction
from scenarios.layouts.travel import Waypoint
from scenarios.model.link import LinkSettings, Node

log = logging.getLogger(__name__)

Json = dict[str, Any]


def handling_parameters(
    settings: LinkSettings, kind: str, location: str, job: str, factsheet: Factsheet | None = None
) -> Json:
    """Of a "pick" or a "drop". Those that the user sets are always sent, the usual ones only where they are known."""
    usual = {
        "stationType": settings.station_type,
        "stationName": location,
        "loadType": settings.load_type,
        "loadId": job,
    }
    listed = factsheet.actions.get(getattr(settings.actions, kind)) if factsheet else None
    known = {parameter.key for parameter in listed.action_parameters} if listed else set()
    return {
        **{key: value for key, value in usual.items() if key not in settings.omit and (key in known or not known)},
        **(settings.pick_parameters if kind == "pick" else settings.drop_parameters),
        **settings.nodes.get(location, Node()).parameters,
    }


def action(action_id: str, action_type: str, blocking: str, parameters: Mapping[str, Any]) -> Json:
    listed = [{"key": key, "value": value} for key, value in parameters.items()]
    return {"actionId": action_id, "actionType": action_type, "blockingType": blocking, "actionParameters": listed}


class OrderWriter:
    def __init__(self, settings: LinkSettings) -> None:
        self.factsheet: Factsheet | None = None
        self._settings = settings
        self.left_out: set[str] = set()

    def order(self, leg: Leg, way: Sequence[Waypoint], pick_at: int, first_deviation: float | None) -> Json:
        """`pick_at` is the index of the node of a carry's pick."""
        deviations = [first_deviation, *[self._settings.allowed_deviation] * (len(way) - 1)]
        nodes = [self._node(leg, 2 * i, point, deviations[i]) for i, point in enumerate(way)]
        if leg.action == "carry":
            nodes[pick_at]["actions"].append(self._handling("pick", leg, leg.origin, way[pick_at]))
        if leg.action != "drive":
            nodes[-1]["actions"].append(self._handling("drop", leg, leg.target, way[-1]))
        edges = [self._edge(leg, 2 * i + 1, start, end) for i, (start, end) in enumerate(pairwise(way))]
        return {"orderId": leg.id, "orderUpdateId": 0, "nodes": nodes, "edges": edges}

    def takes(self, field: str) -> bool:
        return field not in self._settings.omit and (self.factsheet is None or self.factsheet.supports(field))

    def _optional(self, **fields: Any) -> Json:
        given = {name: value for name, value in fields.items() if value is not None}
        for name in [name for name in given if not self.takes(name)]:
            del given[name]
            if name not in (*self.left_out, *self._settings.omit):
                self.left_out.add(name)
                log.warning("Orders leave out %s, as the vehicle's factsheet does not list it.", name)
        return given

    def _node(self, leg: Leg, sequence_id: int, point: Waypoint, deviation: float | None) -> Json:
        settings, actions = self._settings, self._required(leg, sequence_id, point.actions)
        node = {"nodeId": point.node, "sequenceId": sequence_id, "released": True, "actions": actions}
        # Whatever the factsheet says: many list no optional field at all, and yet navigate by positions.
        if point.x is None or point.y is None or "nodePosition" in settings.omit:
            return node
        position: Json = {"x": point.x, "y": point.y, "mapId": point.map_id or settings.map_id}
        position |= self._optional(theta=point.theta, allowedDeviationXY=deviation)
        if "allowedDeviationXY" in position and settings.is_vda_3:
            position["allowedDeviationXY"] = {"a": deviation, "b": deviation, "theta": 0.0}
        elif "allowedDeviationXY" in position and not settings.strict:  # vehicles disagree on the spelling
            position["allowedDeviationXy"] = deviation
        return node | {"nodePosition": position}

    def _edge(self, leg: Leg, sequence_id: int, start: Waypoint, end: Waypoint) -> Json:
        actions = self._required(leg, sequence_id, end.edge_actions)
        edge = {"edgeId": end.edge, "sequenceId": sequence_id, "released": True, "actions": actions}
        edge |= self._optional(
            maxSpeed=end.max_speed,
            orientation=end.orientation,
            orientationType=end.orientation_type.upper() if end.orientation_type else None,
            rotationAllowed=end.rotation_allowed,
        )
        if not self._settings.is_vda_3:
            return edge | {"startNodeId": start.node, "endNodeId": end.node}
        if "maxSpeed" in edge:
            edge["maximumSpeed"] = edge.pop("maxSpeed")
        if "rotationAllowed" in edge:
            edge["reachOrientationBeforeEntering"] = not edge.pop("rotationAllowed")
        return edge

    def _required(self, leg: Leg, sequence_id: int, required: Sequence[RequiredAction]) -> list[Json]:
        """Loads are moved only where the plan says, so a layout's picks and drops just lend their parameters."""
        names = self._settings.actions
        return [
            action(f"{leg.id}-{sequence_id}.{i}", each.type, each.blocking.upper(), each.parameters)
            for i, each in enumerate(required)
            if each.type not in (names.pick, names.drop)
        ]

    def _handling(self, kind: str, leg: Leg, location: str, point: Waypoint) -> Json:
        settings, name = self._settings, getattr(self._settings.actions, kind)
        parameters = handling_parameters(settings, kind, location, leg.job, self.factsheet)
        for required in point.actions:
            if required.type == name:
                parameters |= required.parameters | settings.nodes.get(location, Node()).parameters
        return action(f"{leg.id}-{kind}", name, "HARD", parameters)
