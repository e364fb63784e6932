"""Checks on what callers pass to `plan`."""

import math
import threading
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real

from planners.compiled.encoding import Encoding
from planners.model.actions import Action, Carry
from planners.model.rules import InvalidPlan, has_room, schedule
from planners.model.state import AT_SOURCE, Job, LineState
from planners.search import Search
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario

_LATEST = 1e30  # any sum of such times stays finite


def _is_number(value: object, kind: type) -> bool:
    return type(value) is int or (isinstance(value, kind) and not isinstance(value, bool))


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: {value!r} is not one of {', '.join(choices)}")


def check_number(name: str, value: object, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    if not (_is_number(value, Integral if whole else Real) and low <= value <= high and value != math.inf):  # type: ignore[operator]
        limits = f"of at least {low:g}" if high >= _LATEST else f"from {low:g} to {high:g}"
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


def _checked_job(scenario: Scenario, number: int, job: object) -> Job:
    if not isinstance(job, Job):
        raise InputError(f"state.jobs[{number}]: expected a Job, not {job!r}")
    if not isinstance(job.name, str) or not job.name:
        raise InputError(f"state.jobs[{number}]: expected a name, not {job.name!r}")
    if not isinstance(job.type, str) or job.type not in scenario.routes:
        raise InputError(f"state: job {job.name} has the unknown type {job.type!r}")
    if not _is_number(job.step, Integral) or not AT_SOURCE <= job.step < len(scenario.routes[job.type]):
        raise InputError(f"state: job {job.name} is at step {job.step!r}, which its route does not have")
    if not _is_number(job.ready, Real) or not abs(job.ready) <= _LATEST:
        raise InputError(f"state: job {job.name} needs a finite ready time, not {job.ready!r}")
    return job


def checked_state(scenario: Scenario, state: LineState) -> LineState:
    if not isinstance(state, LineState):
        raise InputError(f"state: expected a LineState, not {type(state).__name__}")
    check_number("state.now", state.now, 0, _LATEST)
    check_choice("state.position", state.position, scenario.locations)
    if not isinstance(state.down, Mapping):
        raise InputError(f"state.down: expected a dict of stations and times, not {state.down!r}")
    for station, until in state.down.items():
        check_choice("state.down", station, scenario.locations)
        check_number(f"state.down[{station!r}]", until, 0, _LATEST)
    if not isinstance(state.jobs, Collection) or isinstance(state.jobs, str | Job | Mapping):
        raise InputError(f"state.jobs: expected a tuple of Jobs, not {type(state.jobs).__name__}")
    jobs = tuple(_checked_job(scenario, number, job) for number, job in enumerate(state.jobs))
    if len({job.name for job in jobs}) < len(jobs):
        raise InputError(f"state: two jobs are named {Counter(job.name for job in jobs).most_common(1)[0][0]}")
    taken = Counter(scenario.routes[job.type][job.step].station for job in jobs if job.step != AT_SOURCE)
    for station, count in taken.items():
        if not has_room(scenario, station, count - 1):
            raise InputError(f"state: {station} holds {count} jobs, but has room for {scenario.capacities[station]}")
    return replace(state, jobs=jobs)


def offer_incumbent(search: Search, encoding: Encoding, incumbent: Sequence[str | Action]) -> None:
    is_list = isinstance(incumbent, Collection) and not isinstance(incumbent, str)
    if not is_list or not all(isinstance(action, str | Action) for action in incumbent):
        raise InputError("incumbent: expected a list of job names, one for each task")
    actions = [Carry(action) if isinstance(action, str) else action for action in incumbent]
    with suppress(LookupError):
        if search.offer(encoding.moves(actions)) < math.inf:
            return
    try:
        schedule(encoding.scenario, encoding.state, actions)  # slower, but it names the task at fault
    except InvalidPlan as error:
        raise InputError(f"incumbent: {error}") from None
