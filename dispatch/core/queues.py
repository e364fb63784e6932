"""Who has a machine at a station with a buffer. Jobs get one in the order of their unloading."""

import math
from heapq import heappop, heappush

from dispatch.core.books import Books
from dispatch.core.expectations import planned_ready
from scenarios.model.scenario import Scenario

NOT_YET = math.inf  # the start of a queued job, until `move_up` has worked it out


def has_buffer(scenario: Scenario, location: str) -> bool:
    return scenario.places.get(location) != scenario.capacities.get(location)


def move_up(scenario: Scenario, books: Books, station: str, now: float) -> None:
    """Start the queued jobs that have a machine now, and note when the others should get one."""
    if not has_buffer(scenario, station):
        return
    timed, capacity = scenario.mqtt.station_signals == "timer", scenario.capacities[station]
    ran_until = books.down[station].since if station in books.down else now
    jobs = [job for job in map(books.jobs.__getitem__, books.places[station]) if not job.done]
    for job in jobs:
        job.queued &= not (timed and job.since <= ran_until)  # nobody says so, but its turn has come
    busy: list[float] = []
    for job in sorted(jobs, key=lambda job: job.queued):
        free = heappop(busy) if len(busy) == capacity else None
        if job.queued:
            job.queued, job.since = free is not None, max(now, free or 0.0)
        heappush(busy, planned_ready(scenario, job))
