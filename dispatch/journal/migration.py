"""Reading format 1, whose plans were lists of job names and whose books had the one vehicle's fields among the line's.

Keys that format 2 only added have defaults, and need nothing here.
"""

import json
import math
from collections.abc import Iterable
from typing import Any

_VEHICLE_KEYS = ("position", "transport", "leg", "stage", "stage_at", "anchored", "abandoned", "stopped")


def _actions(jobs: Iterable[str]) -> list[list[Any]]:
    return [["carry", job, None, 0] for job in jobs]


def event_from_1(kind: str, text: str) -> str:
    if kind != "PlanAdopted":
        return text
    event = json.loads(text)
    event["actions"] = _actions(event.pop("sequence"))
    return json.dumps(event)


def with_radians(scenario: dict[str, Any]) -> dict[str, Any]:
    """A `theta` of more than a full turn is in degrees, with which the run could not be driven on."""
    travel = scenario.get("travel", {})
    for points in (travel.get("nodes"), travel.get("coordinates"), scenario.get("mqtt", {}).get("nodes")):
        for point in (points or {}).values():
            if isinstance(point, dict) and abs(point.get("theta") or 0) > math.tau:
                point["theta"] = math.remainder(math.radians(point["theta"]), math.tau)
    return scenario


def books_from_1(text: str) -> str:
    books = json.loads(text)
    vehicle = {key: books.pop(key) for key in _VEHICLE_KEYS} | {"order": books.pop("vehicle_order")}
    if transport := vehicle["transport"]:
        (transport["action"],) = _actions([transport.pop("job")])
    sequence = books.pop("sequence")
    return json.dumps(books | {"vehicles": [vehicle], "plan": None if sequence is None else _actions(sequence)})
