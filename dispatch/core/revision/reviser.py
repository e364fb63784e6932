"""When to think again, what is known then, and the one revision that every policy makes."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from dispatch.core import events as ev
from dispatch.core.agenda import Agenda
from dispatch.core.books import JobRecord
from dispatch.core.decisions import Dispatcher
from dispatch.core.expectations import expected_state, overdue_from, overrun, planned_ready
from dispatch.core.tolerance import differ, earlier
from planners.model.actions import Action
from planners.model.result import Task
from planners.model.rules import Line
from planners.model.state import Job, LineState
from scenarios.errors import InputError, RunError


class Reviser:
    """Keeps the order of tasks, but gives each to whichever of its interchangeable jobs finishes first."""

    def __init__(self, core: Dispatcher) -> None:
        self.waits_by_choice = False  # the last revision left the vehicle waiting, though a task could start
        self._core, self._scenario = core, core.scenario
        self._types = {name: number for number, name in enumerate(core.scenario.routes)}
        self._locations = {name: number for number, name in enumerate(core.scenario.locations)}
        self._events_seen, self._again_at = -1, 0.0

    def revisions(self, now: float) -> Iterator[ev.Revision]:
        """The caller must apply each before it takes the next."""
        core, (vehicle,) = self._core, self._core.books.vehicles
        if core.events_seen == self._events_seen and now < self._again_at:
            return
        self.waits_by_choice = False
        if (plan := core.books.plan) and core.is_free(vehicle) and not vehicle.transport:
            state = self._near_state(now)
            if core.surprises.ever or self._runs_late(state):
                yield from self._exchanges(plan)
                with suppress(RunError, InputError):  # while an operator is still putting the books right
                    if actions := self._better_start(plan, state):
                        yield ev.TasksAdvanced(actions)
        self._events_seen, self._again_at = core.events_seen, self.wake_at(now)

    def wake_at(self, now: float) -> float:
        """When to decide again even if nothing is heard: at a release, a timer's end, or as patience runs out."""
        core, (vehicle,) = self._core, self._core.books.vehicles
        job = core.next_job(vehicle) if core.is_free(vehicle) else None
        if job is None:
            return math.inf
        times = [core.pickable_at(other) for other in chain([job], core.books.in_stations(), core.backlog.fronts())]
        if self._is_awaited(job):
            times.append(max(now, overdue_from(self._scenario, job)) + overrun(self._scenario, job, now))
        return min((time for time in times if time > now), default=math.inf)

    # What is known

    def _is_awaited(self, job: JobRecord) -> bool:
        """Whether its station is at work on it, and will say when it is done."""
        return self._core.pickable_at(job) == math.inf and job.ends(self._scenario)[0] not in self._core.books.down

    def _near_state(self, now: float) -> LineState:
        books = self._core.books
        state = expected_state(self._scenario, books, now, [*books.in_stations(), *self._core.backlog.fronts()])
        return replace(state, jobs=tuple(self._doubted(job, now) for job in state.jobs))

    def _doubted(self, job: Job, now: float) -> Job:
        """Searches expect an overdue job at any moment. Believing that for ever would hold up all the others."""
        record = self._core.books.jobs[job.name]
        if self._is_awaited(record) and now > overdue_from(self._scenario, record):
            return job._replace(ready=now + overrun(self._scenario, record, now))
        return job

    def _runs_late(self, state: LineState) -> bool:
        """That a job has not finished yet can be news, too."""
        jobs = self._core.books.jobs
        working = (job for job in state.jobs if not jobs[job.name].done)
        return any(differ(job.ready, planned_ready(self._scenario, jobs[job.name])) for job in working)

    # The revisions

    def _exchanges(self, plan: Agenda) -> Iterator[ev.JobsExchanged]:
        """Of the jobs of one type at one step, the first to finish gets the first tasks."""
        alike: dict[tuple[str, int], list[JobRecord]] = {}
        for job in self._core.books.in_stations():
            alike.setdefault((job.type, job.step), []).append(job)
        for jobs in alike.values():
            finished = sorted((job for job in jobs if job.done), key=lambda job: (job.done_at, plan.rank(job.name)))
            names = {job.name for job in jobs}
            for job in finished:
                if (first := min(names, key=plan.rank)) != job.name:
                    yield ev.JobsExchanged(job.name, first)
                names.remove(job.name)

    def _better_start(self, plan: Agenda, state: LineState) -> tuple[Action, ...]:
        """Actions to put before the planned ones."""
        return ()

    def _by_start(self, plan: Agenda, state: LineState) -> Iterator[Task]:
        """The tasks that could come next. As in GreedyStart, ties go to the earlier station, then the earlier type."""
        line = Line(self._scenario, state)
        options = []
        for action in line.actions():
            task, job = line.price(action), line.jobs[action.job]
            order = self._locations[task.origin], self._types[job.type], job.step, job.ready, plan.rank(job.name)
            options.append((order, task.pickup, task))
        options.sort()
        while options:
            soonest = min(pickup for _, pickup, _ in options)
            yield options.pop(next(at for at, option in enumerate(options) if not earlier(soonest, option[1])))[2]
