"""VDA 5050 2.0 and 2.1. Each leg is an order of its own, fully released, so no order is ever updated."""

import json
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal

from dispatch.core.events import Leg
from dispatch.protocols.interface import Report
from dispatch.protocols.messages import Message, timestamp
from dispatch.protocols.vda5050.state import POLL_ACTION, Connection, State
from scenarios.layouts.track import Track
from scenarios.layouts.travel import Waypoint
from scenarios.model.link import LinkSettings, Node
from scenarios.model.scenario import Scenario


class Envelope:
    """Topics and headers of one vehicle, for whichever side writes them."""

    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._sent: Counter[str] = Counter()

    def topic(self, name: str) -> str:
        return f"{self._settings.vda_prefix}/{self._settings.manufacturer}/{self._settings.serial_number}/{name}"

    def message(self, name: str, wall: float, body: dict[str, Any]) -> Message:
        header = {
            "headerId": self._sent[name],
            "timestamp": timestamp(wall),
            "version": self._settings.vda_version,
            "manufacturer": self._settings.manufacturer,
            "serialNumber": self._settings.serial_number,
        }
        self._sent[name] += 1
        is_connection = name == "connection"
        return Message(self.topic(name), json.dumps(header | body).encode(), int(is_connection), is_connection)


def stop_at(scenario: Scenario, location: str) -> Waypoint:
    """A location's node: from `travel`, with whatever `mqtt.nodes` says instead."""
    point, node = scenario.travel.waypoint(location), scenario.mqtt.nodes.get(location, Node())
    given = {"node": node.id, "x": node.x, "y": node.y, "theta": node.theta, "map_id": node.map_id}
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    return replace(point, **changes)


class Vda5050Protocol:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._settings = scenario.mqtt
        self._envelope = Envelope(scenario.mqtt)
        self._stops = {location: stop_at(scenario, location) for location in scenario.locations}
        self._renamed = {
            scenario.travel.waypoint(location).node: stop
            for location, stop in self._stops.items()
            if location in scenario.mqtt.nodes
        }
        self._instant_actions = 0
        self.topics = (self._envelope.topic("state"), self._envelope.topic("connection"))

    def read(self, message: Message) -> Report | Literal["online", "offline"]:
        if message.topic == self._envelope.topic("state"):
            return State.model_validate_json(message.payload).report()
        return "online" if Connection.model_validate_json(message.payload).connection_state == "ONLINE" else "offline"

    def node(self, location: str) -> str:
        return self._stops[location].node

    def command(self, wall: float, leg: Leg, vehicle: Report, *, loaded: bool) -> Message:
        way = self._way(leg, vehicle, loaded)
        nodes = [self._node(2 * i, point) for i, point in enumerate(way)]
        if leg.action == "carry":
            nodes[0]["actions"].append(self._action("pick", leg, leg.origin))
        if leg.action != "drive":
            nodes[-1]["actions"].append(self._action("drop", leg, leg.target))
        edges = [self._edge(2 * i + 1, start, end) for i, (start, end) in enumerate(pairwise(way))]
        order = {"orderId": leg.id, "orderUpdateId": 0, "nodes": nodes, "edges": edges}
        return self._envelope.message("order", wall, order)

    def poll(self, wall: float) -> Message:
        return self._instant(wall, "stateRequest", POLL_ACTION)

    def cancel(self, wall: float) -> Message:
        return self._instant(wall, "cancelOrder", "cancel-")

    def _instant(self, wall: float, action_type: str, prefix: str) -> Message:
        self._instant_actions += 1
        action_id = f"{prefix}{int(wall)}-{self._instant_actions}"
        actions = [{"actionId": action_id, "actionType": action_type, "blockingType": "NONE", "actionParameters": []}]
        # The standard says `actions`; some vehicles still read the key of version 1.1.
        return self._envelope.message("instantActions", wall, {"actions": actions, "instantActions": actions})

    def _way(self, leg: Leg, vehicle: Report, loaded: bool) -> list[Waypoint]:
        """An order starts where the vehicle stands, which after an interruption need not be at a location."""
        travel, origin = self._scenario.travel, leg.origin
        astray = vehicle.node if vehicle.node != self.node(origin) else None
        if astray and isinstance(travel, Track):
            on_track = any(astray in (edge.origin, edge.target) for edge in travel.edges)
            if on_track and travel.can_drive(astray, leg.target, loaded=loaded):
                origin = astray
        path = travel.path(origin, leg.target, loaded=loaded)
        way = [replace(self._renamed.get(p.node, p), edge=p.edge, max_speed=p.max_speed) for p in path]
        if astray and not isinstance(travel, Track):
            way = [Waypoint(astray), replace(way[-1], edge=f"{astray}-{way[-1].node}")]
        if leg.action == "drive" and vehicle.position and way[-1].x is not None and way[0].node == vehicle.node:
            way = self._from_position(way, *vehicle.position)
        return way

    def _from_position(self, way: list[Waypoint], x: float, y: float) -> list[Waypoint]:
        """A vehicle that was stopped between nodes accepts only a first node at its own position."""
        first, reach = way[0], self._settings.allowed_deviation or 0.25
        if first.x is not None and first.y is not None and max(abs(first.x - x), abs(first.y - y)) <= reach:
            return way
        onward = way[1:] or [replace(first, edge=f"{first.node}-{first.node}")]
        return [replace(first, x=x, y=y, theta=None), *onward]

    def _node(self, sequence_id: int, point: Waypoint) -> dict[str, Any]:
        node: dict[str, Any] = {"nodeId": point.node, "sequenceId": sequence_id, "released": True, "actions": []}
        if point.x is not None and point.y is not None:
            position = node["nodePosition"] = {
                "x": point.x,
                "y": point.y,
                "mapId": point.map_id or self._settings.map_id,
            }
            if point.theta is not None:
                position["theta"] = point.theta
            if deviation := self._settings.allowed_deviation:  # vehicles disagree on the spelling
                position.update(allowedDeviationXY=deviation, allowedDeviationXy=deviation)
        return node

    def _edge(self, sequence_id: int, start: Waypoint, end: Waypoint) -> dict[str, Any]:
        edge: dict[str, Any] = {"edgeId": end.edge, "sequenceId": sequence_id, "released": True, "actions": []}
        limit = {"maxSpeed": end.max_speed} if end.max_speed else {}
        return edge | {"startNodeId": start.node, "endNodeId": end.node} | limit

    def _action(self, action_type: str, leg: Leg, location: str) -> dict[str, Any]:
        settings = self._settings
        parameters = {
            "stationType": settings.station_type,
            "stationName": location,
            "loadType": settings.load_type,
            "loadId": leg.job,
            **(settings.pick_parameters if action_type == "pick" else settings.drop_parameters),
            **settings.nodes.get(location, Node()).parameters,
        }
        return {
            "actionId": f"{leg.id}-{action_type}",
            "actionType": action_type,
            "blockingType": "HARD",
            "actionParameters": [{"key": key, "value": value} for key, value in parameters.items()],
        }
