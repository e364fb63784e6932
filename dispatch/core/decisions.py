"""The decision core: no I/O and no clock. The twin, the live link and replay all drive this one class.

`apply` is the only way its books change. `next_leg` and `better_plan` propose decisions, which are events
too: the caller records one, applies it, and only then acts on it.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Literal

from dispatch.core import events as ev
from dispatch.core.bookkeeping import TOLERANCE, Bookkeeper
from dispatch.core.books import JobRecord
from dispatch.core.expectations import forecast, planned_ready
from planners.model.actions import carrying
from planners.model.rules import InvalidPlan, schedule
from planners.model.state import AT_SOURCE, LineState

# A drifting plan is searched again after one task in this many of those left, so that effort stays linear.
_REPLANS_PER_PLAN = 400


class Dispatcher(Bookkeeper):
    _searched_at = 0  # the number of tasks done then

    def next_leg(self, now: float) -> ev.Leg | None:
        """What the vehicle should start now, if anything."""
        books = self.books
        if books.leg or books.paused or books.stopped or books.questions:
            return None
        job = self.next_job()
        if job is None:
            return None
        origin, target = job.ends(self.scenario)
        if books.transport:
            origin = target
        if not books.anchored or books.position != origin:
            return self._leg("drive", origin, job)
        if target in books.down or len(books.places.get(target, ())) >= self.scenario.capacities.get(target, 1):
            return None
        if books.transport:
            return self._leg("drop", target, job)
        if origin in books.down or now < self.pickable_at(job):
            return None
        return self._leg("carry", target, job)

    def pickable_at(self, job: JobRecord) -> float:
        """From when the clock alone lets a job be picked: never, if its station has yet to report."""
        if job.done:
            return 0.0
        if job.step == AT_SOURCE or self.scenario.mqtt.station_signals == "timer":
            return planned_ready(self.scenario, job)
        return math.inf

    def wake_at(self, now: float) -> float:
        """When to ask `next_leg` again even if nothing happens."""
        job = None if self.books.leg else self.next_job()
        due = self.pickable_at(job) if job else math.inf
        return due if due > now else math.inf

    @property
    def wants_plan(self) -> bool:
        books = self.books
        if books.sequence is None:
            return self._changed
        due = books.tasks_done - self._searched_at >= len(books.sequence) // _REPLANS_PER_PLAN
        return len(books.sequence) > 1 and (self._changed or (self._drifted and due))

    @property
    def surprise(self) -> float:
        """The sum of all time gained or lost since the last search; infinite if more than times have changed."""
        return math.inf if self._changed else self._drift

    def plan_request(self, now: float) -> tuple[LineState, tuple[str, ...] | None]:
        """The state and the incumbent to search from. This satisfies `wants_plan` until the next surprise."""
        self._changed = self._drifted = False
        self._searched_at, self._drift = self.books.tasks_done, 0.0
        sequence = self.books.sequence
        return forecast(self.scenario, self.books, now), None if sequence is None else tuple(sequence)

    def better_plan(self, now: float, found: Sequence[str]) -> ev.PlanAdopted | None:
        """Adopt a sequence, perhaps found for an earlier state, if it beats the incumbent from the present one."""
        incumbent = self.books.sequence
        if incumbent is not None and list(incumbent) == list(found):
            return None
        state = forecast(self.scenario, self.books, now)
        sequence = self._repaired(found, state)
        try:
            makespan = self._makespan(state, sequence)
        except InvalidPlan:
            return None
        with suppress(InvalidPlan):  # anything beats an incumbent that no longer holds
            if incumbent is not None and makespan >= self._makespan(state, incumbent) - TOLERANCE * max(1, makespan):
                return None
        return ev.PlanAdopted(sequence, makespan)

    def _makespan(self, state: LineState, sequence: Iterable[str]) -> float:
        tasks = schedule(self.scenario, state, carrying(sequence))
        return tasks[-1].drop if tasks else state.now

    def _repaired(self, sequence: Sequence[str], state: LineState) -> tuple[str, ...]:
        """Leave out the tasks that have been done or withdrawn meanwhile, and append those that are new."""
        needed = Counter({job.name: len(self.scenario.routes[job.type]) - job.step for job in state.jobs})
        kept = []
        for name in reversed(sequence):
            if needed[name] > 0:
                needed[name] -= 1
                kept.append(name)
        return (*reversed(kept), *needed.elements())

    def _leg(self, action: Literal["drive", "carry", "drop"], target: str, job: JobRecord) -> ev.Leg:
        books = self.books
        return ev.Leg(f"{books.run}-{books.legs_issued + 1}", action, books.position, target, job.name, job.type)
