"""The rulebook: which actions a line allows, when they happen, and what they lead to.

The dispatcher, replay and the tests' brute force ask only this. `planners.compiled.step` states the same rules for the
searches, and is tested against it.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from planners.model.actions import Action, Carry
from planners.model.result import Task
from planners.model.state import AT_SOURCE, Job, LineState
from scenarios.errors import RunError
from scenarios.model.durations import mean
from scenarios.model.scenario import Scenario


class InvalidPlan(RunError):
    """A plan breaks the rules of the line. The message names the first task at fault."""


def location_at(scenario: Scenario, kind: str, step: int) -> str:
    """Where a job of this type is at a step of its route. Past the last, it is at the sink."""
    route = scenario.routes[kind]
    return scenario.source if step == AT_SOURCE else route[step].station if step < len(route) else scenario.sink


def way(scenario: Scenario, kind: str) -> list[str]:
    """From the source to the sink."""
    return [location_at(scenario, kind, step) for step in range(AT_SOURCE, len(scenario.routes[kind]) + 1)]


def ends(scenario: Scenario, job: Job) -> tuple[str, str]:
    """Where a job is, and where it goes next."""
    return location_at(scenario, job.type, job.step), location_at(scenario, job.type, job.step + 1)


def tasks_left(scenario: Scenario, job: Job) -> int:
    return len(scenario.routes[job.type]) - job.step


def has_room(scenario: Scenario, location: str, jobs: int) -> bool:
    """Whether a location that holds this many jobs can take another."""
    return location == scenario.sink or jobs < scenario.capacities[location]


def open_from(down: Mapping[str, float], origin: str, target: str) -> float:
    """No loading begins at a station that is down, nor for one: the vehicle would be stuck with the job."""
    return max(down.get(origin, 0.0), down.get(target, 0.0))


def carry_time(scenario: Scenario, origin: str, target: str) -> float:
    """From the start of loading to the end of unloading."""
    vehicle = scenario.vehicle
    return mean(vehicle.load_time) + mean(vehicle.unload_time) + scenario.drive_time(origin, target, loaded=True)


class Line:
    """A line state that advances action by action, each as early as possible."""

    def __init__(self, scenario: Scenario, state: LineState) -> None:
        self.scenario = scenario
        self.now = state.now
        self.position = state.position
        self.down = state.down
        self.jobs = {job.name: job for job in state.jobs}
        self._taken = Counter(ends(scenario, job)[0] for job in state.jobs if job.step != AT_SOURCE)

    def state(self) -> LineState:
        return LineState(self.now, self.position, tuple(self.jobs.values()), self.down)

    def has_room(self, location: str) -> bool:
        return has_room(self.scenario, location, self._taken[location])

    def arrival(self, location: str) -> float:
        """When the empty vehicle can be there."""
        return self.now + self.scenario.drive_time(self.position, location, loaded=False)

    def actions(self) -> Iterator[Action]:
        """All that may come next. Some of them may jam the line for good."""
        for job in self.jobs.values():
            if self.has_room(target := ends(self.scenario, job)[1]):
                yield Carry(job.name, target)

    def price(self, action: Action) -> Task:
        """The task that an action would be if it came next."""
        job = self.jobs.get(action.job)
        if job is None:
            raise InvalidPlan(f"there is no job {action.job} left to carry")
        origin, target = ends(self.scenario, job)
        if action.target not in (None, target):
            raise InvalidPlan(f"{job.name} must go to {target}, not to {action.target}")
        if not self.has_room(target):
            raise InvalidPlan(f"{job.name} cannot go to {target}, which is full")
        pickup = max(self.arrival(origin), job.ready, open_from(self.down, origin, target))
        return Task(job.name, job.type, origin, target, pickup, pickup + carry_time(self.scenario, origin, target))

    def apply(self, action: Action) -> Task:
        task = self.price(action)
        job = self.jobs[task.job]
        self.now, self.position = task.drop, task.target
        if job.step != AT_SOURCE:
            self._taken[task.origin] -= 1
        if task.target == self.scenario.sink:
            del self.jobs[job.name]
        else:
            self._taken[task.target] += 1
            work = mean(self.scenario.routes[job.type][job.step + 1].time)
            self.jobs[job.name] = Job(job.name, job.type, job.step + 1, task.drop + work)
        return task


def schedule(scenario: Scenario, state: LineState, actions: Iterable[Action]) -> tuple[Task, ...]:
    """Time a plan, which must be valid and empty the line."""
    line = Line(scenario, state)
    tasks = []
    for number, action in enumerate(actions, 1):
        try:
            tasks.append(line.apply(action))
        except InvalidPlan as error:
            raise InvalidPlan(f"task {number}: {error}") from None
    if line.jobs:
        first = next(iter(line.jobs))
        raise InvalidPlan(f"task {len(tasks) + 1} is missing: {len(line.jobs)} job(s) are unfinished, such as {first}")
    return tuple(tasks)
