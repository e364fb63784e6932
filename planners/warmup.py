"""Compiling the kernels, or loading them from the cache, before a clock starts."""

import threading
from collections.abc import Callable
from importlib import import_module

from planners.bounds.prices import Pricer
from planners.bounds.state_graph import build_graph
from planners.compiled.encoding import encode
from planners.compiled.problem import Problem
from planners.compiled.safety import can_be_emptied
from planners.exact.beam import Sweep
from planners.exact.ranking import STYLES
from planners.heuristics.greedy import greedy
from planners.heuristics.inmcs import search_inmcs
from planners.model.state import LineState
from planners.runtime.budget import Budget
from planners.runtime.cache import is_compiled
from planners.search import Search
from scenarios.model.scenario import Scenario


def _sample_problem() -> Problem:
    routes = {"A": [("X", 7), ("Y", 5)], "B": [("Y", 3), ("X", 9)]}
    scenario = Scenario.model_validate(
        {
            "version": 1,
            "source": "In",
            "sink": "In",
            "stations": ["X", "Y"],
            "travel": {"locations": ["In", "X", "Y"], "matrix": [[0, 2, 3], [2, 0, 2], [3, 2, 0]]},
            "job_types": [
                {"name": name, "count": 2, "route": [{"station": station, "time": time} for station, time in route]}
                for name, route in routes.items()
            ],
        }
    )
    return encode(scenario, LineState.initial(scenario))


def _price(search: Search) -> None:
    graph, _ = build_graph(search.problem, search.distances, 1000, search.budget.halt)
    assert graph is not None
    Pricer(search, graph).price_waiting_jobs()


def _improve(search: Search) -> None:
    import_module("planners.heuristics.improver.annealing").Improver(search.problem, 0).run(search.best.moves, 1)


def _search_locally(search: Search) -> None:
    import_module("planners.heuristics.local_search").search(search.problem, search.best.moves, search.budget, 0)


# Per part: how to run it once, and the modules whose kernels that compiles.
_PARTS: dict[str, tuple[Callable[[Search], object], tuple[str, ...]]] = {
    "greedy": (
        lambda search: can_be_emptied(search.problem),
        ("compiled.step", "compiled.safety", "heuristics.greedy"),
    ),
    "inmcs": (lambda search: search_inmcs(search, 2, 0.1, True), ("heuristics.inmcs",)),
    "beam": (lambda search: Sweep(search, 1, STYLES[0]).advance(1, 1), ("exact.layers",)),
    "prices": (_price, ("bounds.state_graph", "bounds.prices")),
    "improver": (_improve, ("heuristics.improver.annealing",)),
    "local-search": (_search_locally, ("heuristics.local_search",)),
    "ilp": (lambda _: import_module("planners.ilp.planner"), ()),
    "time-window": (lambda _: import_module("planners.ilp.time_window"), ()),
}
_loaded: set[str] = set()
_lock = threading.Lock()


def load(parts: tuple[str, ...]) -> None:
    for part in parts:
        if part not in _loaded:
            with _lock:
                search = Search(_sample_problem(), Budget())
                search.offer(greedy(search.problem, search.tasks, search.budget.halt))
                _PARTS[part][0](search)
                _loaded.add(part)


def _is_cached(module_name: str) -> bool:
    """Only the kernels that Python calls have a cache, and none has if no folder is writable."""
    module = import_module(f"planners.{module_name}")
    own = (value for value in vars(module).values() if hasattr(value, "stats") and value.__module__ == module.__name__)
    kernels = [function for function in own if function.stats.cache_path]
    return bool(kernels) and all(map(is_compiled, kernels))


def are_compiled(parts: tuple[str, ...]) -> bool:
    return all(_is_cached(module) for part in parts if part not in _loaded for module in _PARTS[part][1])
