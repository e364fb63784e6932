"""GreedyStart, decided afresh at every event. The plan serves only as proof that the line can still be emptied."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from dispatch.core.agenda import Agenda
from dispatch.core.decisions import Dispatcher
from dispatch.core.revision.lookahead import advances
from dispatch.core.revision.reviser import Reviser
from planners.model.actions import Action
from planners.model.state import AT_SOURCE, LineState


class EarliestStart(Reviser):
    def __init__(self, core: Dispatcher, planner: Callable[[LineState], Sequence[Action]]) -> None:
        """`planner` gives GreedyStart's plan from a state."""
        super().__init__(core)
        self._planner = planner

    def _better_start(self, plan: Agenda, state: LineState) -> tuple[Action, ...]:
        books = self._core.books
        planned = books.jobs[plan.first.job]
        best = next((books.jobs[task.job] for task in self._by_start(plan, state)), planned)
        if best is planned or (best.step != AT_SOURCE and (best.type, best.step) == (planned.type, planned.step)):
            return ()
        if actions := next(advances(self._scenario, books, best.name), ()):
            return actions
        # Only the planner can tell which task is safe. Its way of emptying the stations then goes first.
        ranked = tuple(sorted(state.jobs, key=lambda job: plan.rank(job.name)))
        first, *rest = self._planner(replace(state, jobs=ranked))
        if first.job == planned.name:
            return ()
        return first, *(
            action for action in rest if action.job == first.job or books.jobs[action.job].step != AT_SOURCE
        )
