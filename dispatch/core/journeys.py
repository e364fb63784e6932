"""Where planned tasks take a job, whatever the time and whoever else is on the line."""

from planners.model.actions import Carry
from planners.model.rules import ends, tasks_left
from planners.model.state import AT_SOURCE, Job
from scenarios.model.scenario import Scenario


def has_options(scenario: Scenario, kind: str, step: int) -> bool:
    stops = scenario.stops[kind]
    return AT_SOURCE < step < len(stops) and len(stops[step]) > 1


def trip(scenario: Scenario, job: Job, target: str | None) -> tuple[str, str]:
    origin, first = ends(scenario, job)
    return origin, target or first


def moved(scenario: Scenario, job: Job, target: str) -> Job:
    """The job one step further on."""
    step = job.step + 1
    return Job(job.name, job.type, step, job.ready, target if has_options(scenario, job.type, step) else None)


def way_out(scenario: Scenario, job: Job) -> list[Carry]:
    """Tasks that take a job through an empty line."""
    tasks = []
    while tasks_left(scenario, job):
        job = moved(scenario, job, ends(scenario, job)[1])
        tasks.append(Carry(job.name, job.station))
    return tasks
