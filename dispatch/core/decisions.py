"""The decision core: no I/O and no clock. The twin, the live link and replay all drive this one class.

`apply` is the only way its books change. `next_leg` and `better_plan` propose decisions, which are events
too: the caller records one, applies it, and only then acts on it. `next_leg` only ever follows the plan. Whatever
else is decided changes the plan, by an event, so a journal replays whichever release or policy wrote it.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Literal

from dispatch.core import events as ev
from dispatch.core.bookkeeping import Bookkeeper
from dispatch.core.books import JobRecord, VehicleBooks
from dispatch.core.expectations import expected_state, planned_ready
from dispatch.core.tolerance import earlier
from planners.model.actions import Action, carrying
from planners.model.rules import InvalidPlan, has_room, open_from, schedule, tasks_left
from planners.model.state import AT_SOURCE, LineState

# A drifting plan is searched again after one task in this many of those left, so that effort stays linear.
_REPLANS_PER_PLAN = 400


class Dispatcher(Bookkeeper):
    _searched_at = 0  # the number of tasks done then

    def is_free(self, vehicle: VehicleBooks) -> bool:
        """Whether it may be given a leg."""
        return not (vehicle.leg or vehicle.stopped or self.books.paused or self.books.questions)

    def next_leg(self, now: float, number: int = 0) -> ev.Leg | None:
        """What the vehicle with this number should start now, if anything."""
        books, vehicle = self.books, self.books.vehicles[number]
        job = self.next_job(vehicle) if self.is_free(vehicle) else None
        if job is None:
            return None
        origin, target = job.ends(self.scenario)
        if vehicle.transport:
            origin = target
        if not vehicle.anchored or vehicle.position != origin:
            return self._leg(number, "drive", origin, job)
        # A station is down until it says otherwise, whatever was announced.
        if open_from(dict.fromkeys(books.down, math.inf), origin, target) == math.inf:
            return None
        if not has_room(self.scenario, target, len(books.places.get(target, ()))):
            return None
        if vehicle.transport:
            return self._leg(number, "drop", target, job)
        return self._leg(number, "carry", target, job) if now >= self.pickable_at(job) else None

    def pickable_at(self, job: JobRecord) -> float:
        """From when the clock alone lets a job be picked: never, if its station has yet to report."""
        if job.done:
            return 0.0
        if job.step == AT_SOURCE or self.scenario.mqtt.station_signals == "timer":
            return planned_ready(self.scenario, job)
        return math.inf

    @property
    def rations_searches(self) -> bool:
        """Whether the plan is too long to be searched again before every task."""
        return len(self.books.plan or ()) >= _REPLANS_PER_PLAN

    @property
    def wants_plan(self) -> bool:
        books, surprises = self.books, self.surprises
        if books.plan is None:
            return surprises.changed
        due = books.tasks_done - self._searched_at >= len(books.plan) // _REPLANS_PER_PLAN
        return len(books.plan) > 1 and (surprises.changed or (surprises.drifted and due))

    def plan_request(self, now: float) -> tuple[LineState, tuple[Action, ...] | None]:
        """The state and the incumbent to search from. This satisfies `wants_plan` until the next surprise."""
        self.surprises.searched()
        self._searched_at, plan = self.books.tasks_done, self.books.plan
        return expected_state(self.scenario, self.books, now), None if plan is None else tuple(plan)

    def better_plan(self, now: float, found: Sequence[Action]) -> ev.PlanAdopted | None:
        """Adopt a plan, perhaps found for an earlier state, if it beats the incumbent from the present one."""
        incumbent = self.books.plan
        if incumbent is not None and list(incumbent) == list(found):
            return None
        state = expected_state(self.scenario, self.books, now)
        actions = self._repaired(found, state)
        try:
            makespan = self._makespan(state, actions)
        except InvalidPlan:
            return None
        with suppress(InvalidPlan):  # anything beats an incumbent that no longer holds
            if incumbent is not None and not earlier(makespan, self._makespan(state, incumbent)):
                return None
        return ev.PlanAdopted(actions, makespan)

    def _makespan(self, state: LineState, actions: Iterable[Action]) -> float:
        tasks = schedule(self.scenario, state, actions)
        return tasks[-1].drop if tasks else state.now

    def _repaired(self, actions: Sequence[Action], state: LineState) -> tuple[Action, ...]:
        """Leave out the tasks that have been done or withdrawn meanwhile, and append those that are new."""
        needed = Counter({job.name: tasks_left(self.scenario, job) for job in state.jobs})
        kept = []
        for action in reversed(actions):
            if needed[action.job] > 0:
                needed[action.job] -= 1
                kept.append(action)
        return (*reversed(kept), *carrying(needed.elements()))

    def _leg(self, number: int, action: Literal["drive", "carry", "drop"], target: str, job: JobRecord) -> ev.Leg:
        books = self.books
        name, origin = f"{books.run}-{books.legs_issued + 1}", books.vehicles[number].position
        return ev.Leg(name, action, origin, target, job.name, job.type, number)
