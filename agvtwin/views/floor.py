"""Where the locations lie and which way the AGV goes between them, in the units of the drawing."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agvtwin.views.cards import PagePoint, card_sizes, place_cards
from scenarios.layouts.track import Track
from scenarios.layouts.travel import Coordinates
from scenarios.model.routes import trips
from scenarios.model.scenario import Scenario

Way = Callable[[str, str, bool], list[PagePoint]]  # from, to, loaded

_WIDTH, _HEIGHT = 500, 180  # of the track on a floor with few locations
_FEW, _FEW_DIAGONALS = 8, 16
_ROW_WIDTH, _ROW_GAP = 750, 56  # of the rows into which a straight line is folded
_SEGMENTS_DRAWN = 5_000


@dataclass(frozen=True)
class Floor:
    scenario: Scenario
    stops: dict[str, PagePoint]
    way: Way
    track: list[tuple[PagePoint, PagePoint]]
    order: list[str]  # of the locations along the line, as far as there is one
    to_scale: bool  # false if it was laid out from the travel times

    def drawing(self) -> dict[str, Any]:
        """What floor.js draws."""
        cards, box = place_cards(self.stops, self.track, card_sizes(self.scenario))
        ends = self.scenario.source, self.scenario.sink
        for name, card in cards.items():
            card.update(name=name, stop=self.stops[name], source=name == ends[0], sink=name == ends[1])
            card["capacity"] = self.scenario.capacities.get(name, 0)
            card["buffer"] = self.scenario.places.get(name, 0) - card["capacity"]
            card["charger"] = name == _charger(self.scenario)
        tangled = sum(a[0] != b[0] and a[1] != b[1] for a, b in self.track) > _FEW_DIAGONALS
        return {"box": box, "track": self.track, "tangled": tangled, "cards": list(cards.values())}


def lay_out(scenario: Scenario) -> Floor:
    points = [scenario.travel.waypoint(name) for name in scenario.locations]
    if all(point.x is not None for point in points) and len({point.map_id for point in points}) == 1:
        return _surveyed(scenario)
    times = _travel_times(scenario)
    along = times[np.argmax(times[0])]  # from the far end
    if np.allclose(np.abs(along[:, None] - along), times, atol=0.02 * times.max()):
        return _straight(scenario, np.abs(along - along.max()) if along[0] > along.max() / 2 else along)
    spots = _spread(times)
    fit = _fitting(scenario, spots.tolist())
    stops = {name: fit(x, y) for name, (x, y) in zip(scenario.locations, spots, strict=True)}
    return _open_floor(scenario, stops, lambda a, b, _: [stops[a], stops[b]], to_scale=False)


def _charger(scenario: Scenario) -> str | None:
    return scenario.vehicle.battery.charger if scenario.vehicle.battery else None


def _open_floor(scenario: Scenario, stops: dict[str, PagePoint], way: Way, *, to_scale: bool) -> Floor:
    """With no track to draw, the ways that jobs may take stand for it, and one that leads to the charger."""
    legs = {trip[1:] for route in scenario.stops.values() for trip in trips(scenario.source, route, scenario.sink)}
    ways, served = [way(a, b, True) for a, b in legs], sorted({name for leg in legs for name in leg})
    if (charger := _charger(scenario)) and charger not in served:
        ways.append(way(min(served, key=lambda name: math.dist(stops[name], stops[charger])), charger, False))
    segments = {(min(pair), max(pair)) for points in ways for pair in pairwise(points)}
    return Floor(scenario, stops, way, sorted(segments)[:_SEGMENTS_DRAWN], list(scenario.locations), to_scale)


def _fitting(scenario: Scenario, points: list[Any]) -> Callable[[Any, Any], PagePoint]:
    """From metres, with y upwards, to the drawing. It grows with the locations, so that their cards find room."""
    (left, bottom), (right, top) = np.min(points, axis=0), np.max(points, axis=0)
    growth = math.sqrt(max(1, len(scenario.locations) / _FEW))
    scale = growth / (max((right - left) / _WIDTH, (top - bottom) / _HEIGHT) or 1)
    return lambda x, y: (round(float((x - left) * scale), 1), round(float((top - y) * scale), 1))


def _surveyed(scenario: Scenario) -> Floor:
    travel = scenario.travel
    points = {name: travel.waypoint(name) for name in scenario.locations}
    nodes = travel.nodes if isinstance(travel, Track) else {}
    fit = _fitting(scenario, [(p.x, p.y) for p in points.values()] + [(p.x, p.y) for p in nodes.values()])
    stops = {name: fit(point.x, point.y) for name, point in points.items()}

    def way(origin: str, target: str, loaded: bool) -> list[PagePoint]:
        if isinstance(travel, Coordinates) and travel.metric == "manhattan":
            left, right = sorted([stops[origin], stops[target]])  # the same corner both ways
            return [stops[origin], (right[0], left[1]), stops[target]]
        return [fit(point.x, point.y) for point in travel.path(origin, target, loaded=loaded)]

    if not isinstance(travel, Track) or len(travel.edges) > _SEGMENTS_DRAWN:
        return _open_floor(scenario, stops, way, to_scale=True)
    spots = {name: fit(node.x, node.y) for name, node in nodes.items()}
    track = [(spots[edge.origin], spots[edge.target]) for edge in travel.edges]
    return Floor(scenario, stops, way, track, list(scenario.locations), to_scale=True)


def _travel_times(scenario: Scenario) -> NDArray[np.float64]:
    """The quicker of the two directions, since a drawing cannot show both."""
    travel, names = scenario.travel, scenario.locations

    def time(origin: str, target: str) -> float:
        try:
            return travel.time(origin, target, loaded=False)
        except KeyError:  # on a track, there need be no way to a sink unloaded, nor to an unused station
            return math.inf

    times = np.array([[time(a, b) for b in names] for a in names], dtype=float)
    times = np.minimum(times, times.T)
    np.fill_diagonal(times, 0)  # from where jobs are dropped to where they are picked
    return np.minimum(times, times[np.isfinite(times)].max())


def _straight(scenario: Scenario, along: NDArray[np.float64]) -> Floor:
    """A line with evenly spaced stops, folded like a snake if it is long."""
    order = [scenario.locations[i] for i in np.argsort(along, kind="stable")]
    widths, heights = zip(*card_sizes(scenario).values(), strict=True)
    pitch, row_pitch = max(widths) + 8, max(heights) + _ROW_GAP
    rows = math.ceil(len(order) / max(_ROW_WIDTH // pitch, 1.8 * math.sqrt(len(order))))
    per_row = math.ceil(len(order) / rows)
    stops: dict[str, PagePoint] = {}
    bends: list[PagePoint] = []
    for index, name in enumerate(order):
        row, column = divmod(index, per_row)
        x, y = pitch * (per_row - 1 - column if row % 2 else column), row_pitch * row
        if row and not column:  # turn clear of the last cards
            turn = x + (pitch / 2 + 22) * (1 if row % 2 else -1)
            bends += [(turn, y - row_pitch), (turn, y)]
        stops[name] = (x, y)
        bends.append((x, y))
    position = {name: bends.index(stop) for name, stop in stops.items()}

    def way(origin: str, target: str, _: bool) -> list[PagePoint]:
        first, last = position[origin], position[target]
        return bends[first : last + 1] if first <= last else bends[last : first + 1][::-1]

    return Floor(scenario, stops, way, list(pairwise(bends)), order, to_scale=False)


def _spread(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Points whose distances follow the times, lying lengthwise with the source at the top left."""
    import networkx as nx

    apart = times / times.max() + 0.15 * (1 - np.eye(len(times)))  # locations at no distance must not coincide
    distances = {i: dict(enumerate(row)) for i, row in enumerate(apart)}
    points = np.array(list(nx.kamada_kawai_layout(nx.empty_graph(len(times)), dist=distances).values()))
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    return points * [1.6 if points[0, 0] < 0 else -1.6, 1 if points[0, 1] > 0 else -1]  # screens are wide
