"""GreedyStart, decided afresh at every event. The plan serves only as proof that the line can still be emptied."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import islice

from dispatch.core import events as ev
from dispatch.core.agenda import Agenda
from dispatch.core.decisions import Dispatcher
from dispatch.core.journeys import moved
from dispatch.core.revision.lookahead import Trial, advances
from dispatch.core.revision.reviser import Option, Reviser
from planners.model.actions import Action, Carry, Charge
from planners.model.state import AT_SOURCE, Job, LineState
from scenarios.errors import RunError

_Layout = tuple[tuple[str, int, str], ...]  # of each job in a station: its type, its step, and its option or ""


class EarliestStart(Reviser):
    _follows_charges = False

    def __init__(self, core: Dispatcher, planner: Callable[[LineState], Sequence[Action]]) -> None:
        """`planner` gives a plan from a state, or raises `RunError` if there is none."""
        super().__init__(core)
        self._planner = planner
        self._emptying = lru_cache(maxsize=4096)(self._search_emptying)

    def _improvements(self, plan: Agenda, idle: list[int], now: float) -> Iterator[ev.Revision]:
        """Go on choosing, for busy vehicles too, until each idle one has a task."""
        line = Trial(self._scenario, self._core.books, self._near_state(now))
        chosen: list[Carry] = []
        start: Sequence[Carry] = ()
        levels: dict[int, float | None] = {}
        for _ in range(self._depth):
            for option in self._by_start(plan, line):
                if safe := self._safe_start(plan, line, chosen, option):
                    break
            else:
                break
            start, vehicle = safe, option.action.vehicle
            chosen.append(option.action)
            levels.setdefault(vehicle, option.level)
            if all(number in levels for number in idle):
                break
            if option.level is not None:
                line.do(Charge(vehicle, option.level))
            line.do(option.action)
        if start and not self._starts_with(plan, start):
            yield ev.TasksAdvanced(tuple(start))
        for number in idle if self._guard else ():
            yield from self._charges(number, levels.get(number))

    def _level_before(self, line: Trial, task: Carry) -> float | None:
        return self._guard.greedy_level(line, task) if self._guard else None

    def _charges(self, vehicle: int, level: float | None) -> Iterator[ev.ChargeRevised]:
        while level != (planned.level if isinstance(planned := self._core.next_action(vehicle), Charge) else None):
            yield ev.ChargeRevised(vehicle, level)

    def _starts_with(self, plan: Agenda, tasks: Sequence[Carry]) -> bool:
        planned = list(islice((action for action in plan if isinstance(action, Carry)), len(tasks)))
        pairs = zip(planned, tasks, strict=True)
        return all(one in (task, task._replace(target=None)) for one, task in pairs)

    def _safe_start(self, plan: Agenda, line: Trial, chosen: list[Carry], option: Option) -> Sequence[Carry]:
        """These tasks, and whatever must follow them for the plan to stay valid. Nothing, if they jam the line."""
        tasks, job = [*chosen, option.action], line.jobs[option.action.job]
        if self._starts_with(plan, tasks):
            return tasks
        if found := next(advances(self._scenario, self._core.books, tasks), ()):
            return found
        inside = [other for other in line.jobs.values() if other.step != AT_SOURCE and other is not job]
        if option.task.target != self._scenario.sink:
            inside.append(moved(self._scenario, job, option.task.target))
        inside.sort(key=_position)
        rest = self._emptying(tuple(map(_position, inside)))
        return () if rest is None else [*tasks, *(task._replace(job=inside[int(task.job)].name) for task in rest)]

    def _search_emptying(self, layout: _Layout) -> list[Carry] | None:
        """Tasks that empty the stations, for jobs that are named by their index."""
        jobs = (Job(str(index), kind, step, 0.0, station or None) for index, (kind, step, station) in enumerate(layout))
        try:
            actions = self._planner(LineState(0.0, self._scenario.source, tuple(jobs)))
        except RunError:
            return None
        return [action for action in actions if isinstance(action, Carry)]


def _position(job: Job) -> tuple[str, int, str]:
    return job.type, job.step, job.station or ""
