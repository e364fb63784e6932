"""Filling the vehicle's waits with work that costs the plan nothing. A wait that pays is kept."""

from collections.abc import Sequence
from itertools import islice

from dispatch.core.agenda import Agenda
from dispatch.core.revision.lookahead import admit, advances, line_after, reach
from dispatch.core.revision.reviser import Reviser
from dispatch.core.tolerance import earlier
from planners.model.actions import Action
from planners.model.rules import Line
from planners.model.state import LineState

_SETTLING = 12  # actions after the overtaken ones, by which a detour must have been made up for


class WaitFiller(Reviser):
    def _better_start(self, plan: Agenda, state: LineState) -> tuple[Action, ...]:
        books, line = self._core.books, Line(self._scenario, state)
        planned = line.price(admit(line, books, plan.first))
        if not earlier(line.arrival(planned.origin), planned.pickup):
            return ()
        passed_over = False
        for task in self._by_start(plan, state):
            if earlier(task.pickup, planned.pickup) and not earlier(line.arrival(task.origin), task.pickup):
                passed_over = True
                for actions in advances(self._scenario, books, task.job):
                    if self._costs_nothing(plan, state, actions):
                        return actions
        self.waits_by_choice = passed_over
        return ()

    def _costs_nothing(self, plan: Agenda, state: LineState, actions: Sequence[Action]) -> bool:
        """Once the new order has done all that the old one has, is it nowhere behind? Then it never will be."""
        books, job = self._core.books, actions[0].job
        overtaken = sum(1 for _ in islice(plan.overtaken_by(actions), reach(books)))
        planned = list(islice(plan, len(actions) + overtaken + _SETTLING))
        moved = [place for place, action in enumerate(planned) if action.job == job][: len(actions)]
        revised = [*actions, *(action for place, action in enumerate(planned) if place not in moved)]
        old, new = (line_after(self._scenario, books, state, order) for order in (planned, revised))
        if len(moved) < len(actions):  # the job is further on in the new order
            new.jobs.pop(job, None)
        behind = (earlier(max(old.now, old.jobs[one.name].ready), one.ready) for one in new.jobs.values())
        return not (earlier(old.now, new.now) or any(behind))
