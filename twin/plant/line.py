"""The physical line in SimPy. It shares no timing or validity code with the planners.

The plant decides nothing. Whoever drives it runs `drive`, `pick`, `drop` and `charge` in a SimPy process for each
vehicle, and hears what happens through `observer`. Like a real line, it refuses the impossible by raising `Fault`.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from heapq import merge
from itertools import count

import simpy

from scenarios.model.disturbances import Cancellation, Failures, NewOrder, Outage, Scrap, TimedEvent, VehiclePause
from scenarios.model.durations import Duration, mean
from scenarios.model.scenario import Scenario, job_names
from twin.plant.arrivals import arrivals
from twin.plant.luck import Luck
from twin.plant.records import PlantEvent
from twin.plant.things import Agv, Machine
from twin.plant.things import Routine as Routine
from twin.plant.things import Workpiece as Workpiece

_LEVEL_DUST = 1e-7  # what the levels of a long plan gather in rounding


class Fault(Exception):
    """Something that the line does not allow."""


class FlatBattery(Fault):
    """The vehicle stands where its battery gave out."""


class Plant:
    """With no luck, every time is its mean and nothing arrives or disturbs the line.

    Vehicles are counted from 0.
    """

    def __init__(self, env: simpy.Environment, scenario: Scenario, luck: Luck | None) -> None:
        self.env = env
        self.scenario = scenario
        self.observer: Callable[[PlantEvent], None] | None = None
        self.on_event: Callable[[TimedEvent], None] | None = None  # hears of orders and cancellations
        self.log: list[PlantEvent] = []
        self.parts: dict[str, Workpiece] = {}
        self.contents: dict[str, list[Workpiece]] = {name: [] for name in scenario.capacities}
        self.stations = {name: Machine(env) for name in scenario.capacities}
        battery = scenario.vehicle.battery
        level = battery.start if battery else math.nan
        self.vehicles = [Agv(env, name, scenario.source, level) for name in scenario.vehicle_names]
        self.vehicle = self.vehicles[0]
        self.delivered: Counter[str] = Counter()
        self.refusals: list[str] = []
        self.events_left: float = 0
        self._machines = {one.name: simpy.Resource(env, one.capacity) for one in scenario.stations if one.buffer}
        self._luck = luck
        self._epoch = 0.0

    @property
    def position(self) -> str:
        """Of the first vehicle, as is `cargo`."""
        return self.vehicle.position

    @position.setter
    def position(self, location: str) -> None:
        self.vehicle.position = location

    @property
    def cargo(self) -> Workpiece | None:
        return self.vehicle.cargo

    @cargo.setter
    def cargo(self, part: Workpiece | None) -> None:
        self.vehicle.cargo = part

    def start(self) -> None:
        """Scenario time zero is now."""
        self._epoch = self.env.now
        for kind in self.scenario.job_types:
            self.supply(kind.name, kind.name, kind.count, kind.release)
        if self._luck is None:
            return
        events = sorted(self.scenario.events, key=lambda event: event.at)
        self.events_left = math.inf if self.scenario.has_arrivals else len(events)
        self.env.process(self._timed_events(merge(events, arrivals(self.scenario, self._luck), key=lambda one: one.at)))
        for station in self.scenario.stations:
            if station.failures:
                self.env.process(self._failures(station.name, station.failures, self._luck))
        if failures := self.scenario.vehicle.failures:
            for vehicle in range(len(self.vehicles)):
                self.env.process(self._failures(None, failures, self._luck, vehicle))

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

    # What a vehicle can do

    def drive(self, target: str, errand: str = "", vehicle: int = 0) -> Routine:
        """Drive to a location. An empty drive draws its luck for the job that it is to fetch, the errand."""
        agv, travel = self.vehicles[vehicle], self.scenario.travel
        origin, cargo = agv.position, agv.cargo
        if origin == target and (cargo or agv.approached or not travel.picks_apart(origin)):
            return
        time = self.time_for("drive" if cargo else "fetch", cargo or self.parts.get(errand), origin, target, agv)
        self._record("drive", cargo, origin, target, agv)
        yield from self._spend(agv, time)
        agv.position, agv.approached = target, cargo is None
        self._record("arrive", cargo, target, agv=agv)

    def pick(self, name: str, target: str | None = None, vehicle: int = 0) -> Routine:
        """Load a job, and hold a place at its target. A vehicle that names none finds out when it drops."""
        agv = self.vehicles[vehicle]
        here = agv.position
        yield from self._running(agv, here)
        part = self.parts.get(name)
        if agv.cargo:
            raise self._fault(agv, part, f"{self.called(agv)} already carries {agv.cargo.name}")
        if part is None or part.location != here or self._is_moving(part):
            raise self._fault(agv, part, f"{name} is not at {here}")
        if not part.finished.triggered and part.step >= 0:
            raise self._fault(agv, part, f"{name} is not finished at {here}")
        agv.handled = part
        try:
            if not part.finished.triggered:
                yield part.finished
            ahead = [target] if target else self.destinations(part)
            yield from self._running(agv, here, *(() if ahead[1:] else ahead))  # or it would be stuck with the job
            if target:
                self._hold(agv, part, target, "loaded")
            self._record("load", part, here, agv=agv)
            yield from self._spend(agv, self.time_for("load", part, here, here, agv))
        except BaseException:
            part.bound_for = None
            raise
        finally:
            agv.handled = None
        self._take(part)
        agv.cargo = part
        self._record("loaded", part, here, agv=agv)

    def drop(self, vehicle: int = 0) -> Routine:
        agv = self.vehicles[vehicle]
        here, part = agv.position, agv.cargo
        if part is None:
            raise self._fault(agv, None, f"{self.called(agv)} carries nothing")
        yield from self._running(agv, here)
        if part.bound_for != here:
            self._hold(agv, part, here, "dropped")
        self._record("unload", part, here, agv=agv)
        yield from self._spend(agv, self.time_for("unload", part, here, here, agv))
        self.set_down(here, vehicle)

    def charge(self, level: float, vehicle: int = 0) -> Routine:
        """Stay at the charger until it has this level, or is interrupted. A vehicle that is down does not charge."""
        agv, battery = self.vehicles[vehicle], self.scenario.vehicle.battery
        if battery is None:
            raise self._fault(agv, None, "a vehicle without a battery cannot charge")
        if agv.cargo or agv.position != battery.charger:
            raise self._fault(agv, agv.cargo, f"{self.called(agv)} can charge only empty, at {battery.charger}")
        if not 0 <= level <= 1 + _LEVEL_DUST:
            raise self._fault(agv, None, f"a battery cannot be charged to a level of {level:g}")
        yield from self._running(agv)
        self._record("charge", None, agv.position, agv=agv)
        began = agv.uptime
        try:
            yield from self._be_active(agv, (level - agv.level) * battery.charge_time)
        except simpy.Interrupt:
            level = min(level, agv.level + (agv.uptime - began) / battery.charge_time)
        agv.level, agv.approached = max(agv.level, level), False
        self._record("charged", None, agv.position, agv=agv)

    def set_down(self, location: str | None = None, vehicle: int = 0) -> None:
        """The cargo reaches the next location of its route, by its vehicle or by hand."""
        agv = self.vehicles[vehicle]
        part, agv.cargo, agv.approached = agv.cargo, None, False
        assert part is not None
        here = part.location = location or self.destination(part)
        part.step, part.bound_for = part.step + 1, None
        if here not in self.contents:
            del self.parts[part.name]
            self.delivered[part.name] += 1
            self._record("unloaded", part, here, agv=agv)
            return
        part.finished, part.visited = self.env.event(), [*self._way(part, part.step), here]
        self.contents[here].append(part)
        self._record("unloaded", part, here, agv=agv)
        if part.condemned:
            self.scrap(part.name)
            return
        if here in self._machines:
            part.machine = self._machines[here].request()
        self.env.process(self._process(part, here))

    # What is where, and how long things take

    def destinations(self, part: Workpiece) -> list[str]:
        """Where a job may go next."""
        stops = self.scenario.stops[part.type]
        if part.step + 1 >= len(stops):
            return [self.scenario.sink]
        last = self._way(part, part.step + 1)[-1:]
        return [name for name in stops[part.step + 1] if name not in last]

    def destination(self, part: Workpiece) -> str:
        return part.bound_for or self.destinations(part)[0]

    def occupants(self, station: str) -> list[Workpiece]:
        """The jobs in a station, and those that a place is held for."""
        moving = (agv.cargo or agv.handled for agv in self.vehicles)
        return [*self.contents[station], *(part for part in moving if part and part.bound_for == station)]

    def is_full(self, location: str) -> bool:
        return location in self.contents and len(self.occupants(location)) >= self.scenario.places[location]

    def called(self, agv: Agv) -> str:
        return agv.name if self.vehicles[1:] else "the AGV"

    def time_for(self, activity: str, part: Workpiece | None, origin: str, target: str, agv: Agv | None) -> float:
        """Every time is asked for here: of a `fetch` (an empty drive), `load`, `drive`, `unload` or `process`."""
        vehicle = self.scenario.vehicle
        if activity in ("fetch", "drive"):
            noise = self._draw(vehicle.travel_noise, activity, part)
            if part is None and agv and self._luck and vehicle.battery and target == vehicle.battery.charger:
                noise = self._luck.draw(vehicle.travel_noise, "to charge", self.vehicles.index(agv), next(agv.visits))
            return self.scenario.travel.time(origin, target, loaded=activity == "drive") * noise / vehicle.speed_factor
        if activity == "process" and part:
            return self._draw(self.scenario.stops[part.type][part.step][origin], activity, part)
        return self._draw(vehicle.load_time if activity == "load" else vehicle.unload_time, activity, part)

    # What happens by itself

    def scrap(self, name: str) -> None:
        part = self.parts.get(name)
        if part is None:
            return
        if self._is_moving(part):
            part.condemned = True
            return
        location = part.location or ""
        self._take(self.parts.pop(name))
        self._record("scrap", part, location)

    def outage(self, station: str | None, duration: float | None, announced: bool = False, vehicle: int = 0) -> Routine:
        """Stop a station, or else a vehicle, for a time or for good."""
        agv = self.vehicles[vehicle]
        machine = agv if station is None else self.stations[station]
        prefix, who = ("vehicle", agv) if station is None else ("station", None)
        until = self.env.now + duration if announced and duration is not None else None
        machine.stop(until)
        machine.dead |= duration is None
        self._record(f"{prefix}_down", None, station or agv.position, agv=who)
        if duration is not None:
            yield self.env.timeout(duration)
            machine.restart(until)
            if not machine.causes:
                self._record(f"{prefix}_up", None, station or agv.position, agv=who)

    def _process(self, part: Workpiece, station: str) -> Routine:
        finished, time = part.finished, self.time_for("process", part, station, station, None)
        if claim := part.machine:
            yield claim
            if part.machine is not claim:
                return
            self._record("start", part, station)
        yield from self.stations[station].work(time)
        if part.location == station and part.finished is finished:
            self._leave_machine(part)
            finished.succeed()
            self._record("finish", part, station)

    def _timed_events(self, events: Iterable[TimedEvent]) -> Routine:
        for event in events:
            if (wait := self._epoch + event.at - self.env.now) > 0:
                yield self.env.timeout(wait)
            self.events_left -= 1
            match event:
                case NewOrder():
                    self.supply(event.id, event.type, event.count)
                case Cancellation():  # they stay where they are: only the dispatcher knows which it will still fetch
                    for part in self.parts.values():
                        if part.order == event.order and part.step < 0 and not self._is_moving(part):
                            self._record("cancel", part, self.scenario.source)
                case Outage():
                    self.env.process(self.outage(event.station, event.duration, event.announced))
                case VehiclePause():
                    self.env.process(self.outage(None, event.duration, vehicle=event.vehicle - 1))
                case Scrap():
                    self.scrap(event.job)
            if self.on_event:
                self.on_event(event)

    def _failures(self, station: str | None, failures: Failures, luck: Luck, vehicle: int = 0) -> Routine:
        who = station or vehicle or None  # the first vehicle has the same luck in a fleet of any size
        for number in count():
            yield self.env.timeout(luck.exponential(failures.mtbf, "failure", who, number))
            if self._stalled():  # more failures would only keep a hopeless run alive
                return
            yield from self.outage(station, luck.exponential(failures.mttr, "repair", who, number), vehicle=vehicle)

    def _stalled(self) -> bool:
        dead = {name for name, machine in self.stations.items() if machine.dead}
        if not dead or self.events_left or any(agv.active for agv in self.vehicles):
            return False
        alive = [part for part in self.parts.values() if part.location not in dead]
        doomed = any(dead.issuperset(options) for part in self.parts.values() for options in self._steps_left(part))
        # With alternatives left, only the dispatcher knows. If it stands still while all else runs, it has given up.
        running = all(one.dead or not one.causes for one in (*self.stations.values(), *self.vehicles))
        given_up = running and any(dead.intersection(options) for part in alive for options in self._steps_left(part))
        return (doomed or given_up) and all(part.finished.triggered for part in alive)

    def _steps_left(self, part: Workpiece) -> list[Collection[str]]:
        return [[part.location or ""], *self.scenario.stops[part.type][part.step + 1 :]]

    def _running(self, agv: Agv, *locations: str) -> Routine:
        """Wait until a vehicle and the stations among these locations all run at once."""
        machines = [*(self.stations[name] for name in locations if name in self.stations), agv]
        while stopped := [machine for machine in machines if machine.causes]:
            yield from stopped[0].work(0)

    def _be_active(self, agv: Agv, time: float) -> Routine:
        agv.active = True
        try:
            yield from agv.work(time)
        finally:
            agv.active = False

    def _spend(self, agv: Agv, time: float) -> Routine:
        """Drive or handle for this long, or until the battery is flat."""
        battery = self.scenario.vehicle.battery
        if battery and time > (agv.level + _LEVEL_DUST) * battery.runtime:
            yield from self._be_active(agv, agv.level * battery.runtime)
            agv.level = 0.0
            raise self._fault(agv, agv.cargo, f"the battery of {self.called(agv)} is flat", FlatBattery)
        yield from self._be_active(agv, time)
        if battery:
            agv.level -= time / battery.runtime

    def _hold(self, agv: Agv, part: Workpiece, target: str, verb: str) -> None:
        if target not in (options := self.destinations(part)):
            raise self._fault(agv, part, f"{part.name} must go to {' or '.join(options)}, not to {target}")
        if self.is_full(target):
            occupants = ", ".join(other.name for other in self.occupants(target))
            raise self._fault(agv, part, f"{part.name} cannot be {verb}: {target} is full with {occupants}")
        part.bound_for = target

    def _is_moving(self, part: Workpiece) -> bool:
        return any(part is agv.cargo or part is agv.handled for agv in self.vehicles)

    def _take(self, part: Workpiece) -> None:
        if part.location in self.contents:
            self._leave_machine(part)
            self.contents[part.location].remove(part)
        part.location = None

    def _leave_machine(self, part: Workpiece) -> None:
        claim, part.machine = part.machine, None
        if claim:
            claim.cancel()
            self._machines[part.location or ""].release(claim)

    def _way(self, part: Workpiece, steps: int) -> list[str]:
        """The stations of a job's first steps. For those that it has skipped, by hand, the first option stands in."""
        skipped = self.scenario.stops[part.type][len(part.visited) : steps]
        return [*part.visited[:steps], *(next(iter(options)) for options in skipped)]

    def _draw(self, duration: Duration, what: str, part: Workpiece | None) -> float:
        if self._luck is None or part is None:
            return mean(duration)
        # Keyed by station and visit, not by step, so that a variant with one more step keeps its luck elsewhere. A
        # step's first option stands for them all, so that the luck does not depend on the choice.
        visited = [step.options[0].station for step in self.scenario.routes[part.type][: part.step + 1]] or [""]
        return self._luck.draw(duration, what, part.name, visited[-1], visited.count(visited[-1]))

    def _fault(self, agv: Agv, part: Workpiece | None, reason: str, kind: type[Fault] = Fault) -> Fault:
        self.refusals.append(reason)
        self._record("fault", part, agv.position, agv=agv)
        return kind(reason)

    def _record(
        self, event: str, part: Workpiece | None, location: str, target: str = "", agv: Agv | None = None
    ) -> None:
        name, kind = (part.name, part.type) if part else ("", "")
        vehicle = agv.name if agv else ""
        level = agv.level if agv and not agv.active else math.nan
        record = PlantEvent(self.env.now - self._epoch, event, name, kind, location, target, vehicle, level)
        self.log.append(record)
        if self.observer:
            self.observer(record)
