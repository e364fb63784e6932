"""Executing a plan in the plant, and cross-checking the analytic timing against it."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import simpy

from planners.model.actions import Action, Carry, Charge
from planners.model.result import Charging, Plan, Task, by_vehicle
from planners.model.rules import InvalidPlan, makespan_of, timetable
from planners.model.state import LineState
from scenarios.model.scenario import Scenario
from twin.plant.line import Fault, Plant, Routine, Workpiece
from twin.plant.records import PlantEvent
from twin.plant.run import Run

_WRITTEN = 1e-6  # by which a time in a plan file may have been rounded
_SUMMED = 1e-11  # relative: the rounding that a long plan gathers, and far less than a second at Unix times
_LEVEL_DUST = 1e-9


def execute(scenario: Scenario, plan: Plan) -> Run:
    """Run a plan with mean times and no disturbances. Raises `InvalidPlan` naming the first task at fault."""
    return checked(scenario, plan)[0]


def checked(scenario: Scenario, plan: Plan) -> tuple[Run, list[Action]]:
    """As `execute`, and the plan's actions with all that it left open filled in."""
    execution = _Execution(scenario, plan.tasks, plan.charges)
    executed, actions = execution.tasks(), execution.actions()
    _compare(plan.tasks, executed, "the plan says")
    if execution.failure:
        raise InvalidPlan(execution.failure)
    start = LineState.initial(scenario)
    analytic, charges = timetable(scenario, start, actions)
    _compare(analytic, executed, "analytic timing gives")
    stays = [stay for errand in execution.errands for stay in errand.stays]
    _compare_charges([stay.planned for stay in stays], stays, "the plan says")
    _compare_charges(charges, stays, "analytic timing gives")
    run = Run(scenario, execution.plant.log, analytic_makespan=makespan_of(start, analytic))
    if _differs(plan.makespan, run.makespan):
        raise InvalidPlan(
            f"task {len(executed)}: the plan claims a makespan of {plan.makespan:.10g}, "
            f"but its last task ends at {run.makespan:.10g}"
        )
    _compare_tardiness(scenario, plan.tardiness, executed)
    return run, actions


def follow(
    scenario: Scenario, tasks: Sequence[Task], charges: Sequence[Charging] = ()
) -> tuple[list[PlantEvent], str | None]:
    """The plant's log of doing the tasks in order, and what stopped it if it could not empty the line."""
    execution = _Execution(scenario, tasks, charges)
    return execution.plant.log, execution.failure


@dataclass(slots=True)
class _Stay:
    planned: Charging
    done: Charging | None = None


@dataclass(slots=True, eq=False)
class _Errand:
    """A task, the charges before it, and the tasks that it must wait for. Without a job, a vehicle's last charges."""

    number: int
    vehicle: int
    stays: list[_Stay]
    part: Workpiece | None = None
    origin: str = ""
    target: str = ""
    after: list[tuple["_Errand", str]] = field(default_factory=list)  # to be reached before loading
    behind: "_Errand | None" = None  # at the door of a station with a buffer
    times: dict[str, float] = field(default_factory=dict)  # by event of the plant
    news: simpy.Event | None = None


class _Sheet:
    """Reads a plan from the top, without any times: which job is meant, and whose place it takes over."""

    def __init__(self, plant: Plant, charges: Sequence[Charging]) -> None:
        self._plant, self._scenario = plant, plant.scenario
        self.left = dict.fromkeys(plant.parts, (plant.scenario.source, -1))  # each job's location and step
        self._waiting: dict[str, deque[Workpiece]] = defaultdict(deque)
        for part in plant.parts.values():
            self._waiting[part.type].append(part)
        self._inside: dict[str, list[Workpiece]] = {name: [] for name in plant.contents}
        self._free: dict[str, deque[_Errand | None]] = {  # by who left it
            name: deque([None] * places) for name, places in plant.scenario.places.items()
        }
        self._brought: dict[str, _Errand] = {}  # by job
        self._last_in: dict[str, _Errand] = {}  # by station with a buffer
        self._charges = by_vehicle(charges)

    def read(self, number: int, task: Task) -> _Errand:
        part, vehicle = self._named_part(task) if task.job else self._any_part(task), self._vehicle(task.vehicle)
        (origin, step), target = self.left[part.name], self._target(part, task.target)
        stays, charges = [], self._charges[task.vehicle]
        while charges and charges[0].precedes(task, number):
            stays.append(_Stay(charges.popleft()))
        errand = _Errand(number, vehicle, stays, part, origin, target)
        if origin in self._inside:
            errand.after.append((self._brought[part.name], "unloaded"))
            self._inside[origin].remove(part)
            self._free[origin].append(errand)
        if target not in self._inside:
            del self.left[part.name]
            return errand
        if leaver := self._free[target].popleft():
            errand.after.append((leaver, "loaded"))
        if self._scenario.places[target] > self._scenario.capacities[target]:
            errand.behind, self._last_in[target] = self._last_in.get(target), errand
        self._inside[target].append(part)
        self.left[part.name], self._brought[part.name] = (target, step + 1), errand
        return errand

    def last_charges(self, number: int) -> list[_Errand]:
        left = {name: charges for name, charges in self._charges.items() if charges}
        return [_Errand(number, self._vehicle(name), list(map(_Stay, left[name]))) for name in left]

    def _vehicle(self, name: str) -> int:
        if name not in (names := self._scenario.vehicle_names):
            raise Fault(f"there is no vehicle {name}: the line has {', '.join(names)}")
        return names.index(name)

    def _options(self, part: Workpiece) -> list[str]:
        (origin, step), stops = self.left[part.name], self._scenario.stops[part.type]
        return [name for name in stops[step + 1] if name != origin] if step + 1 < len(stops) else [self._scenario.sink]

    def _target(self, part: Workpiece, named: str) -> str:
        options = self._options(part)
        if named and named not in options:
            raise Fault(f"{part.name} must go to {' or '.join(options)}, not to {named}")
        options = [named] if named else options
        for target in options:
            if target not in self._free or self._free[target]:
                return target
        occupants = ", ".join(other.name for other in self._inside[options[0]])
        raise Fault(f"{part.name} cannot be dropped: {options[0]} is full with {occupants}")

    def _named_part(self, task: Task) -> Workpiece:
        part = self._plant.parts.get(task.job)
        if part is None or task.job not in self.left:
            raise Fault(f"{task.job} is already delivered" if part else f"there is no job {task.job}")
        if task.type not in ("", part.type):
            raise Fault(f"{task.job} is of type {part.type}, not {task.type}")
        if task.origin not in ("", location := self.left[task.job][0]):
            raise Fault(f"{task.job} is at {location}, not at {task.origin}")
        return part

    def _any_part(self, task: Task) -> Workpiece:
        """For plans that name only a type and an origin: the job of that type that has been there longest."""
        if task.origin == self._scenario.source:
            queue = self._waiting[task.type]
            while queue and self.left.get(queue[0].name) != (task.origin, -1):
                queue.popleft()
            candidates = [queue[0]] if queue else []
        else:
            candidates = [part for part in self._inside.get(task.origin, ()) if part.type == task.type]
        if not candidates:
            raise Fault(f"there is no job of type {task.type} at {task.origin}")
        return next((part for part in candidates if task.target in self._options(part)), candidates[0])


class _Execution:
    """Each vehicle runs its errands in a process of its own. The plan gives their order, and the plant their times."""

    def __init__(self, scenario: Scenario, tasks: Sequence[Task], charges: Sequence[Charging]) -> None:
        self.plant = plant = Plant(simpy.Environment(), scenario, luck=None)
        plant.start()
        self.errands: list[_Errand] = []
        self._faults: list[tuple[int, str]] = []
        self._current: dict[str, _Errand] = {}
        self._read(_Sheet(plant, charges), tasks)
        plant.observer = self._observe
        for vehicle in range(len(plant.vehicles)):
            plant.env.process(self._work([errand for errand in self.errands if errand.vehicle == vehicle]))
        plant.env.run()
        self.failure = "task {}{}".format(*min(self._faults)) if self._faults else None

    def tasks(self) -> list[Task]:
        """In the plan's order, up to the first that was not done."""
        done = []
        for errand in self.errands:
            if errand.part is None or "unloaded" not in errand.times:
                break
            ends, times = (errand.origin, errand.target), (errand.times["load"], errand.times["unloaded"])
            done.append(Task(errand.part.name, errand.part.type, *ends, *times))
        return done

    def actions(self) -> list[Action]:
        actions: list[Action] = []
        for errand in self.errands:
            actions += [Charge(errand.vehicle, stay.done.level) for stay in errand.stays if stay.done]
            actions += [Carry(errand.part.name, errand.target, errand.vehicle)] if errand.part else []
        return actions

    def _read(self, sheet: _Sheet, tasks: Sequence[Task]) -> None:
        try:
            for number, task in enumerate(tasks, 1):
                self.errands.append(sheet.read(number, task))
            self.errands += sheet.last_charges(len(tasks))
        except Fault as fault:
            self._faults.append((min(len(self.errands) + 1, len(tasks)), f": {fault}"))
            return
        if sheet.left:
            name, (location, _) = next(iter(sheet.left.items()))
            why = f" is missing: the plan leaves {len(sheet.left)} job(s) unfinished, such as {name} at {location}"
            self._faults.append((len(tasks) + 1, why))

    def _work(self, errands: list[_Errand]) -> Routine:
        for errand in errands:
            self._current[self.plant.vehicles[errand.vehicle].name] = errand
            try:
                for stay in errand.stays:
                    yield from self._charge(stay, errand.vehicle)
                if errand.part:
                    yield from self._carry(errand, errand.part)
            except Fault as fault:
                self._faults.append((errand.number, f": {fault}"))
                return

    def _carry(self, errand: _Errand, part: Workpiece) -> Routine:
        plant, vehicle = self.plant, errand.vehicle
        yield from plant.drive(errand.origin, vehicle=vehicle)
        for other, event in errand.after:
            yield from self._until(other, event)
        if not part.finished.triggered:
            yield part.finished
        yield from plant.pick(part.name, errand.target, vehicle)
        yield from plant.drive(errand.target, vehicle=vehicle)
        if errand.behind:
            yield from self._until(errand.behind, "unload")
        yield from plant.drop(vehicle)
        self._check_reserve(vehicle, f"carrying {part.name} from {errand.origin} to {errand.target}")

    def _charge(self, stay: _Stay, vehicle: int) -> Routine:
        plant, planned, battery = self.plant, stay.planned, self.plant.scenario.vehicle.battery
        agv, level = plant.vehicles[vehicle], planned.level
        if battery:
            yield from plant.drive(battery.charger, vehicle=vehicle)
            self._check_reserve(vehicle, f"on its way to {battery.charger}")
            if math.isnan(level):
                level = min(1.0, agv.level + (planned.end - planned.start) / battery.charge_time)
        start = plant.env.now
        yield from plant.charge(level, vehicle)
        stay.done = Charging(agv.name, start, plant.env.now, agv.level)

    def _check_reserve(self, vehicle: int, doing: str) -> None:
        agv, battery = self.plant.vehicles[vehicle], self.plant.scenario.vehicle.battery
        if battery and agv.level < battery.reserve - _LEVEL_DUST:
            raise Fault(f"{agv.name} falls under its reserve of {battery.reserve:g}, to {agv.level:.6g}, {doing}")

    def _until(self, errand: _Errand, event: str) -> Routine:
        while event not in errand.times:
            errand.news = errand.news or self.plant.env.event()
            yield errand.news

    def _observe(self, record: PlantEvent) -> None:
        if errand := self._current.get(record.vehicle):
            errand.times[record.event] = record.time
            if errand.news:
                errand.news.succeed()
                errand.news = None


def _differs(claimed: float, actual: float) -> bool:
    return not math.isnan(claimed) and not math.isclose(claimed, actual, rel_tol=_SUMMED, abs_tol=_WRITTEN)


def _compare(claimed: Sequence[Task], executed: Sequence[Task], source: str) -> None:
    for number, (claim, task) in enumerate(zip(claimed, executed, strict=False), 1):
        for what, expected, actual in (("pick-up", claim.pickup, task.pickup), ("drop", claim.drop, task.drop)):
            if _differs(expected, actual):
                raise InvalidPlan(
                    f"task {number}: {source} {expected:.10g} for the {what} of {task.job} "
                    f"({task.origin} to {task.target}), but in the twin it is at {actual:.10g}"
                )


def _compare_tardiness(scenario: Scenario, claimed: float, executed: Sequence[Task]) -> None:
    delivered = [(scenario.types[task.type], task.drop) for task in executed if task.target == scenario.sink]
    dated = [(kind.weight, drop - kind.due) for kind, drop in delivered if kind.due is not None]
    actual = math.fsum(weight * max(0.0, late) for weight, late in dated)
    rounding = sum(weight for weight, _ in dated) * max([_WRITTEN, *(_SUMMED * drop for _, drop in delivered)])
    if abs(claimed - actual) > rounding:  # never for NaN, which claims nothing
        raise InvalidPlan(f"the plan claims a tardiness of {claimed:.10g}, but in the twin it is {actual:.10g}")


def _compare_charges(claimed: Sequence[Charging], stays: Sequence[_Stay], source: str) -> None:
    for claim, done in zip(claimed, (stay.done for stay in stays if stay.done), strict=True):
        if _differs(claim.start, done.start) or _differs(claim.end, done.end):
            raise InvalidPlan(
                f"{source} that {done.vehicle} charges from {claim.start:.10g} to {claim.end:.10g}, "
                f"but in the twin it does from {done.start:.10g} to {done.end:.10g}"
            )
