"""The state of a line once each vehicle has ended the task it is on: what every planner starts from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from planners.model.tuples import Widened
from scenarios.model.scenario import Scenario, job_names

AT_SOURCE = -1


class _Job(NamedTuple):
    name: str
    type: str
    step: int  # the step of its route whose station it sits in, or AT_SOURCE
    ready: float  # earliest pick-up: its release, or the end of its processing with any repair or queue included


class Job(Widened, _Job):
    station: str | None = None  # where it sits, if its step has options
    due: float | None = None  # at the sink; by default as its type says, and infinity for never
    weight: float | None = None  # of its time late; by default as its type says
    _further = ("station", "due", "weight")

    def __new__(
        cls,
        name: str,
        type: str,
        step: int,
        ready: float,
        station: str | None = None,
        due: float | None = None,
        weight: float | None = None,
    ) -> Self:
        job = tuple.__new__(cls, (name, type, step, ready))
        return job if station is due is weight is None else job._with(station, due, weight)


class VehicleState(NamedTuple):
    free: float  # when it is next empty and can start a task
    position: str  # where it is then
    level: float = 1.0  # of its battery then, as a share


class StationState(NamedTuple):
    """What the vehicles' present tasks still mean for a station. With one vehicle, the jobs say it all."""

    vacated: tuple[float, ...] = ()  # per place that a job has been taken from, in turn: when its loading ends
    busy: tuple[float, ...] = ()  # with a buffer: when each machine is done; by default, as the jobs there say
    unloaded: float = 0.0  # with a buffer: when the last job for it is unloaded


@dataclass(frozen=True)
class LineState:
    """Like jobs in one station are interchangeable: planners take the first ready, then the first listed."""

    now: float  # no task starts earlier
    position: str  # where the vehicles are then, unless `vehicles` says more
    jobs: tuple[Job, ...]  # every job not yet at the sink
    down: Mapping[str, float] = field(default_factory=dict)  # station -> time before which no task touches it
    vehicles: tuple[VehicleState, ...] = ()
    stations: Mapping[str, StationState] = field(default_factory=dict)

    @classmethod
    def initial(cls, scenario: Scenario) -> "LineState":
        jobs = tuple(
            Job(name, kind.name, AT_SOURCE, kind.release)
            for kind in scenario.job_types
            for name in job_names(kind.name, kind.count)
        )
        return cls(0.0, scenario.source, jobs)


def fleet(scenario: Scenario, state: LineState) -> list[VehicleState]:
    if state.vehicles:
        return [VehicleState(max(free, state.now), position, level) for free, position, level in state.vehicles]
    battery = scenario.vehicle.battery
    return [VehicleState(state.now, state.position, battery.start if battery else 1.0)] * scenario.vehicle.count


def whereabouts(scenario: Scenario, job: Job) -> str:
    if job.step == AT_SOURCE:
        return scenario.source
    return job.station or next(iter(scenario.stops[job.type][job.step]))


def urgency(scenario: Scenario, job: Job) -> tuple[float, float]:
    """A job's due date and weight. Without a due date they are infinity and 0."""
    kind = scenario.types[job.type]
    due = kind.due if job.due is None else job.due
    if due is None or due == math.inf:
        return math.inf, 0.0
    return due, kind.weight if job.weight is None else job.weight


def has_due_dates(scenario: Scenario, state: LineState) -> bool:
    dated = {kind.name for kind in scenario.job_types if kind.due is not None}
    return any(job.type in dated if job.due is None else job.due < math.inf for job in state.jobs)
