"""Filling the vehicle's waits with work that costs the plan nothing. A wait that pays is kept."""

from collections.abc import Sequence
from itertools import islice

from dispatch.core.agenda import Agenda
from dispatch.core.expectations import spread
from dispatch.core.revision.lookahead import admit, advances, line_after, reach
from dispatch.core.revision.reviser import Reviser
from dispatch.core.tolerance import earlier
from planners.model.actions import Action
from planners.model.rules import Line
from planners.model.state import LineState

_CLOSE_CALL = 0.25  # of a wait for an exponential time. More than this cost more than it gained on generated lines
_SETTLING = 12  # actions after the overtaken ones, by which a detour must have been made up for


class WaitFiller(Reviser):
    def _better_start(self, plan: Agenda, state: LineState) -> tuple[Action, ...]:
        books, line = self._core.books, Line(self._scenario, state)
        planned = line.price(admit(line, books, plan.first))
        if not earlier(line.arrival(planned.origin), planned.pickup):
            return ()
        passed_over, margin = False, self._margin(plan, planned.pickup - line.now)
        for task in self._by_start(plan, state):
            if earlier(task.pickup, planned.pickup) and not earlier(line.arrival(task.origin), task.pickup):
                passed_over = True
                for actions in advances(self._scenario, books, task.job):
                    if self._costs_nothing(plan, state, actions, margin):
                        return actions
        self.waits_by_choice = passed_over
        return ()

    def _margin(self, plan: Agenda, wait: float) -> float:
        """A delay that counts as none. Where no search can settle a close call, a job in hand beats a vague one."""
        job = self._core.books.jobs[plan.first.job]
        if not (self._core.rations_searches and self._is_awaited(job)):
            return 0.0
        return _CLOSE_CALL * wait * min(1.0, spread(self._scenario.routes[job.type][job.step].time)) ** 2

    def _costs_nothing(self, plan: Agenda, state: LineState, actions: Sequence[Action], margin: float) -> bool:
        """Once the new order has done all that the old one has, is it nowhere behind? Then it never will be."""
        books, job = self._core.books, actions[0].job
        overtaken = sum(1 for _ in islice(plan.overtaken_by(actions), reach(books)))
        planned = list(islice(plan, len(actions) + overtaken + _SETTLING))
        moved = [place for place, action in enumerate(planned) if action.job == job][: len(actions)]
        revised = [*actions, *(action for place, action in enumerate(planned) if place not in moved)]
        old, new = (line_after(self._scenario, books, state, order) for order in (planned, revised))
        if len(moved) < len(actions):  # the job is further on in the new order
            new.jobs.pop(job, None)
        behind = (earlier(max(old.now, old.jobs[one.name].ready) + margin, one.ready) for one in new.jobs.values())
        return not (earlier(old.now + margin, new.now) or any(behind))
