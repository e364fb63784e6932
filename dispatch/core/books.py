"""What the dispatcher believes about the line. Plain data, so that a journal can hold a snapshot of it."""

from collections import deque
from dataclasses import dataclass, field

from dispatch.core.events import Alarm, Leg, Stage
from planners.model.rules import ends
from planners.model.state import AT_SOURCE, Job
from scenarios.model.scenario import Scenario, job_names


@dataclass
class JobRecord:
    name: str
    type: str
    order: str
    step: int = AT_SOURCE  # unchanged until a drop ends
    since: float = 0.0  # its release, or the start of its processing moved back by every outage since
    done: bool = False  # its station has reported it finished
    vouched: bool = False  # or an operator has, whatever the station says

    def ends(self, scenario: Scenario) -> tuple[str, str]:
        return ends(scenario, Job(self.name, self.type, self.step, self.since))


@dataclass
class Transport:
    """The task under way: from the command to pick until the drop, across any failures."""

    job: str
    aboard: bool = False
    done_at_target: bool = False  # the station's signal overtook the vehicle's report
    scrapped: bool = False


@dataclass
class Downtime:
    since: float
    until: float | None  # as announced
    by_operator: bool  # then the station's own signals do not end it


@dataclass
class Question:
    """Something only an operator can settle. The line holds meanwhile."""

    alarm: Alarm
    retry_settles: bool  # otherwise the operator must say where the job is


@dataclass
class Books:
    run: str  # makes leg ids differ from those of any other run
    position: str  # the vehicle's, or the origin of its leg
    jobs: dict[str, JobRecord] = field(default_factory=dict)
    places: dict[str, list[str]] = field(default_factory=dict)  # station -> its jobs, oldest first
    down: dict[str, Downtime] = field(default_factory=dict)
    # Always valid for the line as it will be after the transport. None: a planner must find a way first.
    sequence: deque[str] | None = None
    transport: Transport | None = None

    leg: Leg | None = None
    stage: Stage | None = None
    stage_at: float = 0.0
    legs_issued: int = 0
    vehicle_order: str | None = None  # the order that the vehicle was last known to remember
    # That order is a leg it completed. Only then may it be told to pick or drop: if it later shows the same
    # order, it provably never started the new one, which can be sent again without moving a job twice.
    anchored: bool = False
    abandoned: Leg | None = None  # given up on an operator's word, though the vehicle may yet run it
    stopped: str | None = None

    paused: bool = False
    questions: list[Question] = field(default_factory=list)

    tasks_done: int = 0
    delivered: int = 0
    scrapped: int = 0
    cancelled: int = 0
    makespan: float = 0.0
    planned_makespan: float | None = None  # of the first plan

    @classmethod
    def opening(cls, scenario: Scenario, run: str) -> "Books":
        books = cls(run, scenario.source, places={name: [] for name in scenario.capacities})
        for kind in scenario.job_types:
            books.add_jobs(kind.name, kind.name, kind.count, kind.release)
        return books

    def add_jobs(self, order: str, kind: str, count: int, release: float) -> list[str]:
        names = job_names(order, count)
        self.jobs.update((name, JobRecord(name, kind, order, since=release)) for name in names)
        return names

    def transporting(self, job: str) -> bool:
        return self.transport is not None and self.transport.job == job
