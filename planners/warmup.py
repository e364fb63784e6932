"""Compiling the kernels, or loading them from the cache, before a clock starts."""

import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from planners.bounds.prices import Pricer
from planners.bounds.state_graph import build_graph
from planners.compiled.encoding import encode
from planners.compiled.problem import Problem, Wide
from planners.compiled.safety import can_be_emptied
from planners.exact.beam import Sweep
from planners.exact.styles import STYLES
from planners.heuristics.greedy import greedy
from planners.heuristics.inmcs import search_inmcs
from planners.model.state import LineState
from planners.runtime.budget import Budget
from planners.runtime.cache import compiled_signatures
from planners.search import Search
from scenarios.model.scenario import Scenario


def _sample_problem(wide: bool) -> Problem:
    routes = {"A": [("X", 7), ("Y", 5)], "B": [("Y", 3), ("X", 9)]}
    scenario = Scenario.model_validate(
        {
            "version": 1,
            "source": "In",
            "sink": "In",
            "stations": ["X", "Y"],
            "vehicle": {"count": 2 if wide else 1},
            "travel": {"locations": ["In", "X", "Y"], "matrix": [[0, 2, 3], [2, 0, 2], [3, 2, 0]]},
            "job_types": [
                {"name": name, "count": 2, "route": [{"station": station, "time": time} for station, time in route]}
                for name, route in routes.items()
            ],
        }
    )
    return encode(scenario, LineState.initial(scenario))


def _module(name: str) -> Any:
    return import_module(f"planners.{name}")


def _price(search: Search) -> None:
    graph, _ = build_graph(search.problem, search.distances, 1000, search.budget.halt)
    assert graph is not None
    Pricer(search, graph).price_waiting_jobs()


def _improve(search: Search) -> None:
    _module("heuristics.improver.annealing").Improver(search.problem, 0).run(search.best.moves, 1)


def _search_locally(search: Search) -> None:
    _module("heuristics.local_search").search(search.problem, search.best.moves, search.budget, 0)


class _Part(NamedTuple):
    run_once: Callable[[Search], object]
    modules: tuple[str, ...] = ()  # whose kernels that compiles


_PARTS = {
    "greedy": _Part(lambda s: can_be_emptied(s.problem), ("compiled.step", "compiled.safety", "heuristics.greedy")),
    "inmcs": _Part(lambda search: search_inmcs(search, 2, 0.1, True), ("heuristics.inmcs",)),
    "beam": _Part(lambda search: Sweep(search, 1, STYLES[0]).advance(1, 1), ("exact.layers",)),
    "prices": _Part(_price, ("bounds.state_graph", "bounds.prices")),
    "improver": _Part(_improve, ("heuristics.improver.annealing",)),
    "local-search": _Part(_search_locally, ("heuristics.local_search",)),
    "ilp": _Part(lambda _: _module("ilp.planner")),
    "time-window": _Part(lambda _: _module("ilp.time_window")),
}
_loaded: set[tuple[str, bool]] = set()
_lock = threading.Lock()


def load(parts: tuple[str, ...], *, wide: bool) -> None:
    """Each kernel is compiled once for the paper's kind of line, and once for all `wide` ones."""
    for part in parts:
        if (part, wide) not in _loaded:
            with _lock:
                search = Search(_sample_problem(wide), Budget())
                search.offer(greedy(search.problem, search.tasks, search.budget.halt))
                _PARTS[part].run_once(search)
                _loaded.add((part, wide))


def _is_cached(module_name: str, wide: bool) -> bool:
    """Only the kernels that Python calls have a cache, and none has if no folder is writable."""
    module = _module(module_name)
    own = (value for value in vars(module).values() if hasattr(value, "stats") and value.__module__ == module.__name__)
    kernels = [function for function in own if function.stats.cache_path]
    return bool(kernels) and all(
        any((Wide.__name__ in str(signature)) == wide for signature in compiled_signatures(kernel))
        for kernel in kernels
    )


def are_compiled(parts: tuple[str, ...], *, wide: bool) -> bool:
    missing = (part for part in parts if (part, wide) not in _loaded)
    return all(_is_cached(module, wide) for part in missing for module in _PARTS[part].modules)
