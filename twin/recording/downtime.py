"""When the stations and the AGV of a recorded run were down."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from scenarios.model.disturbances import Outage, TimedEvent, VehiclePause
from scenarios.model.scenario import Scenario


@dataclass
class _Stop:
    start: float
    announced: float | None  # its duration
    end: float = math.inf


class Downtimes:
    """Kept by station, with None for the AGV."""

    def __init__(self) -> None:
        self._stops: dict[str | None, list[_Stop]] = defaultdict(list)

    def is_down(self, station: str | None) -> bool:
        return bool(self._stops[station]) and self._stops[station][-1].end == math.inf

    def begin(self, station: str | None, time: float, announced: float | None) -> None:
        self._stops[station].append(_Stop(time, announced))

    def end(self, station: str | None, time: float) -> None:
        self._stops[station][-1].end = time

    def between(self, station: str | None, start: float, end: float) -> float:
        return sum(min(stop.end, end) - max(stop.start, start) for stop in self._touching(station, start, end))

    def touches(self, station: str | None, start: float, end: float) -> bool:
        return any(self._touching(station, start, end))

    def after_running(self, station: str | None, start: float, work: float, latest: float) -> float:
        """When work that begins at `start` is done, or else `latest`."""
        end = start + work
        for stop in reversed(list(self._touching(station, start, latest))):
            if stop.start < end:
                end += stop.end - max(stop.start, start)
        return min(end, latest)

    def _touching(self, station: str | None, start: float, end: float) -> Iterator[_Stop]:
        for stop in reversed(self._stops[station]):
            if stop.end < start:
                return
            if stop.start <= end:
                yield stop

    def events(self, scenario: Scenario, now: float) -> Iterator[TimedEvent]:
        """As a scenario would give them. A repair still under way takes as long as announced, or as usual."""
        usual = {station.name: station.failures.mttr for station in scenario.stations if station.failures}
        for station, stops in self._stops.items():
            for stop in stops:
                so_far, announced = min(stop.end, now) - stop.start, stop.announced is not None
                if station is None:
                    yield VehiclePause(event="vehicle_pause", at=stop.start, duration=so_far)
                    continue
                duration: float | None = so_far
                if stop.end == math.inf and stop.announced is not None:
                    duration = max(so_far, stop.announced)
                elif stop.end == math.inf:
                    duration = so_far + usual[station] if station in usual else None
                yield Outage(
                    event="station_down", at=stop.start, station=station, duration=duration, announced=announced
                )
