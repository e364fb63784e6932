"""Trying out the start of a plan by the rulebook, without the jobs that it does not touch."""

import math
from collections.abc import Iterable, Iterator, Sequence

from dispatch.core.books import Books
from planners.model.actions import Action
from planners.model.rules import InvalidPlan, Line
from planners.model.state import LineState
from scenarios.model.scenario import Scenario

_REACH, _REACH_PER_JOB = 40, 4  # actions: this many, and more for each job in a station


def admit(line: Line, books: Books, action: Action) -> Action:
    """A job that the line was built without joins it from the source."""
    if action.job not in line.jobs:
        job = books.jobs[action.job]
        line.jobs[job.name] = job.as_job(job.since)
    return action


def line_after(scenario: Scenario, books: Books, state: LineState, actions: Iterable[Action]) -> Line:
    line = Line(scenario, state)
    for action in actions:
        line.apply(admit(line, books, action))
    return line


def reach(books: Books) -> int:
    """How far into the plan a revision looks."""
    return _REACH + _REACH_PER_JOB * sum(map(len, books.places.values()))


def check_advance(scenario: Scenario, books: Books, actions: Sequence[Action], most: float = math.inf) -> None:
    """Raises `InvalidPlan` unless the plan stays valid with these actions first, as `most` further ones can show."""
    assert books.plan is not None
    inside = tuple(job.as_job() for job in books.in_stations())
    line = line_after(scenario, books, LineState(0.0, scenario.source, inside), actions)
    # One job that goes ahead is in nobody's way if it leaves the line, or stops where none was to come before it.
    job = actions[0].job
    alone = all(action.job == job for action in actions)
    if alone and (job not in line.jobs or books.plan.is_first_into(line.position, job, len(actions))):
        return
    # After the overtaken actions, the line is as the old plan had it. If it runs empty before, whole jobs are left.
    for number, action in enumerate(books.plan.overtaken_by(actions)):
        if not line.jobs:
            return
        if number >= most:
            raise InvalidPlan(f"{job} overtakes too many")
        line.apply(admit(line, books, action))


def advances(scenario: Scenario, books: Books, job: str) -> Iterator[tuple[Action, ...]]:
    """The valid ways to let a job go first: by one action, or by more, to be out of the others' way again."""
    assert books.plan is not None
    planned = tuple(books.plan.actions_for(job))
    for number in range(1, len(planned) + 1):
        try:
            check_advance(scenario, books, planned[:number], reach(books))
        except InvalidPlan:
            continue
        yield planned[:number]
