"""Track layouts in the VDMA's Layout Interchange Format (LIF), turned into the travel of a scenario."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError

from scenarios.errors import InputError
from scenarios.formats.documents import parse_json
from scenarios.formats.explain import explain
from scenarios.formats.files import decode, read_bytes
from scenarios.formats.foreign import name_format
from scenarios.formats.lif.format import EdgeUse, LifAction, LifEdge, LifFile, LifNode, Trajectory
from scenarios.formats.stops import choose_stops, handling
from scenarios.values.base import Name, Part, Speed
from scenarios.values.problems import Refusal, listing, repeats, unknown

log = logging.getLogger(__name__)


class LifTravel(Part):
    """Travel from a LIF file. Locations are matched with its stations and nodes by id or name, or through `stops`."""

    lif: Annotated[str, Field(min_length=1)]
    speed: Speed | None = None
    vehicle_type: Name | None = None
    load_set: Name | None = None
    stops: dict[Name, Name] = {}


def read_track(travel: LifTravel, folder: Path, actions: Mapping[str, set[str]]) -> dict[str, Any]:
    """The data of a `Track`. `actions` says for each location whether the AGV has to pick there, drop, or both."""
    path = folder / travel.lif.replace("\\", "/")
    layout = _read(path)
    layout.open_if_silent(travel.vehicle_type)
    vehicles = [use.vehicle_type_id for part in layout.edges for use in part.vehicle_type_edge_properties]
    vehicle = _choose("vehicle_type", travel.vehicle_type, vehicles, path)
    nodes = {node.node_id: node for node in layout.nodes if node.use(vehicle)}
    uses = [
        (edge, use)
        for edge in layout.edges
        if (use := edge.use(vehicle)) and edge.start_node_id in nodes and edge.end_node_id in nodes
    ]
    load_sets = [name for _, use in uses for name in use.load_restriction.load_set_names]
    load_set = travel.load_set or _choose("load_set", None, load_sets, path)
    edges = [data for edge, use in uses if (data := _edge(edge, use, nodes, load_set, path))]
    candidates = _candidates(layout, travel.stops, actions, vehicle, path)
    offers = {name: {node: _offers(nodes[node], vehicle) for node in own} for name, own in candidates.items()}
    return {
        "speed": travel.speed,
        **choose_stops(offers, actions, edges, str(path)),
        "nodes": {name: _position(node, vehicle) for name, node in nodes.items()},
        "edges": edges,
    }


def _read(path: Path) -> LifFile:
    content = read_bytes(path)
    if what := name_format(content, path.suffix.lower()):
        raise InputError(f"{path}: this is not a LIF file, but {what}")
    document = parse_json(decode(content, str(path)), str(path))
    unusable: set[str] = set()
    try:
        layout = LifFile.model_validate(document.data, context=unusable)
    except ValidationError as error:
        raise Refusal(f"{document.locate(keys)}: {cause}" for keys, cause in explain(error, LifFile)) from None
    if unusable:
        keys = listing(sorted(unusable))
        log.warning("%s: some values of %s cannot be used, and are left out of a vehicle's orders.", path, keys)
    names = [node.node_id for node in layout.nodes]
    messages = [f"{path}: {cause}" for _, cause in repeats("node", (((), name) for name in names))]
    known = set(names)
    for edge in layout.edges:
        for name in (edge.start_node_id, edge.end_node_id):
            if name not in known and len(messages) < 20:
                messages.append(f"{path}, edge {edge.edge_id!r}: {unknown('node', name, names)}")
    if document.messages or messages:
        raise Refusal([*document.messages, *messages])
    return layout


def _choose(key: str, given: str | None, names: Iterable[str], path: Path) -> str | None:
    names = list(dict.fromkeys(names))
    if given is None and len(names) > 1:
        raise InputError(f"{path}: give '{key}' beside 'lif', as the layout has several: {listing(names)}")
    if given is not None and names and given not in names:
        raise InputError(f"{path}: {unknown(key.replace('_', ' '), given, names)}")
    return given or next(iter(names), None)


def _position(node: LifNode, vehicle: str | None) -> dict[str, Any]:
    use = node.use(vehicle)
    place = {"x": node.node_position.x, "y": node.node_position.y, "map_id": node.map_id, "theta": use and use.theta}
    return place | {"actions": _required(use.actions if use else ())}


def _required(actions: Iterable[LifAction]) -> list[dict[str, Any]]:
    return [
        {
            "type": action.action_type,
            "blocking": action.blocking_type,
            "parameters": {parameter.key: parameter.value for parameter in action.action_parameters},
        }
        for action in actions
        if action.action_type and action.requirement_type.upper() == "REQUIRED"
    ]


def _edge(
    edge: LifEdge, use: EdgeUse, nodes: Mapping[str, LifNode], load_set: str | None, path: Path
) -> dict[str, Any] | None:
    rule = use.load_restriction
    loaded = rule.loaded and (not rule.load_set_names or load_set in rule.load_set_names)
    if not loaded and not rule.unloaded:
        return None
    length = None
    if use.trajectory:
        # A curve that is shorter than the straight line does not join its nodes.
        straight = nodes[edge.start_node_id].node_position.distance(nodes[edge.end_node_id].node_position)
        length = max(straight, _curve_length(use.trajectory, f"{path}, edge {edge.edge_id!r}"))
    return {
        "from": edge.start_node_id,
        "to": edge.end_node_id,
        "id": edge.edge_id,
        "one_way": True,
        "length": length,
        "max_speed": use.max_speed or None,
        "orientation": use.vehicle_orientation,
        "orientation_type": use.orientation_type,
        "rotation_allowed": use.rotation_allowed,
        "actions": _required(use.actions),
        "only": None if loaded and rule.unloaded else "loaded" if loaded else "empty",
    }


def _curve_length(curve: Trajectory, place: str) -> float:
    import numpy as np
    from scipy.interpolate import BSpline

    points = np.array([(p.x * p.weight, p.y * p.weight, p.weight) for p in curve.control_points])
    try:
        spline = BSpline(curve.knot_vector, points, curve.degree)
        shares = np.linspace(curve.knot_vector[curve.degree], curve.knot_vector[-curve.degree - 1], 100 * len(points))
        samples = spline(shares)
    except ValueError as error:
        raise InputError(f"{place}: the trajectory is not a valid NURBS: {error}") from None
    return round(float(np.hypot(*np.diff(samples[:, :2] / samples[:, 2:], axis=0).T).sum()), 4)


def _candidates(
    layout: LifFile, stops: Mapping[str, str], locations: Iterable[str], vehicle: str | None, path: Path
) -> dict[str, list[str]]:
    """The nodes from which the vehicle could serve each location."""
    places: dict[str, list[str]] = {node.node_name: [node.node_id] for node in layout.nodes if node.node_name}
    places |= {node.node_id: [node.node_id] for node in layout.nodes}
    places |= {
        station.station_name: station.interaction_node_ids for station in layout.stations if station.station_name
    }
    places |= {station.station_id: station.interaction_node_ids for station in layout.stations}
    shared = _shared_names(layout)
    usable = {node.node_id for node in layout.nodes if node.use(vehicle)}
    messages = [f"{path}, stops: {unknown('location', name, locations)}" for name in stops if name not in locations]
    candidates = {}
    for location in locations:
        name = stops.get(location, location)
        candidates[location] = [node for node in places.get(name, ()) if node in usable]
        if name not in places:
            cause = unknown("station or node", name, reversed(places))
            messages.append(f"{path}: say under 'stops' where {location!r} is: {cause}")
        elif name in shared:
            messages.append(f"{path}: several places are named {name!r}; give an id for {location!r} under 'stops'")
        elif not candidates[location]:
            messages.append(f"{path}: {location!r} cannot be reached: no node of it is open to {vehicle!r}")
    if messages:
        raise Refusal(messages)
    return candidates


def _shared_names(layout: LifFile) -> set[str | None]:
    """Names, unlike ids, need not be unique."""
    stations = Counter(station.station_name for station in layout.stations)
    nodes = Counter(node.node_name for node in layout.nodes)
    ids = {station.station_id for station in layout.stations} | {node.node_id for node in layout.nodes}
    return {name for name, count in {**nodes, **stations}.items() if count > 1} - ids


def _offers(node: LifNode, vehicle: str | None) -> set[str]:
    use = node.use(vehicle)
    return handling(action.action_type for action in (use.actions if use else ()))
