"""When the stations and the vehicles of a recorded run were down."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from scenarios.model.disturbances import Outage, TimedEvent, VehiclePause
from scenarios.model.scenario import Scenario

Machine = str | int  # a station, or the number of a vehicle


@dataclass
class _Stop:
    start: float
    announced: float | None  # its duration
    end: float = math.inf


class Downtimes:
    def __init__(self) -> None:
        self._stops: dict[Machine, list[_Stop]] = defaultdict(list)

    def is_down(self, machine: Machine) -> bool:
        return bool(self._stops[machine]) and self._stops[machine][-1].end == math.inf

    def begin(self, machine: Machine, time: float, announced: float | None) -> None:
        self._stops[machine].append(_Stop(time, announced))

    def end(self, machine: Machine, time: float) -> None:
        self._stops[machine][-1].end = time

    def between(self, machine: Machine, start: float, end: float) -> float:
        return sum(min(stop.end, end) - max(stop.start, start) for stop in self._touching(machine, start, end))

    def touches(self, machine: Machine, start: float, end: float) -> bool:
        return any(self._touching(machine, start, end))

    def after_running(self, machine: Machine, start: float, work: float, latest: float) -> float:
        """When work that begins at `start` is done, or else `latest`."""
        end = start + work
        for stop in reversed(list(self._touching(machine, start, latest))):
            if stop.start < end:
                end += stop.end - max(stop.start, start)
        return min(end, latest)

    def _touching(self, machine: Machine, start: float, end: float) -> Iterator[_Stop]:
        for stop in reversed(self._stops[machine]):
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
                if isinstance(station, int):
                    yield VehiclePause(event="vehicle_pause", at=stop.start, duration=so_far, vehicle=station + 1)
                    continue
                duration: float | None = so_far
                if stop.end == math.inf and stop.announced is not None:
                    duration = max(so_far, stop.announced)
                elif stop.end == math.inf:
                    duration = so_far + usual[station] if station in usual else None
                yield Outage(
                    event="station_down", at=stop.start, station=station, duration=duration, announced=announced
                )
