"""The physical line in SimPy. It shares no timing or validity code with the planners.

The plant decides nothing. Whoever drives it runs `drive`, `pick` and `drop` in a SimPy process, and hears what
happens through `observer`. Like a real line, it refuses the impossible by raising `Fault`.
"""

from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import count
from typing import Any

import simpy
from simpy.resources.resource import Request

from scenarios.model.disturbances import Cancellation, Failures, NewOrder, Outage, Scrap, TimedEvent, VehiclePause
from scenarios.model.durations import Duration, mean
from scenarios.model.scenario import Scenario, job_names
from twin.plant.luck import Luck
from twin.plant.records import PlantEvent

Routine = Generator[simpy.Event, Any, None]


class Fault(Exception):
    """A pick or a drop that the line does not allow."""


class Machine:
    """Something that can stop, for several causes at once. Work resumes where it was interrupted."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.causes: list[float | None] = []  # the announced end of each, if any
        self.dead = False
        self._repaired = env.event()
        self._since = 0.0
        self._lost = 0.0

    def stop(self, until: float | None) -> None:
        if not self.causes:
            self._since = self._env.now
        self.causes.append(until)

    def restart(self, until: float | None) -> None:
        self.causes.remove(until)
        if not self.causes:
            self._lost += self._env.now - self._since
            self._repaired.succeed()
            self._repaired = self._env.event()

    def announced_rest(self) -> float | None:
        ends = [end for end in self.causes if end is not None]
        return max(0.0, max(ends) - self._env.now) if ends and len(ends) == len(self.causes) else None

    def work(self, time: float) -> Routine:
        """Pass `time` of running. With no time, just wait until the machine runs."""
        while True:
            while self.causes:
                yield self._repaired
            if time <= 0:
                return
            lost = self._lost
            yield self._env.timeout(time)
            time = self._lost - lost + (self._env.now - self._since if self.causes else 0.0)


@dataclass(slots=True, eq=False)
class Workpiece:
    name: str
    type: str
    order: str
    location: str | None  # None: on the AGV
    finished: simpy.Event  # triggered when it may be picked
    step: int = -1
    place: Request | None = None
    condemned: bool = False


class Plant:
    """With no luck, every time is its mean and nothing disturbs the line."""

    def __init__(self, env: simpy.Environment, scenario: Scenario, luck: Luck | None) -> None:
        self.env = env
        self.scenario = scenario
        self.observer: Callable[[PlantEvent], None] | None = None
        self.on_event: Callable[[TimedEvent], None] | None = None  # hears of orders and cancellations
        self.log: list[PlantEvent] = []
        self.parts: dict[str, Workpiece] = {}
        self.contents: dict[str, list[Workpiece]] = {name: [] for name in scenario.capacities}
        self.stations = {name: Machine(env) for name in scenario.capacities}
        self.vehicle = Machine(env)
        self.position = scenario.source
        self.cargo: Workpiece | None = None
        self.delivered: Counter[str] = Counter()
        self.refusals: list[str] = []
        self.events_left = 0
        self._places = {name: simpy.Resource(env, capacity) for name, capacity in scenario.capacities.items()}
        self._luck = luck
        self._epoch = 0.0
        self._handled: Workpiece | None = None  # being loaded
        self._driving = False

    def start(self) -> None:
        """Scenario time zero is now."""
        self._epoch = self.env.now
        for kind in self.scenario.job_types:
            self.supply(kind.name, kind.name, kind.count, kind.release)
        if self._luck is None:
            return
        self.events_left = len(self.scenario.events)
        self.env.process(self._timed_events())
        for station in self.scenario.stations:
            if station.failures:
                self.env.process(self._failures(station.name, station.failures, self._luck))
        if self.scenario.vehicle.failures:
            self.env.process(self._failures(None, self.scenario.vehicle.failures, self._luck))

    def supply(self, order: str, kind: str, number: int, delay: float = 0.0) -> None:
        """Put the jobs of an order at the source."""
        released = self.env.event()
        parts = [Workpiece(name, kind, order, self.scenario.source, released) for name in job_names(order, number)]
        self.parts.update((part.name, part) for part in parts)

        def release(_: object = None) -> None:
            released.succeed()
            for part in parts:
                self._record("release", part, self.scenario.source)

        if delay > 0:
            self.env.timeout(delay).callbacks.append(release)
        else:
            release()

    # What the AGV can do

    def drive(self, target: str, errand: str = "") -> Routine:
        """Drive to a location. An empty drive draws its luck for the job that it is to fetch, the errand."""
        origin, cargo = self.position, self.cargo
        if origin == target:
            return
        vehicle, part = self.scenario.vehicle, cargo or self.parts.get(errand)
        noise = self._draw(vehicle.travel_noise, "drive" if cargo else "fetch", part)
        time = self.scenario.travel.time(origin, target, loaded=cargo is not None) * noise / vehicle.speed_factor
        self._record("drive", cargo, origin, target)
        self._driving = True
        try:
            yield from self.vehicle.work(time)
        finally:
            self._driving = False
        self.position = target
        self._record("arrive", cargo, target)

    def pick(self, name: str) -> Routine:
        here = self.position
        yield from self._running(here)
        part = self.parts.get(name)
        if self.cargo:
            raise self._fault(part, f"the AGV already carries {self.cargo.name}")
        if part is None or part.location != here:
            raise self._fault(part, f"{name} is not at {here}")
        if not part.finished.triggered and part.step >= 0:
            raise self._fault(part, f"{name} is not finished at {here}")
        self._handled = part
        try:
            if not part.finished.triggered:
                yield part.finished
            yield from self._running(here, self.destination(part))  # or the AGV would be stuck with the job
            self._record("load", part, here)
            yield from self.vehicle.work(self._draw(self.scenario.vehicle.load_time, "load", part))
        finally:
            self._handled = None
        self._take(part)
        self.cargo = part
        self._record("loaded", part, here)

    def drop(self) -> Routine:
        here, part = self.position, self.cargo
        if part is None:
            raise self._fault(None, "the AGV carries nothing")
        yield from self._running(here)
        if here != self.destination(part):
            raise self._fault(part, f"{part.name} must go to {self.destination(part)}, not to {here}")
        places = self._places.get(here)
        if places and places.count == places.capacity:
            occupants = ", ".join(other.name for other in self.contents[here])
            raise self._fault(part, f"{part.name} cannot be dropped: {here} is full with {occupants}")
        self._record("unload", part, here)
        yield from self.vehicle.work(self._draw(self.scenario.vehicle.unload_time, "unload", part))
        self.set_down()

    def set_down(self) -> None:
        """The cargo reaches its destination, by the AGV or by hand."""
        part, self.cargo = self.cargo, None
        assert part is not None
        here = part.location = self.destination(part)
        part.step += 1
        if here not in self._places:
            del self.parts[part.name]
            self.delivered[part.name] += 1
            self._record("unloaded", part, here)
            return
        part.place, part.finished = self._places[here].request(), self.env.event()
        self.contents[here].append(part)
        self._record("unloaded", part, here)
        if part.condemned:
            self.scrap(part.name)
        else:
            self.env.process(self._process(part, here))

    def destination(self, part: Workpiece) -> str:
        route = self.scenario.routes[part.type]
        return route[part.step + 1].station if part.step + 1 < len(route) else self.scenario.sink

    # What happens by itself

    def scrap(self, name: str) -> None:
        part = self.parts.get(name)
        if part is None:
            return
        if part is self.cargo or part is self._handled:
            part.condemned = True
            return
        location = part.location or ""
        self._take(self.parts.pop(name))
        self._record("scrap", part, location)

    def outage(self, station: str | None, duration: float | None, announced: bool = False) -> Routine:
        """Stop a station, or the AGV, for a time or for good."""
        machine = self.vehicle if station is None else self.stations[station]
        prefix = "vehicle" if station is None else "station"
        until = self.env.now + duration if announced and duration is not None else None
        machine.stop(until)
        machine.dead |= duration is None
        self._record(f"{prefix}_down", None, station or self.position)
        if duration is not None:
            yield self.env.timeout(duration)
            machine.restart(until)
            if not machine.causes:
                self._record(f"{prefix}_up", None, station or self.position)

    def _process(self, part: Workpiece, station: str) -> Routine:
        finished = part.finished
        time = self._draw(self.scenario.routes[part.type][part.step].time, "process", part)
        yield from self.stations[station].work(time)
        if part.location == station and part.finished is finished:
            finished.succeed()
            self._record("finish", part, station)

    def _timed_events(self) -> Routine:
        for event in sorted(self.scenario.events, key=lambda event: event.at):
            if (wait := self._epoch + event.at - self.env.now) > 0:
                yield self.env.timeout(wait)
            self.events_left -= 1
            match event:
                case NewOrder():
                    self.supply(event.id, event.type, event.count)
                case Cancellation():  # they stay where they are: only the dispatcher knows which it will still fetch
                    for part in self.parts.values():
                        if part.order == event.order and part.step < 0 and part not in (self.cargo, self._handled):
                            self._record("cancel", part, self.scenario.source)
                case Outage():
                    self.env.process(self.outage(event.station, event.duration, event.announced))
                case VehiclePause():
                    self.env.process(self.outage(None, event.duration))
                case Scrap():
                    self.scrap(event.job)
            if self.on_event:
                self.on_event(event)

    def _failures(self, station: str | None, failures: Failures, luck: Luck) -> Routine:
        for number in count():
            yield self.env.timeout(luck.exponential(failures.mtbf, "failure", station, number))
            if self._stalled():  # more failures would only keep a hopeless run alive
                return
            yield from self.outage(station, luck.exponential(failures.mttr, "repair", station, number))

    def _stalled(self) -> bool:
        dead = {name for name, machine in self.stations.items() if machine.dead}
        if not dead or self.events_left or self._driving or self._handled:
            return False
        alive = [part for part in self.parts.values() if part.location not in dead]
        doomed = any(dead.intersection(self._stations_ahead(part)) for part in self.parts.values())
        return doomed and all(part.finished.triggered for part in alive)

    def _stations_ahead(self, part: Workpiece) -> list[str]:
        return [step.station for step in self.scenario.routes[part.type][max(0, part.step) :]]

    def _running(self, *locations: str) -> Routine:
        """Wait until the AGV and the stations among these locations all run at once."""
        machines = [*(self.stations[name] for name in locations if name in self.stations), self.vehicle]
        while stopped := [machine for machine in machines if machine.causes]:
            yield from stopped[0].work(0)

    def _take(self, part: Workpiece) -> None:
        if part.place is not None and part.location is not None:
            self._places[part.location].release(part.place)
            self.contents[part.location].remove(part)
        part.location = part.place = None

    def _draw(self, duration: Duration, what: str, part: Workpiece | None) -> float:
        if self._luck is None or part is None:
            return mean(duration)
        # Keyed by station and visit, not by step, so that a variant with one more step keeps its luck elsewhere.
        visited = [step.station for step in self.scenario.routes[part.type][: part.step + 1]] or [""]
        return self._luck.draw(duration, what, part.name, visited[-1], visited.count(visited[-1]))

    def _fault(self, part: Workpiece | None, reason: str) -> Fault:
        self.refusals.append(reason)
        self._record("fault", part, self.position)
        return Fault(reason)

    def _record(self, event: str, part: Workpiece | None, location: str, target: str = "") -> None:
        name, kind = (part.name, part.type) if part else ("", "")
        record = PlantEvent(self.env.now - self._epoch, event, name, kind, location, target)
        self.log.append(record)
        if self.observer:
            self.observer(record)
