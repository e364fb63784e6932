"""Checks on what callers pass to `plan`."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from numbers import Integral, Real

from planners.problem import Problem, encode, to_moves
from planners.rules import InvalidPlan, schedule
from planners.search import Search
from planners.state import AT_SOURCE, Job, LineState
from scenarios.errors import InputError
from scenarios.model import Scenario


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: {value!r} is not one of {', '.join(choices)}")


def check_number(name: str, value: object, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value != math.inf):  # type: ignore[operator]
        limits = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name}: expected a {'whole' if whole else 'finite'} number {limits}, not {value!r}")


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


def offer_incumbent(search: Search, scenario: Scenario, state: LineState, incumbent: Sequence[str]) -> None:
    if isinstance(incumbent, str) or not all(isinstance(name, str) for name in incumbent):
        raise InputError("incumbent: expected a list of job names, one for each task")
    complete = Counter(incumbent) == {job.name: len(scenario.routes[job.type]) - job.step for job in state.jobs}
    if not complete or search.offer(to_moves(scenario, state, incumbent)) == math.inf:
        try:
            schedule(scenario, state, incumbent)  # slower, but it names the task at fault
        except InvalidPlan as error:
            raise InputError(f"incumbent: {error}") from None


def sample_problem() -> Problem:
    """A small line on which to run each kernel once."""
    routes = {"A": [("X", 7), ("Y", 5)], "B": [("Y", 3), ("X", 9)]}
    scenario = Scenario.model_validate(
        {
            "version": 1,
            "source": "In",
            "sink": "In",
            "stations": ["X", "Y"],
            "travel": {"locations": ["In", "X", "Y"], "matrix": [[0, 2, 3], [2, 0, 2], [3, 2, 0]]},
            "job_types": [
                {"name": name, "count": 3, "route": [{"station": station, "time": time} for station, time in route]}
                for name, route in routes.items()
            ],
        }
    )
    return encode(scenario, LineState.initial(scenario))
