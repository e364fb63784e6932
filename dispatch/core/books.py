"""What the dispatcher believes: the line's books, and one set for each vehicle. A journal holds snapshots of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush

from dispatch.core.agenda import Agenda, StoredCarry
from dispatch.core.events import Alarm, BatteryLearned, Habit, Leg, Stage
from dispatch.core.journeys import has_options, moved, trip
from planners.model.actions import Carry
from planners.model.rules import tasks_left
from planners.model.state import AT_SOURCE, Job
from planners.model.tolerance import earlier
from scenarios.model.opening import OpenJob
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
    done_at: float = field(default=0.0, compare=False)  # only breaks ties, and format 1 did not store it
    station: str | None = None  # where it sits, if its step has options
    target: str | None = None  # where it is being taken, if its next step has options
    queued: bool = False  # it waits in a buffer for a machine, and `since` is when it should get one
    due: float | None = None  # at the sink
    weight: float = 1.0
    work: float | None = None  # in place of its step's time, if the scenario's start says what remains

    def as_job(self, ready: float = 0.0) -> Job:
        return Job(self.name, self.type, self.step, ready, self.station)

    def dated(self, job: Job) -> Job:
        """The same with its due date, which is not its type's unless it is one of the first jobs."""
        due = math.inf if self.due is None else self.due
        return Job(job.name, job.type, job.step, job.ready, job.station, due, self.weight)

    def is_as_pressing_as(self, other: "JobRecord") -> bool:
        return other.due is None or (self.due is not None and self.due <= other.due and self.weight >= other.weight)

    def tardiness(self, delivery: float) -> float:
        return self.weight * (delivery - self.due) if self.due is not None and earlier(self.due, delivery) else 0.0

    def ends(self, scenario: Scenario) -> tuple[str, str]:
        """Where it is, and where it is being taken or else its first option."""
        return trip(scenario, self.as_job(), self.target)


@dataclass
class Transport:
    """The task under way: from the command to pick until the drop, across any failures."""

    action: StoredCarry
    aboard: bool = False
    done_at_target: bool = False  # the station's signal overtook the vehicle's report
    scrapped: bool = False

    @property
    def job(self) -> str:
        return self.action.job


@dataclass
class Downtime:
    since: float
    until: float | None  # as announced
    by_operator: bool  # then the station's own signals do not end it


@dataclass
class Question:
    """Something only an operator can settle. The line holds meanwhile."""

    alarm: Alarm = field(compare=False)  # an earlier release's snapshot has it in that release's words
    retry_settles: bool  # otherwise the operator must say where the job is
    about_place: bool = field(default=True, compare=False)  # a failed drive or charge has moved no job


@dataclass
class VehicleBooks:
    position: str  # or the origin of its leg
    transport: Transport | None = None
    leg: Leg | None = None
    stage: Stage | None = None
    stage_at: float = 0.0
    # The one that it was last known to remember. Earlier releases forgot it more often, as their snapshots show.
    order: str | None = field(default=None, compare=False)
    # That order is a leg it completed. Only then may it be told to pick or drop: if it later shows the same
    # order, it provably never started the new one, which can be sent again without moving a job twice.
    anchored: bool = False
    abandoned: Leg | None = None  # given up on an operator's word, though the vehicle may yet run it
    stray: str | None = None  # an order under which it has picked unbidden, of which nobody has been told yet
    stopped: str | None = None
    stopped_at: float = field(default=0.0, compare=False)
    approached: bool = field(default=False, compare=False)  # its last leg was a drive, so it stands at a pick node
    at_door: bool = False  # it waits for its turn to unload
    level: float = 1.0  # of its battery, as last heard
    leg_level: float = 1.0  # and at the start of its leg
    gauged: bool = field(default=False, compare=False)  # the level has been read since its leg began
    full: bool = False  # it has charged as far as it goes, and carried nothing since
    ready_at: float = 0.0  # when it is at its first position, if the scenario's start has it busy or down
    habits: tuple[Habit, ...] = ()

    def disown(self, leg: Leg) -> None:
        """Should it turn out to have picked under this leg after all, that is news."""
        if self.order == leg.id:
            self.order = None

    @property
    def moves_no_job(self) -> bool:
        """Whether its leg can be given up without losing track of one."""
        scrapped = self.transport is not None and self.transport.scrapped
        return self.leg is not None and (self.leg.action == "drive" or scrapped)

    @property
    def load(self) -> str | None:
        return self.transport.job if self.transport and self.transport.aboard else None


@dataclass
class Books:
    run: str  # makes leg ids differ from those of any other run
    vehicles: list[VehicleBooks]
    jobs: dict[str, JobRecord] = field(default_factory=dict)
    places: dict[str, list[str]] = field(default_factory=dict)  # station -> its jobs, oldest first
    down: dict[str, Downtime] = field(default_factory=dict)
    # Always valid for the line as it will be after the transports. None: a planner must find a way first.
    plan: Agenda | None = None
    legs_issued: int = 0
    battery: BatteryLearned | None = None

    paused: bool = False
    questions: list[Question] = field(default_factory=list)

    tasks_done: int = 0
    delivered: int = 0
    scrapped: int = 0
    cancelled: int = 0
    delivered_late: int = 0
    tardiness: float = 0.0
    makespan: float = 0.0
    planned_makespan: float | None = None  # of the first plan

    @classmethod
    def opening(cls, scenario: Scenario, run: str) -> "Books":
        start = scenario.opening
        vehicles = [VehicleBooks(at, level=level, ready_at=busy) for at, level, busy in start.vehicles]
        for number, left in start.vehicles_down.items():
            vehicles[number].ready_at += left or scenario.repair_time(None) or 0.0
        books = cls(run, vehicles, places={name: [] for name in scenario.capacities})
        books.down = {name: Downtime(0.0, left, by_operator=False) for name, left in start.stations_down.items()}
        machines: dict[str, list[float]] = {name: [] for name in scenario.capacities}
        for job in start.jobs:
            books._open_with(scenario, job, machines.get(job.location, []))
        for kind in scenario.job_types:
            books.add_jobs(kind.name, kind.name, kind.count, kind.release, kind.due, kind.weight)
        return books

    def _open_with(self, scenario: Scenario, job: OpenJob, machines: list[float]) -> None:
        """`machines` is a heap of when those at its station are done with the jobs before it."""
        record = self.jobs[job.name] = JobRecord(
            job.name, job.type, job.order, job.step, due=job.due, weight=job.weight
        )
        record.station = job.location if has_options(scenario, job.type, job.step) else None
        if job.vehicle is not None:
            record.target = job.target if has_options(scenario, job.type, job.step + 1) else None
            self.vehicles[job.vehicle].transport = Transport(Carry(job.name, job.target, job.vehicle), aboard=True)
        elif job.in_station:
            self.places[job.location].append(job.name)
            rest = job.expected_rest(scenario.stops[job.type][job.step][job.location])
            record.work, record.done = job.remaining, job.remaining == 0
            record.queued = not record.done and len(machines) == scenario.capacities[job.location]
            record.since = heappop(machines) if record.queued else 0.0 - job.worked
            if not record.done:
                heappush(machines, max(0.0, record.since) + rest)
        else:
            record.since = max(0.0, job.release or 0.0)

    def add_jobs(
        self, order: str, kind: str, count: int, release: float, due: float | None, weight: float
    ) -> list[JobRecord]:
        jobs = [JobRecord(name, kind, order, since=release, due=due, weight=weight) for name in job_names(order, count)]
        self.jobs.update((job.name, job) for job in jobs)
        return jobs

    def is_ours(self, order: str) -> bool:
        return order.startswith(f"{self.run}-")

    def in_stations(self) -> Iterator[JobRecord]:
        return (self.jobs[name] for names in self.places.values() for name in names)

    def in_transport(self) -> list[JobRecord]:
        return [self.jobs[vehicle.transport.job] for vehicle in self.vehicles if vehicle.transport]

    def settled(self, scenario: Scenario, job: JobRecord) -> Job | None:
        """A job as the plan finds it, after any transport that it is on. None if that ends its way."""
        transport = self.transport_of(job.name)
        if transport is None:
            return job.as_job()
        after = moved(scenario, job.as_job(), job.ends(scenario)[1])
        return after if tasks_left(scenario, after) and not transport.scrapped else None

    def taken(self, scenario: Scenario, station: str, by_others_than: JobRecord) -> int:
        """The places that hold a job, or are held for one."""
        coming = sum(job is not by_others_than and job.ends(scenario)[1] == station for job in self.in_transport())
        return len(self.places.get(station, ())) + coming

    def carrier(self, job: str) -> VehicleBooks | None:
        """The vehicle that has been told to pick this job, and has not dropped it yet."""
        for vehicle in self.vehicles:
            if vehicle.transport and vehicle.transport.job == job:
                return vehicle
        return None

    def transport_of(self, job: str) -> Transport | None:
        vehicle = self.carrier(job)
        return vehicle.transport if vehicle else None
