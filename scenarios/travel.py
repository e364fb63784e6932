"""How long the AGV takes between locations, and which way it goes."""

from dataclasses import dataclass
from functools import cached_property

from scenarios.base import Name, Part, Time


@dataclass(frozen=True)
class Waypoint:
    """A node on the AGV's way, in metres if the layout has coordinates."""

    node: str
    edge: str | None = None  # the edge that leads here: none for a path's first node
    x: float | None = None
    y: float | None = None
    map_id: str | None = None


class Travel(Part):
    locations: tuple[Name, ...]
    matrix: tuple[tuple[Time, ...], ...]

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.locations)}

    def time(self, origin: str, target: str, *, loaded: bool) -> float:
        return self.matrix[self._index[origin]][self._index[target]]

    def waypoint(self, location: str) -> Waypoint:
        """The node at which the AGV stands to serve a location."""
        return Waypoint(location)

    def path(self, origin: str, target: str, *, loaded: bool) -> tuple[Waypoint, ...]:
        """Every node from origin to target, both included; one node if they are the same."""
        if origin == target:
            return (self.waypoint(origin),)
        return self.waypoint(origin), Waypoint(target, edge=f"{origin}-{target}")
