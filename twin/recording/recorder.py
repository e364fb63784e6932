"""Builds a recording from what a journal or a log says. It keeps its own account of the line, apart from the core's."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from dispatch.core.tolerance import earlier
from planners.model.rules import has_room, location_at
from scenarios.model.disturbances import Cancellation, NewOrder, Scrap, TimedEvent
from scenarios.model.durations import mean
from scenarios.model.scenario import Scenario, job_names
from twin.plant.records import PlantEvent
from twin.recording import (
    DRIVES,
    HANDLING,
    Activity,
    Approach,
    Basis,
    Deed,
    Move,
    Recording,
    Timing,
    Wait,
    mean_planned,
)
from twin.recording.downtime import Downtimes

CARRY: tuple[Activity, ...] = ("load", "loaded", "unload")


class Mark(NamedTuple):
    """A moment between two activities of the AGV, and the best basis that a timing which ends on it can have."""

    time: float
    basis: Basis = "measured"


@dataclass
class Tracked:
    name: str
    type: str
    location: str  # while it is aboard, where it was picked up
    since: Mark  # its release, or its arrival
    step: int = -1
    aboard: bool = False
    finished: bool = False


def _weakest(*bases: Basis) -> Basis:
    return max(bases, key=("measured", "merged", "doubtful", "bound").index)


class Recorder:
    """Tell it of events in the order of time, and of each trip once that is over."""

    def __init__(self, scenario: Scenario, blur: float) -> None:
        self.scenario = scenario
        self.jobs: dict[str, Tracked] = {}
        self.downtimes = Downtimes()
        self.notes: list[str] = []
        self._blur = blur
        self._occupied: Counter[str] = Counter()
        self._log: list[PlantEvent] = []
        self._deeds: list[Deed] = []
        self._timings: list[Timing] = []
        self._events: list[TimedEvent] = []
        for kind in scenario.job_types:
            self._supply(kind.release, kind.name, kind.name, kind.count)

    def close(self, now: float, policy: str | None, divergence: str | None) -> Recording:
        log = sorted((record for record in self._log if record.time <= now), key=lambda record: record.time)
        events = sorted([*self._events, *self.downtimes.events(self.scenario, now)], key=lambda event: event.at)
        return Recording(
            self.scenario, log, self._deeds, self._timings, events, len(self.jobs), policy, divergence, self.notes
        )

    # The rulebook, applied to this account

    def destination(self, job: Tracked) -> str:
        return location_at(self.scenario, job.type, job.step + 1)

    def objection_to_pick(self, time: float, name: str, origin: str, *, needs_signal: bool) -> str | None:
        job = self.jobs.get(name)
        if job is None:
            return f"{name} is not on the line"
        if job.aboard or job.location != origin:
            return f"{name} is {'on the AGV' if job.aboard else f'at {job.location}'}, not at {origin}"
        if job.step < 0 and earlier(time + self._blur, job.since.time):
            return f"{name} is not released until {job.since.time:.6g}"
        if job.step >= 0 and needs_signal and not job.finished:
            return f"{origin} has not finished {name}"
        return None

    def objection_to_drop(self, name: str, target: str) -> str | None:
        if target != (due := self.destination(self.jobs[name])):
            return f"{name} must go to {due}, not to {target}"
        if not has_room(self.scenario, target, self._occupied[target]):
            inside = (job.name for job in self.jobs.values() if job.location == target and not job.aboard)
            return f"{target} is full with {', '.join(inside)}"
        return None

    # What happens by itself

    def order(self, time: float, order: str, kind: str, count: int) -> None:
        self._events.append(NewOrder(event="order", at=time, id=order, type=kind, count=count))
        self._supply(time, order, kind, count)

    def cancel(self, time: float, order: str, names: Sequence[str]) -> None:
        self._events.append(Cancellation(event="cancel", at=time, order=order))
        for name in names:
            self._record(time, "cancel", self.jobs.pop(name))

    def scrap(self, time: float, name: str) -> None:
        job = self.jobs.pop(name)
        self._occupied[job.location] -= not job.aboard
        self._record(time, "scrap", job)
        self._deeds.append(Move(name, None, by_hand=True))
        self._events.append(Scrap(event="scrap", at=time, job=name))

    def set_down(self, time: float, station: str | None, *, down: bool, announced: float | None = None) -> None:
        if down == self.downtimes.is_down(station):
            return
        if down:
            self.downtimes.begin(station, time, announced)
        else:
            self.downtimes.end(station, time)
        event = f"{'vehicle' if station is None else 'station'}_{'down' if down else 'up'}"
        self._log.append(PlantEvent(time, event, location=station or ""))

    def finish(self, mark: Mark, name: str, *, awaited: bool | None = None) -> None:
        """A station is done with a job. A mark that is a `bound` says only that it was done by then."""
        job = self.jobs[name]
        if job.finished or job.aboard or job.step < 0:
            return
        job.finished, start, end = True, job.since.time, max(mark.time, job.since.time)
        time = end - start - self.downtimes.between(job.location, start, end)
        basis = _weakest(mark.basis, job.since.basis)
        timing = self._timing("process", job, job.location, job.location, max(0.0, time), basis)
        self._timings.append(timing._replace(awaited=awaited))
        if mark.basis == "bound":
            work = mean(self.scenario.routes[job.type][job.step].time)
            end = self.downtimes.after_running(job.location, start, work, end)
        self._record(end, "finish", job)

    # What the AGV and the operator do

    def trip(
        self, job: Tracked, origin: str, target: str, activities: Sequence[Activity], marks: Sequence[Mark | None]
    ) -> None:
        """Activities of the AGV, with a mark before, between and after them. Only inner marks may be missing."""
        if "empty" in activities:
            self._deeds.append(Approach(job.name, target))
        known = [(index, mark) for index, mark in enumerate(marks) if mark]
        for (first, start), (last, end) in pairwise(known):
            parts = [self._timing(part, job, origin, target, 0.0, "bound") for part in activities[first:last]]
            self._stretch(job, parts, start, end)

    def delay(self, job: Tracked, time: float) -> None:
        self._timings.append(self._timing("delay", job, "", "", max(0.0, time), "measured"))

    def wait(self, job: str | None, time: float) -> None:
        self._deeds.append(Wait(job, time))

    def fault(self, time: float, location: str) -> None:
        self._log.append(PlantEvent(time, "fault", location=location))

    def board(self, start: float, end: float, job: Tracked) -> None:
        self.finish(Mark(start, "bound"), job.name)
        self._record(start, "load", job)
        self._lift(end, job)

    def put(self, mark: Mark, name: str, step: int) -> None:
        """A job arrives at a step of its route: by the AGV if it is aboard and that is its next, else by hand."""
        job = self.jobs[name]
        self._deeds.append(Move(name, step, by_hand=not job.aboard or step != job.step + 1))
        if not job.aboard:
            self._lift(mark.time, job)
        job.finished = job.finished and step == job.step
        job.step, job.location, job.since, job.aboard = step, location_at(self.scenario, job.type, step), mark, False
        self._occupied[job.location] += 1
        self._record(mark.time, "unloaded" if step >= 0 else "fault", job)
        if job.finished:
            self._record(mark.time, "finish", job)
        if step == len(self.scenario.routes[job.type]):
            del self.jobs[name]

    def _stretch(self, job: Tracked, parts: list[Timing], start: Mark, end: Mark) -> None:
        """Share out the time between two marks. Handling gets what the scenario says, and a drive the rest."""
        stopped = self.downtimes.between(None, start.time, end.time)
        total = max(0.0, end.time - start.time - stopped)
        basis = _weakest(start.basis, end.basis, "measured" if len(parts) == 1 else "merged")
        if (stopped and self._blur) or self._may_have_waited(parts, start.time, end.time):
            basis = _weakest(basis, "doubtful")
        shares = [mean_planned(self.scenario, part) if part.activity in HANDLING else 0.0 for part in parts]
        if len(parts) == 1:
            self._timings.append(parts[0]._replace(time=total, basis=basis))
            shares = [min(total, mean_planned(self.scenario, parts[0])) if basis == "bound" else total]
        else:
            less = tuple(part.activity for part in parts if part.activity in HANDLING)
            drive, rest = [part.activity for part in parts].index("loaded"), total - sum(shares)
            self._timings.append(parts[drive]._replace(time=rest, basis=basis, less=less))
            self._timings += [part._replace(time=total, basis="bound") for part in parts if part.activity in less]
            shares[drive] = max(0.0, rest)
        time = start.time
        for part, share in zip(parts, shares, strict=True):
            closes = part is parts[-1] and basis != "bound"
            time, begin = end.time if closes else self.downtimes.after_running(None, time, share, end.time), time
            self._activity(job, part, begin, time)

    def _may_have_waited(self, parts: list[Timing], start: float, end: float) -> bool:
        """An AGV waits in front of a station that is down, and may report that as driving or as handling."""
        # It drives on while the station is down, unless it has arrived: by the end, or before it stopped itself.
        arrived = start if self.downtimes.touches(None, start, end) else end - self._blur
        for part in parts:
            stations = (part.origin, part.target) if part.activity == "load" else (part.target,)
            if part.activity in HANDLING and any(self.downtimes.between(name, start, end) > 0 for name in stations):
                return True
            if part.activity == "loaded" and self.downtimes.touches(part.target, arrived, end):
                return True
        return False

    def _activity(self, job: Tracked, part: Timing, start: float, end: float) -> None:
        if part.activity in DRIVES:
            cargo = (job.name, job.type) if part.activity == "loaded" else ("", "")
            self._log.append(PlantEvent(start, "drive", *cargo, part.origin, part.target))
            self._log.append(PlantEvent(end, "arrive", *cargo, part.target))
        elif part.activity == "load":
            self.board(start, end, job)
        else:
            self._log.append(PlantEvent(start, "unload", job.name, job.type, part.target))

    def _lift(self, time: float, job: Tracked) -> None:
        self._record(time, "loaded", job)
        self._occupied[job.location] -= 1
        job.aboard = True

    def _supply(self, time: float, order: str, kind: str, count: int) -> None:
        for name in job_names(order, count):
            self.jobs[name] = Tracked(name, kind, self.scenario.source, Mark(time))
            self._record(time, "release", self.jobs[name])

    def _timing(self, activity: Activity, job: Tracked, origin: str, target: str, time: float, basis: Basis) -> Timing:
        return Timing(activity, job.name, job.type, job.step, origin, target, time, basis, self._blur)

    def _record(self, time: float, event: str, job: Tracked) -> None:
        self._log.append(PlantEvent(time, event, job.name, job.type, job.location))
