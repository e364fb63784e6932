"""The event log of a run, and the intervals of activity that follow from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from planners.model.result import Task

STATION_STATES = ("working", "blocked", "starved", "down")
VEHICLE_STATES = ("loaded", "empty", "waiting", "handling", "down")


class PlantEvent(NamedTuple):
    """One line of the event log. docs/api.md lists the events."""

    time: float
    event: str
    job: str = ""
    type: str = ""
    location: str = ""
    target: str = ""


class Interval(NamedTuple):
    """A stretch of time in one state. For a drive, `location` is where it began, even if it was interrupted."""

    state: str
    start: float
    end: float
    job: str
    type: str
    location: str
    target: str
    place: int  # counted from 1 within a station; 0 for the AGV


@dataclass
class _Track:
    """Collects the intervals of the AGV or of one place. Being down hides whatever else it is doing."""

    intervals: list[Interval]
    place: int
    state: str
    subject: PlantEvent
    since: float = 0.0
    down: bool = False

    def close(self, time: float) -> None:
        if time > self.since:
            _, _, job, kind, location, target = self.subject
            state = "down" if self.down else self.state
            self.intervals.append(Interval(state, self.since, time, job, kind, location, target, self.place))
        self.since = time

    def enter(self, state: str, subject: PlantEvent) -> None:
        self.close(subject.time)
        self.state, self.subject = state, subject

    def set_down(self, down: bool, time: float) -> None:
        self.close(time)
        self.down = down


def vehicle_intervals(log: Iterable[PlantEvent], start: str, end: float) -> list[Interval]:
    track = _Track([], 0, "waiting", PlantEvent(0.0, "", location=start))
    for record in log:
        if record.time > end:
            break
        match record.event:
            case "drive":
                track.enter("loaded" if record.job else "empty", record)
            case "load" | "unload":
                track.enter("handling", record)
            case "arrive" | "loaded" | "fault":
                track.enter("waiting", record)
            case "unloaded":
                track.enter("waiting", record._replace(job="", type=""))
            case "vehicle_down" | "vehicle_up":
                track.set_down(record.event == "vehicle_down", record.time)
    track.close(end)
    return track.intervals


def station_intervals(log: Iterable[PlantEvent], capacities: Mapping[str, int], end: float) -> list[Interval]:
    """A place works from the drop, is blocked from the finish until loading ends, and is starved while empty."""
    intervals: list[Interval] = []
    tracks = {
        name: [
            _Track(intervals, place, "starved", PlantEvent(0.0, "", location=name)) for place in range(1, capacity + 1)
        ]
        for name, capacity in capacities.items()
    }
    holding: dict[str, _Track] = {}
    for record in log:
        if record.time > end:
            break
        event, places = record.event, tracks.get(record.location, ())
        if event == "unloaded" and (free := next((track for track in places if track.state == "starved"), None)):
            holding[record.job] = free
            free.enter("working", record)
        elif event == "finish" and record.job in holding:
            holding[record.job].enter("blocked", record)
        elif event in ("loaded", "scrap") and record.job in holding:
            holding.pop(record.job).enter("starved", record._replace(job="", type=""))
        elif event in ("station_down", "station_up"):
            for track in places:
                track.set_down(event == "station_down", record.time)
    for places in tracks.values():
        for track in places:
            track.close(end)
    return intervals


def completed_tasks(log: Iterable[PlantEvent]) -> list[Task]:
    tasks, loading = [], None
    for record in log:
        if record.event == "load":
            loading = record
        elif record.event == "unloaded" and loading is not None:
            tasks.append(Task(record.job, record.type, loading.location, record.location, loading.time, record.time))
            loading = None
    return tasks
