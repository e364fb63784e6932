"""Travel along the quickest path through a graph of nodes and edges."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice, pairwise
from typing import Annotated, Any, Literal

from pydantic import Field

from scenarios.layouts.guidance import Angle, OrientationType, RequiredAction
from scenarios.layouts.travel import Drive, Position, Travel, Waypoint
from scenarios.values import limits
from scenarios.values.base import Length, Name, Part, Speed, Time
from scenarios.values.problems import SHOWN, Flaw, listing, unknown

Laden = bool | None  # loaded, empty, or None to overlook the load restrictions


class Edge(Part):
    """Takes its `time`, else its `length` or the distance between its nodes at the AGV's speed."""

    origin: Name = Field(alias="from")
    target: Name = Field(alias="to")
    id: Name | None = None
    one_way: bool = False
    time: Time | None = None
    length: Length | None = None
    max_speed: Speed | None = None
    only: Literal["loaded", "empty"] | None = None
    orientation: Angle | None = None
    orientation_type: OrientationType | None = None
    rotation_allowed: bool | None = None
    actions: tuple[RequiredAction, ...] = ()


class Track(Travel):
    """A graph. Each location is served at the node of its name, or at the one that `stops` gives.

    `picks` gives the node for picking where that is another. A loaded drive goes from a pick to a drop, and an empty
    one from a drop to a pick.
    """

    speed: Speed | None = None
    stops: dict[Name, Name] = {}
    picks: dict[Name, Name] = {}
    nodes: Annotated[dict[Name, Position], Field(max_length=limits.NODES)] = {}
    edges: Annotated[tuple[Edge, ...], Field(max_length=limits.EDGES)]

    def time(self, origin: str, target: str, *, loaded: bool) -> float:
        start, end = self._ends(origin, target, loaded)
        return float(self._search(start, self._load(origin, target, loaded))[0][end])

    def can_drive(self, origin: str, target: str, *, loaded: bool) -> bool:
        start, end = self._ends(origin, target, loaded)
        return end in self._search(start, loaded)[0]

    def waypoint(self, location: str, *, pick: bool = False) -> Waypoint:
        return self.node(self._stop(location, pick))

    def path(self, origin: str, target: str, *, loaded: bool) -> tuple[Waypoint, ...]:
        return self.between(*self._ends(origin, target, loaded), self._load(origin, target, loaded))[1]

    def between(self, start: str, end: str, load: Laden) -> tuple[float, tuple[Waypoint, ...]]:
        """The time and the quickest way from one node to another: infinite and empty if there is none."""
        times, previous = self._search(start, load)
        if end not in times:
            return math.inf, ()
        nodes = [end]
        while nodes[-1] != start:
            nodes.append(previous[nodes[-1]])
        graph = self._graph(load)
        way = [self.node(b, a, graph[a][b]["edge"]) for a, b in pairwise(reversed(nodes))]
        return times[end], (self.node(start), *way)

    def node(self, name: str, before: str | None = None, edge: Edge | None = None) -> Waypoint:
        """A node by itself, or as it is reached over an edge from the one `before`."""
        point = self.nodes[name].waypoint(name) if name in self.nodes else Waypoint(name)
        if edge is None:
            return point
        return replace(
            point,
            edge=edge.id or f"{before}-{name}",
            max_speed=edge.max_speed,
            edge_actions=edge.actions,
            orientation=edge.orientation,
            orientation_type=edge.orientation_type,
            rotation_allowed=edge.rotation_allowed,
        )

    def problems(self, locations: Sequence[str], loaded: Sequence[Drive], pickups: Sequence[str]) -> Iterator[Flaw]:
        found = list(islice(chain(self._edge_problems(), self._stop_problems(locations)), SHOWN + 1))
        yield from found
        if not found:
            yield from self._unreachable([(a, b) for b in pickups for a in locations], loaded=False)
            yield from self._unreachable(loaded, loaded=True)
            for location in self.picks:
                if self._stop(location, pick=False) not in self._search(self.picks[location], None)[0]:
                    yield Flaw(("picks", location), f"no way leads back from here to where {location!r} takes drops")

    def _stop(self, location: str, pick: bool) -> str:
        return self.picks[location] if pick and location in self.picks else self.stops.get(location, location)

    def _ends(self, origin: str, target: str, loaded: bool) -> Drive:
        return self._stop(origin, pick=loaded), self._stop(target, pick=not loaded)

    def _load(self, origin: str, target: str, loaded: bool) -> Laden:
        # Validation ensures a lawful way for every drive that a plan can hold. The others only fill tables.
        return loaded if self.can_drive(origin, target, loaded=loaded) else None

    def _edge_time(self, edge: Edge) -> float:
        if edge.time is not None:
            return edge.time
        metres = edge.length
        if metres is None:
            a, b = self.nodes[edge.origin], self.nodes[edge.target]
            metres = math.hypot(a.x - b.x, a.y - b.y)
        return metres / min(speed for speed in (self.speed, edge.max_speed) if speed) / self.seconds_per_unit

    @cached_property
    def _node_names(self) -> dict[str, Any]:
        return self.nodes or dict.fromkeys(name for edge in self.edges for name in (edge.origin, edge.target))

    @cached_property
    def _restricted(self) -> bool:
        return any(edge.only for edge in self.edges)

    @cached_property
    def _graphs(self) -> dict[Laden, Any]:
        return {}

    @cached_property
    def _searches(self) -> dict[tuple[str, Laden], tuple[dict[str, float], dict[str, str]]]:
        return {}

    def _graph(self, load: Laden) -> Any:
        import networkx as nx

        load = load if self._restricted else None
        if load not in self._graphs:
            graph = nx.DiGraph()
            graph.add_nodes_from(self._node_names)
            barred = {True: "empty", False: "loaded", None: ""}[load]
            timed = [(self._edge_time(edge), edge) for edge in self.edges if edge.only != barred]
            for time, edge in sorted(timed, key=lambda item: -item[0]):  # of parallel edges, the quickest stays
                graph.add_edge(edge.origin, edge.target, time=time, edge=edge)
                if not edge.one_way:
                    graph.add_edge(edge.target, edge.origin, time=time, edge=edge)
            self._graphs[load] = graph
        return self._graphs[load]

    def _search(self, start: str, load: Laden) -> tuple[dict[str, float], dict[str, str]]:
        """The time to each node that can be reached, and the node before it."""
        key = start, load if self._restricted else None
        if key not in self._searches:
            import networkx as nx

            before, times = nx.dijkstra_predecessor_and_distance(self._graph(load), key[0], weight="time")
            self._searches[key] = times, {node: nodes[0] for node, nodes in before.items() if nodes}
        return self._searches[key]

    def _edge_problems(self) -> Iterator[Flaw]:
        if (count := len(self._node_names)) > limits.NODES:
            yield Flaw(("edges",), f"the edges join {count:,} nodes, more than the limit of {limits.NODES:,}")
        for i, edge in enumerate(self.edges):
            for key, node in (("from", edge.origin), ("to", edge.target)):
                if node not in self._node_names:
                    yield Flaw(("edges", i, key), unknown("node", node, self._node_names))
            if edge.time is None and edge.length is None and not self.nodes:
                yield Flaw(("edges", i), "give the edge a time or a length, or give the nodes' positions")
        if not self.speed and any(edge.time is None and not edge.max_speed for edge in self.edges):
            yield Flaw((), "'speed' (in m/s) is missing; it turns the edges' lengths into times")

    def _stop_problems(self, locations: Sequence[str]) -> Iterator[Flaw]:
        for key, nodes in (("stops", self.stops), ("picks", self.picks)):
            for location, node in nodes.items():
                if location not in locations:
                    yield Flaw((key, location), unknown("location", location, locations))
                elif node not in self._node_names:
                    yield Flaw((key, location), unknown("node", node, self._node_names))
        for location in locations:
            if location not in self.stops and location not in self._node_names:
                cause = unknown("node", location, self._node_names)
                yield Flaw(("stops",), f"{location!r} is not on the track, so give its node under 'stops': {cause}")

    def _unreachable(self, drives: Sequence[Drive], *, loaded: bool) -> Iterator[Flaw]:
        gaps = [(a, b) for a, b in dict.fromkeys(drives) if not self.can_drive(a, b, loaded=loaded)]
        state = "loaded" if loaded else "empty"
        while gaps:  # name first the location that explains the most gaps
            origins: dict[str, list[str]] = {}
            targets: dict[str, list[str]] = {}
            for a, b in gaps:
                origins.setdefault(b, []).append(a)
                targets.setdefault(a, []).append(b)
            cut_off = max(origins, key=lambda name: len(origins[name]))
            dead_end = max(targets, key=lambda name: len(targets[name]))
            if len(origins[cut_off]) >= len(targets[dead_end]):
                cause = f"{cut_off!r} cannot be reached by the {state} AGV from {listing(origins[cut_off], 6)}"
                gaps = [(a, b) for a, b in gaps if b != cut_off]
            else:
                cause = f"{listing(targets[dead_end], 6)} cannot be reached by the {state} AGV from {dead_end!r}"
                gaps = [(a, b) for a, b in gaps if a != dead_end]
            yield Flaw((), cause)
