"""The one way into every planner."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module

from planners import arguments
from planners.bounds import simple_bound
from planners.budget import Budget
from planners.floor import play
from planners.kernel import is_compiled
from planners.problem import encode
from planners.result import Plan
from planners.rollout import greedy, roll_out
from planners.safety import can_be_emptied, check_row
from planners.search import Progress, Search
from planners.state import LineState
from planners.timetable import timetable
from scenarios.errors import RunError
from scenarios.model import Scenario

PLANNERS = ("auto", "greedy", "greedy-finish", "inmcs", "exact", "ilp", "time-window")
_MODULES = {"ilp": "planners.ilp", "time-window": "planners.time_window"}


def plan(
    scenario: Scenario,
    planner: str = "auto",
    *,
    state: LineState | None = None,
    time_limit: float | None = None,
    work_limit: int | None = None,
    seed: int = 0,
    incumbent: Sequence[str] | None = None,
    threads: int | None = None,
    memory_limit: float = 2e9,
    local_search: bool = False,
    progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
    level: int = 2,
    epsilon: float = 0.1,
    seeding: bool = True,
) -> Plan:
    """Plan the tasks that empty a line."""
    arguments.check_choice("planner", planner, PLANNERS)
    state = LineState.initial(scenario) if state is None else arguments.checked_state(scenario, state)
    if not state.jobs:
        return Plan(planner, (), float(state.now), float(state.now), True, 0.0)
    warm_up(planner)
    if time_limit is None and work_limit is None:
        time_limit = 10.0
    budget = Budget(math.inf if time_limit is None else time_limit, math.inf if work_limit is None else work_limit)
    search = Search(encode(scenario, state), budget, seed, threads or os.cpu_count() or 1, int(memory_limit))
    if incumbent is not None:
        arguments.offer_incumbent(search, scenario, state, incumbent)
    elif not can_be_emptied(search.problem):
        raise RunError("the line is deadlocked, or bound to be: no order of tasks brings every job to the sink")
    job = partial(_run, search, planner)
    if time_limit is None and not (stop or progress):
        job()
    else:
        search.supervise(job, stop, progress)
    tasks = timetable(scenario, state, search.problem, search.best.moves)
    end = tasks[-1].drop
    return Plan(planner, tasks, end, end if search.proved else search.bound, search.proved, budget.elapsed)


def _run(search: Search, planner: str) -> None:
    search.offer(greedy(search.problem, search.tasks, search.budget.halt, planner == "greedy-finish"))
    search.raise_bound(simple_bound(search.problem, search.remaining))
    if planner in _MODULES:
        moves, bound = import_module(_MODULES[planner]).search(
            search.problem, search.best.moves, search.budget, search.seed
        )
        search.offer(moves)
        search.raise_bound(bound)


def warm_up(planner: str = "auto") -> None:
    """Compile the kernels that a planner needs, or load them from the cache."""
    if not roll_out.signatures:  # type: ignore[attr-defined]
        problem = arguments.sample_problem()
        can_be_emptied(problem)
        _run(Search(problem, Budget()), "greedy")


def is_warm(planner: str = "auto") -> bool:
    """Whether `warm_up` will be quick, because nothing is left to compile."""
    return all(map(is_compiled, (play, roll_out, check_row)))
