"""Keeping every vehicle above its reserve, though plans assume mean times and are revised."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from dispatch.core import events as ev
from dispatch.core.decisions import Dispatcher
from dispatch.core.journeys import moved, trip
from dispatch.core.revision.lookahead import Trial, reach
from planners.model.actions import Carry, Charge
from planners.model.state import Job
from scenarios.model.durations import Duration, mean
from scenarios.model.vehicle import LEVEL_DUST, Battery

_RISK = 1e-6  # that one drive or handling takes longer than is allowed for
_WORTH_A_STOP = 1e-6  # of a full battery


@lru_cache(maxsize=256)
def _longest(duration: Duration) -> float:
    return duration if isinstance(duration, int | float) else max(duration.mean, duration.quantile(1 - _RISK))


class BatteryGuard:
    """Before a vehicle sets out, and again before it loads, it must have enough for the task and the way to the
    charger even if every part takes its longest time. Where a full battery cannot cover that, it starts full.
    """

    def __init__(self, core: Dispatcher, battery: Battery, *, whole_stints: bool) -> None:
        """With `whole_stints`, a planned charge is lengthened to last until the vehicle's next one."""
        self._core, self._scenario, self._battery, self._whole_stints = core, core.scenario, battery, whole_stints
        vehicle, places = core.scenario.vehicle, core.scenario.locations
        self._slowness = _longest(vehicle.travel_noise) / (mean(vehicle.travel_noise) or 1)
        self._handling = mean(vehicle.load_time) + mean(vehicle.unload_time)
        self._slow_handling = _longest(vehicle.load_time) + _longest(vehicle.unload_time)
        self.has_margin = self._slowness > 1 or self._slow_handling > self._handling
        drives = [self._empty(a, b) for a in places for b in places]
        farthest = max((drive for drive in drives if drive < float("inf")), default=0.0)
        self._appetite = (3 * farthest * self._slowness + self._slow_handling) / battery.runtime  # of one task

    def revisions(self, number: int) -> Iterator[ev.ChargeRevised]:
        """Add, lengthen or strike the charge that a free vehicle makes next."""
        while (level := self._level_wanted(number)) != self._level_planned(number):
            yield ev.ChargeRevised(number, level)

    def greedy_level(self, line: Trial, task: Carry) -> float | None:
        """What to charge to before a task: while the vehicle would wait anyway, and otherwise only if it must."""
        battery, (origin, target) = self._battery, line.trip(task)
        free, position, level = line.vehicles[task.vehicle]
        there, back = self._empty(position, battery.charger), self._empty(battery.charger, origin)
        least = self._needed(battery.charger, origin, target)
        most, idle = max(least, self._of_use()), line.possible_from(task) - free - there - back
        for_free = min(most, line.level_at(battery.charger, task.vehicle) + idle / battery.charge_time)
        break_even = level + (back - self._empty(position, origin)) / battery.runtime
        if idle > 0 and for_free > max(least, break_even) + _WORTH_A_STOP:
            return for_free
        return None if self._suffices(task.vehicle, level, position, origin, target) else most

    def _level_planned(self, number: int) -> float | None:
        action = self._core.next_action(number)
        return action.level if isinstance(action, Charge) else None

    def _level_wanted(self, number: int) -> float | None:
        core, charger = self._core, self._battery.charger
        vehicle, action = core.books.vehicles[number], core.next_action(number)
        if action is None or not (core.books.plan and core.books.plan.first_task):
            return None
        stint = [core.next_trip(number)] if isinstance(action, Carry) else self._stint(number)
        if isinstance(action, Charge) and action.level > vehicle.level + LEVEL_DUST and not vehicle.full:
            needed = self._needed_for(stint if self._whole_stints else stint[:1])
            return needed if needed > action.level + LEVEL_DUST else action.level
        if not stint or self._suffices(number, vehicle.level, vehicle.position, *stint[0]):
            return None
        return max(self._needed(charger, *stint[0]), self._of_use())

    def _stint(self, number: int) -> list[tuple[str, str]]:
        """The trips of a vehicle between its next charge and the one after, as far as the start of the plan shows."""
        books, scenario = self._core.books, self._scenario
        jobs: dict[str, Job] = {}
        trips: list[tuple[str, str]] = []
        for action in islice(books.plan or (), reach(books)):
            if isinstance(action, Charge):
                if action.vehicle == number and trips:
                    break
            elif job := jobs.get(action.job) or books.settled(scenario, books.jobs[action.job]):
                origin, target = trip(scenario, job, action.target)
                jobs[job.name] = moved(scenario, job, target)
                trips += [(origin, target)] if action.vehicle == number else []
        return trips

    def _needed_for(self, stint: list[tuple[str, str]]) -> float:
        position, used, needed = self._battery.charger, 0.0, 0.0
        for origin, target in stint:
            needed = max(needed, used + self._needed(position, origin, target))
            used += (self._empty(position, origin) + self._scenario.carry_time(origin, target)) / self._battery.runtime
            position = target
        return min(1.0, needed)

    def _suffices(self, number: int, level: float, position: str, origin: str, target: str) -> bool:
        # Going back to the charger would gain nothing for one that has come straight from a full charge.
        did_its_best = self._core.books.vehicles[number].full and position in (self._battery.charger, origin)
        return level >= self._needed(position, origin, target, margin=not did_its_best) - LEVEL_DUST / 2

    def _needed(self, position: str, origin: str, target: str, *, margin: bool = True) -> float:
        battery, approach = self._battery, self._empty(position, origin)
        onwards = self._scenario.drive_time(origin, target, loaded=True) + self._empty(target, battery.charger)
        time = approach + onwards + self._handling
        if margin:  # it may also have to turn back from the origin, should the plan change
            turning_back = self._empty(origin, battery.charger) if position != origin else 0.0
            slow = max(onwards * self._slowness + self._slow_handling, turning_back * self._slowness)
            time = approach * self._slowness + slow
        needed = battery.reserve + time / battery.runtime
        return min(1.0, needed) if position == battery.charger else needed

    def _of_use(self) -> float:
        """More charge than this would be left over in the end."""
        plan, vehicles = self._core.books.plan, range(len(self._core.books.vehicles))
        tasks = len(plan) - sum(map(plan.count, vehicles)) if plan else 0
        return min(1.0, self._battery.reserve + self._appetite * tasks)

    def _empty(self, origin: str, target: str) -> float:
        return self._scenario.drive_time(origin, target, loaded=False)
