"""Keeping a fleet to its first plan for as long as nothing has gone otherwise.

The core picks jobs in the order of the list, but the rulebook lets a task start before earlier ones that it shares
nothing with. So tasks are brought to the front in the order of their planned pick-ups, and at a station with a buffer
vehicles unload in the order of the list. Then nothing happens later than planned.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import takewhile

from dispatch.core import events as ev
from dispatch.core.agenda import Agenda
from dispatch.core.decisions import Dispatcher
from dispatch.core.expectations import expected_state
from dispatch.core.revision.lookahead import Trial
from planners.model.actions import Charge


class Timetable:
    def __init__(self, core: Dispatcher, plan: Agenda, now: float) -> None:
        line = Trial(core.scenario, core.books, expected_state(core.scenario, core.books, now))
        tasks = list(filter(None, map(line.do, plan)))
        self._books = core.books
        self._by_pickup = [task.job for task in sorted(tasks, key=lambda task: task.pickup)]
        self._doors: dict[str, deque[str]] = defaultdict(deque)
        for task in tasks:
            self._doors[task.target].append(task.job)

    def revisions(self, plan: Agenda) -> Iterator[ev.TasksAdvanced]:
        picked = self._books.tasks_done + len(self._books.in_transport())
        if (
            picked < len(self._by_pickup)
            and (task := plan.actions_for(self._by_pickup[picked])[0]) is not plan.first_task
        ):
            before = takewhile(lambda action: action is not task, plan)
            charges = [action for action in before if isinstance(action, Charge) and action.vehicle == task.vehicle]
            yield ev.TasksAdvanced((*charges, task))

    def admits(self, station: str, job: str) -> bool:
        """Whether it is this job's turn to be unloaded. If so, the next one's has come."""
        if self._doors[station][0] != job:
            return False
        self._doors[station].popleft()
        return True
