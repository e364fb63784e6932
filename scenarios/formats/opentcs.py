"""Plant models of openTCS, turned into the travel of a scenario. They count in millimetres and degrees."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from pydantic import Field

from scenarios.errors import InputError
from scenarios.formats.files import read_bytes
from scenarios.formats.foreign import name_format
from scenarios.formats.stops import Offers, choose_stops, handling
from scenarios.values.base import Name, Part, Speed
from scenarios.values.problems import SHOWN, Refusal, repeats, unknown


class OpenTcsTravel(Part):
    """Travel from an openTCS plant model. Locations are matched with its locations and points, or through `stops`."""

    opentcs: Annotated[str, Field(min_length=1)]
    speed: Speed | None = None
    stops: dict[Name, Name] = {}


def read_plant_model(travel: OpenTcsTravel, folder: Path, actions: Mapping[str, set[str]]) -> dict[str, Any]:
    """The data of a `Track`. `actions` says for each location whether the AGV has to pick there, drop, or both."""
    path = folder / travel.opentcs.replace("\\", "/")
    model = _parse(path)
    try:
        nodes = {_text(point, "name"): _position(point) for point in model.findall("point")}
        speed, reverse = (_slowest(model, key) for key in ("maxVelocity", "maxReverseVelocity"))
        edges = [edge for element in model.findall("path") for edge in _edges(element, reverse)]
        places = {name: {name: set[str]()} for name in nodes} | dict(_locations(model, nodes))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    names = (((), point.attrib["name"]) for point in model.findall("point"))
    messages = [f"{path}: {cause}" for _, cause in repeats("point", names)]
    loose = [(edge["id"], edge[end]) for edge in edges for end in ("from", "to") if edge[end] not in nodes]
    messages += [f"{path}, path {name!r}: {unknown('point', point, nodes)}" for name, point in loose[:SHOWN]]
    messages += [f"{path}, stops: {unknown('location', name, actions)}" for name in travel.stops if name not in actions]
    for location in actions:
        if (name := travel.stops.get(location, location)) not in places:
            cause = unknown("location or point", name, reversed(places))
            messages.append(f"{path}: say under 'stops' where {location!r} is: {cause}")
        elif not places[name]:
            messages.append(f"{path}: {location!r} cannot be reached: {name!r} is locked, or linked to no point")
    if messages:
        raise Refusal(messages)
    candidates: dict[str, Offers] = {location: places[travel.stops.get(location, location)] for location in actions}
    stops = choose_stops(candidates, actions, edges, str(path))
    return {"speed": travel.speed or speed, **stops, "nodes": nodes, "edges": edges}


def _parse(path: Path) -> Element:
    content = read_bytes(path)
    try:
        model = fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{path}: a plant model must not declare a document type or entities") from None
    except (ParseError, ValueError, LookupError) as error:
        model, cause = None, f"not valid XML: {error}"
    else:
        cause = "this is not an openTCS plant model, which has a <model> with <point>s and <path>s"
    for element in model.iter() if model is not None else ():
        element.tag = element.tag.rpartition("}")[2]
    if model is None or model.tag != "model" or model.find("point") is None:
        other = None if b"<model" in content or (model is None and b"<" in content[:9]) else name_format(content, "")
        raise InputError(f"{path}: " + (f"this is {other}" if other else cause))
    return model


def _text(element: Element, *keys: str) -> str:
    """Some attributes have changed their names between versions."""
    if (text := next((element.attrib[key] for key in keys if key in element.attrib), None)) is None:
        raise ValueError(f"{element.tag} {element.get('name', '')!r}: the attribute {keys[0]} is missing")
    return text


def _metres(element: Element, *keys: str) -> float:
    return _number(element, *keys) / 1000


def _number(element: Element, *keys: str) -> float:
    text = _text(element, *keys)
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{element.tag} {element.get('name')!r}: {keys[0]} is {text[:40]!r}, not a number") from None


def _position(point: Element) -> dict[str, Any]:
    x, y = _metres(point, "positionX", "xPosition"), _metres(point, "positionY", "yPosition")
    degrees = _number(point, "vehicleOrientationAngle") if point.get("vehicleOrientationAngle") else math.nan
    return {"x": x, "y": y, "theta": math.radians(math.remainder(degrees, 360)) if math.isfinite(degrees) else None}


def _slowest(model: Element, key: str) -> float | None:
    speeds = (_metres(vehicle, key) for vehicle in model.findall("vehicle") if key in vehicle.attrib)
    return min(filter(None, speeds), default=None)


def _edges(path: Element, reverse_limit: float | None) -> Iterator[dict[str, Any]]:
    """A velocity of 0 closes that direction."""
    if path.get("locked") in ("true", "1"):
        return
    start, end = _text(path, "sourcePoint"), _text(path, "destinationPoint")
    same = {"id": _text(path, "name"), "one_way": True, "length": _metres(path, "length")}
    if forwards := _metres(path, "maxVelocity"):
        yield {"from": start, "to": end, "max_speed": forwards, **same}
    if "maxReverseVelocity" in path.attrib and (backwards := _metres(path, "maxReverseVelocity")):
        yield {"from": end, "to": start, "max_speed": min(backwards, reverse_limit or backwards), **same}


def _locations(model: Element, nodes: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, set[str]]]]:
    """A link that lists no operations allows all those of its location's type."""

    def operations(element: Element) -> list[str]:
        return [_text(operation, "name") for operation in element.findall("allowedOperation")]

    types = {_text(kind, "name"): operations(kind) for kind in model.findall("locationType")}
    for location in model.findall("location"):
        links = [] if location.get("locked") in ("true", "1") else location.findall("link")
        usual = types.get(location.get("type", ""), [])
        offers = {_text(link, "point"): handling(operations(link) or usual) for link in links}
        yield _text(location, "name"), {point: offered for point, offered in offers.items() if point in nodes}
