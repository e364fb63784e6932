"""How long the AGV takes between locations, and which way it goes. `track.py` holds the form for graphs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Annotated, Any, Literal, Self, cast

from pydantic import BeforeValidator, Field, field_validator
from pydantic.json_schema import SkipJsonSchema

from scenarios.layouts.guidance import Angle, OrientationType, RequiredAction
from scenarios.values.base import Coordinate, Name, Part, Speed, Time, as_name, entry
from scenarios.values.problems import Flaw, listing, nearest, repeats, unknown

Drive = tuple[str, str]


@dataclass(frozen=True)
class Waypoint:
    """A node on the AGV's way, in metres if the layout has coordinates."""

    node: str
    edge: str | None = None  # the edge that leads here: none for a path's first node
    x: float | None = None
    y: float | None = None
    map_id: str | None = None
    theta: float | None = None  # the heading required at the node, in radians
    max_speed: float | None = None  # on the edge, in m/s
    actions: tuple[RequiredAction, ...] = ()
    edge_actions: tuple[RequiredAction, ...] = ()
    orientation: float | None = None  # of the vehicle on the edge
    orientation_type: OrientationType | None = None
    rotation_allowed: bool | None = None


class Point(Part):
    x: Coordinate
    y: Coordinate
    map_id: Name | None = None
    theta: Angle | None = None
    actions: tuple[RequiredAction, ...] = ()

    def waypoint(self, node: str) -> Waypoint:
        return Waypoint(node, None, self.x, self.y, self.map_id, self.theta, actions=self.actions)


def _from_pair(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    if len(value) != 2:
        raise ValueError(f"a position is [x, y], but this has {len(value)} values")
    return {"x": value[0], "y": value[1]}


Position = Annotated[Point, BeforeValidator(_from_pair, json_schema_input_type=Point | tuple[float, float])]


class Travel(Part):
    """What every way of giving travel can answer."""

    # Speeds are in m/s whatever the scenario's unit, so the scenario passes its unit down.
    seconds_per_unit: SkipJsonSchema[float] = Field(default=1.0, exclude=True, repr=False)

    def in_unit(self, seconds: float) -> Self:
        values = {key: getattr(self, key) for key in type(self).model_fields}
        values["seconds_per_unit"] = seconds
        return cast(Self, self.model_construct(**values))

    def without_guidance(self) -> dict[str, Any]:
        """Its data, but for what only orders use and no time depends on."""
        points = {"__all__": {"theta", "actions"}}
        edges = {"__all__": {"orientation", "orientation_type", "rotation_allowed", "actions"}}
        return self.model_dump(mode="json", exclude={"nodes": points, "coordinates": points, "edges": edges})

    def time(self, origin: str, target: str, *, loaded: bool) -> float:
        raise NotImplementedError

    def can_drive(self, origin: str, target: str, *, loaded: bool) -> bool:
        return True

    def waypoint(self, location: str, *, pick: bool = False) -> Waypoint:
        """The node at which the AGV stands to drop at a location, or to pick there."""
        return Waypoint(location)

    def picks_apart(self, location: str) -> bool:
        """Whether the AGV picks at another node than it drops, so that an empty drive leads from here to here."""
        return self.waypoint(location).node != self.waypoint(location, pick=True).node

    def path(self, origin: str, target: str, *, loaded: bool) -> tuple[Waypoint, ...]:
        """Every node from origin to target, both included; one node if they are the same."""
        if origin == target:
            return (self.waypoint(origin),)
        return self.waypoint(origin), replace(self.waypoint(target), edge=f"{origin}-{target}")

    def problems(self, locations: Sequence[str], loaded: Sequence[Drive], pickups: Sequence[str]) -> Iterator[Flaw]:
        """What prevents these loaded drives, or an empty one from any location to any pick-up."""
        raise NotImplementedError


class Matrix(Travel):
    """Times from each location (row) to each location (column). Leave one half empty if both ways take the same."""

    locations: tuple[Name, ...]
    matrix: tuple[tuple[Time, ...], ...]

    @field_validator("matrix", mode="before", json_schema_input_type=list[list[Time | None]])
    @classmethod
    def _mirrored(cls, rows: Any) -> Any:
        if not _is_square(rows) or not any(cell is None for row in rows for cell in row):
            return rows
        # In a matrix that gives both ways elsewhere, an empty cell is an oversight.
        half = all(rows[i][j] is None or rows[j][i] is None for i, j in combinations(range(len(rows)), 2))
        return [
            [cell if cell is not None else 0 if i == j else rows[j][i] if half else None for j, cell in enumerate(row)]
            for i, row in enumerate(rows)
        ]

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.locations)}

    def time(self, origin: str, target: str, *, loaded: bool) -> float:
        return self.matrix[self._index[origin]][self._index[target]]

    def problems(self, locations: Sequence[str], loaded: Sequence[Drive], pickups: Sequence[str]) -> Iterator[Flaw]:
        return matrix_problems(self, locations)


def _is_square(rows: Any) -> bool:
    return isinstance(rows, list | tuple) and all(isinstance(r, list | tuple) and len(r) == len(rows) for r in rows)


def matrix_problems(travel: Any, locations: Sequence[str]) -> Iterator[Flaw]:
    """Works on unchecked data too, so that a bad cell does not hide a bad shape."""
    listed, rows = entry(travel, "locations"), entry(travel, "matrix")
    if not isinstance(listed, list | tuple) or not isinstance(rows, list | tuple):
        return
    names = [str(as_name(name)) for name in listed]
    yield from repeats("location", ((("locations", i), name) for i, name in enumerate(names)))
    yield from absent("locations", locations, names)
    if len(rows) != len(names):
        yield Flaw(("matrix",), f"the matrix has {len(rows)} rows for {len(names)} locations")
    for i, (name, row) in enumerate(zip(names, rows, strict=False)):
        if not isinstance(row, list | tuple):
            continue
        if len(row) != len(names):
            yield Flaw(("matrix", i), f"ragged matrix: the row of {name!r} has {len(row)} times, not {len(names)}")
        elif isinstance(row[i], int | float) and row[i] > 0:
            yield Flaw(("matrix", i, i), f"the time from {name!r} to itself must be 0, not {row[i]}")


def absent(key: str, locations: Sequence[str], given: Sequence[str]) -> Iterator[Flaw]:
    wanted, known = set(locations), set(given)
    spare = [name for name in given if name not in wanted]
    for name in locations:
        if name not in known:
            close = nearest(name, spare)
            yield Flaw(
                (key,), f"the location {name!r} is missing" + (f"; is {close!r} meant to be it?" if close else "")
            )


class Pair(Part):
    origin: Name = Field(alias="from")
    target: Name = Field(alias="to")
    time: Time


class Pairs(Travel):
    """A time for each pair of locations. It counts for the way back too, unless that is listed as well."""

    pairs: tuple[Pair, ...]

    @cached_property
    def _times(self) -> dict[Drive, float]:
        back = {(pair.target, pair.origin): pair.time for pair in self.pairs}
        return back | {(pair.origin, pair.target): pair.time for pair in self.pairs}

    def time(self, origin: str, target: str, *, loaded: bool) -> float:
        return 0.0 if origin == target else self._times[origin, target]

    def problems(self, locations: Sequence[str], loaded: Sequence[Drive], pickups: Sequence[str]) -> Iterator[Flaw]:
        yield from repeats("pair", ((("pairs", i), f"{p.origin} to {p.target}") for i, p in enumerate(self.pairs)))
        for i, pair in enumerate(self.pairs):
            if pair.origin == pair.target and pair.time:
                yield Flaw(("pairs", i), f"the time from {pair.origin!r} to itself must be 0, not {pair.time:g}")
        named = list(dict.fromkeys(origin for origin, _ in self._times))
        yield from absent("pairs", locations, named)
        present = [name for name in locations if name in named]
        if gaps := [f"{a} to {b}" for a, b in combinations(present, 2) if (a, b) not in self._times]:
            cause = f"no time for {listing(gaps, 6)}; list every pair, or call the list 'edges' for shortest paths"
            yield Flaw(("pairs",), cause)
            for i, pair in enumerate(self.pairs):
                for name in sorted({pair.origin, pair.target}.difference(locations)):
                    yield Flaw(("pairs", i), unknown("location", name, locations))


class Coordinates(Travel):
    """Positions in metres and a speed in m/s."""

    coordinates: dict[Name, Position]
    speed: Speed
    metric: Literal["euclidean", "manhattan"] = "euclidean"

    def time(self, origin: str, target: str, *, loaded: bool) -> float:
        a, b = self.coordinates[origin], self.coordinates[target]
        metres = math.hypot(a.x - b.x, a.y - b.y) if self.metric == "euclidean" else abs(a.x - b.x) + abs(a.y - b.y)
        return metres / self.speed / self.seconds_per_unit

    def waypoint(self, location: str, *, pick: bool = False) -> Waypoint:
        return self.coordinates[location].waypoint(location)

    def problems(self, locations: Sequence[str], loaded: Sequence[Drive], pickups: Sequence[str]) -> Iterator[Flaw]:
        return absent("coordinates", locations, list(self.coordinates))
