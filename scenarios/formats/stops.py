"""Choosing the nodes of a layout file at which each location is served."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

log = logging.getLogger(__name__)

Offers = Mapping[str, set[str]]  # the nodes of a location, each with what it offers of `pick` and `drop`


def handling(actions: Iterable[str]) -> set[str]:
    """Which of `pick` and `drop` the names of some actions stand for."""
    words = {"pick": r"pick.*|load(ing|[\s_-].*|cargo)?", "drop": r"drop.*|unload.*"}
    return {ours for name in actions for ours, usual in words.items() if re.fullmatch(usual, name.casefold())}


def choose_stops(
    candidates: Mapping[str, Offers], needed: Mapping[str, set[str]], edges: Sequence[Mapping[str, Any]], origin: str
) -> dict[str, dict[str, str]]:
    """The `stops` and `picks` of a track. Of the nodes best joined to the other locations, the first that offers all
    that is needed is taken, or else one to drop at and one to pick at."""
    import networkx as nx

    graph = nx.DiGraph([(edge["from"], edge["to"]) for edge in edges])
    graph.add_nodes_from(node for offers in candidates.values() for node in offers)
    island = {node: i for i, members in enumerate(nx.strongly_connected_components(graph)) for node in members}
    joined = Counter(i for offers in candidates.values() for i in {island[node] for node in offers})
    stops, picks = {}, {}
    for location, offers in candidates.items():
        best = max(joined[island[node]] for node in offers)
        serves = {node: offers[node] & needed[location] for node in offers if joined[island[node]] == best}
        node = stops[location] = max(serves, key=lambda node: len(serves[node]))
        drop, pick = (next((node for node in serves if action in serves[node]), None) for action in ("drop", "pick"))
        if drop and pick and serves[node] != needed[location]:
            stops[location], picks[location] = drop, pick
        elif offers[node] and (lacking := needed[location] - offers[node]):
            log.warning("%s: %r is served at %r, which offers no %s.", origin, location, node, *lacking)
    return {"stops": stops, "picks": picks}
