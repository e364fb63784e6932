"""From the books to the line state that planners start from, using only what a real dispatcher can know."""

import math
from bisect import bisect_right
from collections.abc import Collection
from functools import lru_cache
from statistics import fmean, pstdev

from dispatch.core.books import Books, JobRecord, VehicleBooks
from dispatch.core.events import reached
from planners.model.rules import tasks_left
from planners.model.state import AT_SOURCE, Job, LineState
from scenarios.model.durations import Duration, mean
from scenarios.model.scenario import Scenario

_QUANTILES = 32
_OVERRUN = 0.1  # a job that has outlasted its whole distribution is expected to need this share of its mean more


@lru_cache(maxsize=4096)
def _outcomes(duration: Duration) -> list[float]:
    if isinstance(duration, int | float):
        return [duration]
    return [duration.quantile((i + 0.5) / _QUANTILES) for i in range(_QUANTILES)]


def time_left(duration: Duration, elapsed: float) -> float:
    """The expected rest of a duration that has not ended after `elapsed`."""
    outcomes = _outcomes(duration)
    if elapsed <= outcomes[0]:
        return mean(duration) - elapsed
    longer = outcomes[bisect_right(outcomes, elapsed) :]
    return fmean(longer) - elapsed if longer else _OVERRUN * mean(duration)


@lru_cache(maxsize=4096)
def spread(duration: Duration) -> float:
    """About its coefficient of variation."""
    return pstdev(_outcomes(duration)) / (mean(duration) or 1)


def planned_ready(scenario: Scenario, job: JobRecord) -> float:
    """When a job can be picked if it takes its planned time and its station stays up."""
    return job.since if job.step == AT_SOURCE else job.since + mean(scenario.routes[job.type][job.step].time)


def overdue_from(scenario: Scenario, job: JobRecord) -> float:
    """When a job in a station has outlasted nearly all its distribution."""
    return job.since + _outcomes(scenario.routes[job.type][job.step].time)[-1]


def overrun(scenario: Scenario, job: JobRecord, now: float) -> float:
    """How much longer to give an overdue job: as long again as it is overdue."""
    return max(_OVERRUN * mean(scenario.routes[job.type][job.step].time), now - overdue_from(scenario, job))


def leg_end(scenario: Scenario, vehicle: VehicleBooks) -> float:
    """When the current leg ends if the rest of it takes its planned time."""
    leg = vehicle.leg
    assert leg is not None
    if leg.action == "drive":
        return vehicle.stage_at + scenario.drive_time(leg.origin, leg.target, loaded=False)
    end = vehicle.stage_at + mean(scenario.vehicle.unload_time)
    if not reached(vehicle.stage, "unloading"):
        end += scenario.drive_time(leg.origin, leg.target, loaded=True)
    if leg.action == "carry" and not reached(vehicle.stage, "loaded"):
        end += mean(scenario.vehicle.load_time)
    return end


def expected_repairs(scenario: Scenario, books: Books, now: float) -> dict[str, float]:
    """When each station that is down should be back: never, if nothing is known."""
    repairs = {}
    for station in scenario.stations if books.down else ():
        downtime = books.down.get(station.name)
        if downtime is None:
            continue
        if downtime.until is not None and downtime.until >= now:
            repairs[station.name] = downtime.until
        elif station.failures:
            repairs[station.name] = now + station.failures.mttr
        else:
            repairs[station.name] = math.inf
    return repairs


def _horizon(scenario: Scenario, jobs: Collection[JobRecord], now: float) -> float:
    """A time by which all work could be done."""
    places = scenario.locations
    trip = mean(scenario.vehicle.load_time) + mean(scenario.vehicle.unload_time)
    trip += 2 * max(scenario.drive_time(a, b, loaded=False) for a in places for b in places)
    work = {kind: trip + sum(mean(step.time) + trip for step in route) for kind, route in scenario.routes.items()}
    released = max([now, *(job.since for job in jobs)])
    return released + sum(work[job.type] for job in jobs)


def _ready(scenario: Scenario, books: Books, job: JobRecord, now: float, repairs: dict[str, float]) -> float:
    if job.step == AT_SOURCE:
        return job.since
    if job.done:
        return now
    step = scenario.routes[job.type][job.step]
    downtime = books.down.get(step.station)
    elapsed = max(0.0, (downtime.since if downtime else now) - job.since)
    if scenario.mqtt.station_signals == "timer":
        left = max(0.0, mean(step.time) - elapsed)
    else:
        left = time_left(step.time, elapsed)
    return repairs.get(step.station, now) + left


def expected_state(
    scenario: Scenario, books: Books, now: float, only: Collection[JobRecord] | None = None
) -> LineState:
    """The line as expected when the vehicle is next free and empty, with all its jobs or `only` some."""
    records = books.jobs.values() if only is None else only
    repairs = expected_repairs(scenario, books, now)
    # Planners then do all that can be done without such a station first.
    repairs |= {station: _horizon(scenario, records, now) for station, time in repairs.items() if time == math.inf}
    jobs = {job.name: job.as_job(_ready(scenario, books, job, now, repairs)) for job in records}
    (vehicle,) = books.vehicles
    leg, transport = vehicle.leg, vehicle.transport
    free, position = (max(now, leg_end(scenario, vehicle)), leg.target) if leg else (now, vehicle.position)
    if transport:
        job = books.jobs[transport.job]
        _, target = job.ends(scenario)
        if leg is None or leg.action == "drive":
            free += scenario.drive_time(position, target, loaded=True) + mean(scenario.vehicle.unload_time)
        free, position = max(free, repairs.get(target, 0.0)), target
        if tasks_left(scenario, job.as_job()) == 1 or transport.scrapped:
            del jobs[job.name]
        else:
            work = mean(scenario.routes[job.type][job.step + 1].time)
            jobs[job.name] = Job(job.name, job.type, job.step + 1, free + work)
    return LineState(free, position, tuple(jobs.values()), repairs)
