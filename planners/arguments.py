"""Checks on what callers pass to `plan`."""

import math
import threading
from collections import Counter
from collections.abc import Collection, Sequence
from numbers import Integral, Real

from planners.compiled.problem import to_moves
from planners.model.actions import Action, Carry
from planners.model.rules import InvalidPlan, schedule
from planners.model.state import AT_SOURCE, Job, LineState
from planners.search import Search
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: {value!r} is not one of {', '.join(choices)}")


def check_number(name: str, value: object, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value != math.inf):  # type: ignore[operator]
        limits = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name}: expected a {'whole' if whole else 'finite'} number {limits}, not {value!r}")


def check_limits(
    time_limit: object, work_limit: object, threads: object, memory_limit: object, least_memory: float
) -> None:
    if time_limit is not None:
        check_number("time_limit", time_limit, 0)
    if work_limit is not None:
        check_number("work_limit", work_limit, 0, whole=True)
    if threads is not None:
        check_number("threads", threads, 1, 1024, whole=True)
    check_number("memory_limit (bytes)", memory_limit, least_memory)


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario: expected a Scenario, such as load_scenario gives, not {type(scenario).__name__}")


def check_options(
    scenario: object, seed: object, level: object, epsilon: object, progress: object, stop: object
) -> None:
    check_scenario(scenario)
    check_number("seed", seed, 0, whole=True)
    check_number("level", level, 1, 10, whole=True)
    check_number("epsilon", epsilon, 0, 1)
    if progress is not None and not callable(progress):
        raise InputError(f"progress: expected a function, not {progress!r}")
    if stop is not None and not isinstance(stop, threading.Event):
        raise InputError(f"stop: expected a threading.Event, not {stop!r}")


def _check_job(scenario: Scenario, job: Job) -> None:
    route = scenario.routes.get(job.type)
    if route is None:
        raise InputError(f"state: job {job.name} has the unknown type {job.type!r}")
    if job.step not in range(AT_SOURCE, len(route)):
        raise InputError(f"state: job {job.name} is at step {job.step!r}, which its route does not have")
    if not math.isfinite(job.ready):
        raise InputError(f"state: job {job.name} needs a finite ready time, not {job.ready!r}")


def checked_state(scenario: Scenario, state: LineState) -> LineState:
    if not isinstance(state, LineState):
        raise InputError(f"state: expected a LineState, not {type(state).__name__}")
    check_number("state.now", state.now, 0)
    check_choice("state.position", state.position, scenario.locations)
    for station, until in state.down.items():
        check_choice("state.down", station, scenario.locations)
        check_number(f"state.down[{station!r}]", until, 0)
    for job in state.jobs:
        _check_job(scenario, job)
    if len({job.name for job in state.jobs}) < len(state.jobs):
        raise InputError(f"state: two jobs are named {Counter(job.name for job in state.jobs).most_common(1)[0][0]}")
    taken = Counter(scenario.routes[job.type][job.step].station for job in state.jobs if job.step != AT_SOURCE)
    for station, jobs in taken.items():
        if jobs > scenario.capacities[station]:
            raise InputError(f"state: {station} holds {jobs} jobs, but has room for {scenario.capacities[station]}")
    return state


def offer_incumbent(search: Search, scenario: Scenario, state: LineState, incumbent: Sequence[str | Action]) -> None:
    is_list = isinstance(incumbent, Collection) and not isinstance(incumbent, str)
    if not is_list or not all(isinstance(action, str | Action) for action in incumbent):
        raise InputError("incumbent: expected a list of job names, one for each task")
    actions = [Carry(action) if isinstance(action, str) else action for action in incumbent]
    names = [action.job for action in actions]
    complete = Counter(names) == {job.name: len(scenario.routes[job.type]) - job.step for job in state.jobs}
    if not complete or search.offer(to_moves(scenario, state, names)) == math.inf:
        try:
            schedule(scenario, state, actions)  # slower, but it names the task at fault
        except InvalidPlan as error:
            raise InputError(f"incumbent: {error}") from None
