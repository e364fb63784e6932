"""Angles that look like degrees. No time depends on them, so they only keep a vehicle from being driven."""

import math

from scenarios.layouts.guidance import looks_like_degrees
from scenarios.layouts.track import Track
from scenarios.layouts.travel import Coordinates
from scenarios.model.scenario import Scenario


def in_degrees(scenario: Scenario) -> str | None:
    """What to say of the first such angle, if there is one."""
    travel = scenario.travel
    angles = {f"mqtt.nodes.{name}.theta": node.theta for name, node in scenario.mqtt.nodes.items()}
    if isinstance(travel, Coordinates):
        angles |= {f"the theta of {name!r}": point.theta for name, point in travel.coordinates.items()}
    if isinstance(travel, Track):
        angles |= {f"the theta of node {name!r}": point.theta for name, point in travel.nodes.items()}
        angles |= {
            f"the orientation from {e.origin!r} to {e.target!r}": e.orientation for e in travel.edges if e.orientation
        }
    for place, angle in angles.items():
        if angle and looks_like_degrees(angle):
            advice = f"give radians, which would be {math.radians(angle):.4f}"
            return f"{place} is {angle:g}, which looks like degrees; {advice}"
    return None
