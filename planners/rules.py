"""Task validity and analytic timing: the definition that every compiled search must agree with.

A *sequence* is a list of job names, each meaning "carry this job to its next location".
"""

from collections import Counter
from collections.abc import Iterable

from planners.result import Task
from planners.state import AT_SOURCE, Job, LineState
from scenarios.durations import mean
from scenarios.errors import RunError
from scenarios.model import Scenario


class InvalidPlan(RunError):
    """A plan breaks the rules of the line. The message names the first task at fault."""


def ends(scenario: Scenario, job: Job) -> tuple[str, str]:
    """Where a job is, and where it goes next."""
    route = scenario.routes[job.type]
    origin = scenario.source if job.step == AT_SOURCE else route[job.step].station
    return origin, route[job.step + 1].station if job.step + 1 < len(route) else scenario.sink


class Line:
    """A line state that advances task by task, each task as early as possible."""

    def __init__(self, scenario: Scenario, state: LineState) -> None:
        self.scenario = scenario
        self.now = state.now
        self.position = state.position
        self.down = state.down
        self.jobs = {job.name: job for job in state.jobs}
        self.occupied = Counter(ends(scenario, job)[0] for job in state.jobs if job.step != AT_SOURCE)
        self._load = mean(scenario.vehicle.load_time)
        self._unload = mean(scenario.vehicle.unload_time)

    def state(self) -> LineState:
        return LineState(self.now, self.position, tuple(self.jobs.values()), self.down)

    def has_room(self, location: str) -> bool:
        return location == self.scenario.sink or self.occupied[location] < self.scenario.capacities[location]

    def task(self, name: str) -> Task:
        """The task that carrying this job next would be."""
        job = self.jobs.get(name)
        if job is None:
            raise InvalidPlan(f"there is no job {name} left to carry")
        origin, target = ends(self.scenario, job)
        if not self.has_room(target):
            raise InvalidPlan(f"{name} cannot go to {target}, which is full")
        arrival = self.now + self.scenario.drive_time(self.position, origin, loaded=False)
        pickup = max(arrival, job.ready, self.down.get(origin, 0.0), self.down.get(target, 0.0))
        drop = pickup + self._load + self.scenario.drive_time(origin, target, loaded=True) + self._unload
        return Task(name, job.type, origin, target, pickup, drop)

    def carry(self, name: str) -> Task:
        task = self.task(name)
        job = self.jobs[name]
        self.now, self.position = task.drop, task.target
        if job.step != AT_SOURCE:
            self.occupied[task.origin] -= 1
        if task.target == self.scenario.sink:
            del self.jobs[name]
        else:
            self.occupied[task.target] += 1
            work = mean(self.scenario.routes[job.type][job.step + 1].time)
            self.jobs[name] = Job(name, job.type, job.step + 1, task.drop + work)
        return task


def schedule(scenario: Scenario, state: LineState, sequence: Iterable[str]) -> tuple[Task, ...]:
    """Time a sequence, which must be valid and empty the line."""
    line = Line(scenario, state)
    tasks = []
    for number, name in enumerate(sequence, 1):
        try:
            tasks.append(line.carry(name))
        except InvalidPlan as error:
            raise InvalidPlan(f"task {number}: {error}") from None
    if line.jobs:
        first = next(iter(line.jobs))
        raise InvalidPlan(f"task {len(tasks) + 1} is missing: {len(line.jobs)} job(s) are unfinished, such as {first}")
    return tuple(tasks)
