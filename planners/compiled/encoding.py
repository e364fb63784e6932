"""Between the rulebook's named jobs and actions, and the searches' arrays and moves."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from planners.compiled.choices import FULL, NO_CHARGE, pack_all, unpack_all
from planners.compiled.jobs import follow_jobs
from planners.compiled.problem import DELIVERED, NOWHERE, Moves, Problem, Wide, remaining_tasks
from planners.compiled.step import time_moves
from planners.model.actions import Action, Carry, Charge
from planners.model.result import Task
from planners.model.rules import Line, open_from
from planners.model.state import AT_SOURCE, Job, LineState, fleet, has_due_dates, urgency, whereabouts
from scenarios.model.durations import mean
from scenarios.model.routes import trips
from scenarios.model.scenario import Scenario
from scenarios.model.vehicle import LEVEL_DUST


class _Kind(NamedTuple):
    type: str
    due: float
    weight: float


class _Move(NamedTuple):
    kind: int
    step: int  # that the job leaves
    origin: str
    target: str


class Encoding:
    """Types of which no job is left are no part of the problem, so their times cannot blur its bounds."""

    def __init__(self, scenario: Scenario, state: LineState, *, wide: bool = False) -> None:
        self.scenario, self.state = scenario, state
        self._dated = has_due_dates(scenario, state)
        types = {name: number for number, name in enumerate(scenario.routes)}
        self._kinds = sorted(
            map(_Kind._make, set(map(self._key, state.jobs))), key=lambda kind: (types[kind.type], kind)
        )
        self._numbers: dict[tuple, int] = {kind: number for number, kind in enumerate(self._kinds)}
        self._index = {name: i for i, name in enumerate(scenario.locations)}
        self._moves = [
            _Move(kind, step - 1, origin, target)
            for kind, (name, _, _) in enumerate(self._kinds)
            for step, origin, target in trips(scenario.source, scenario.stops[name], scenario.sink)
        ]
        self._first = {move[:3]: number for number, move in reversed(list(enumerate(self._moves)))}
        self._awaited = [self.awaited(job) for job in state.jobs]
        self.problem = self._problem()
        if wide or scenario.features or self._dated:
            self.problem = self._widened(self.problem)

    def _key(self, job: Job) -> tuple[str, float, float]:
        return (job.type, *urgency(self.scenario, job)) if self._dated else (job.type, math.inf, 0.0)

    def awaited(self, job: Job) -> int:
        return self._first[self._numbers[self._key(job)], job.step, whereabouts(self.scenario, job)]

    def _problem(self) -> Problem:
        scenario, state, moves, index = self.scenario, self.state, self._moves, self._index
        releases: list[list[float]] = [[] for _ in self._kinds]
        for job, awaited in zip(state.jobs, self._awaited, strict=True):
            if job.step == AT_SOURCE:
                releases[moves[awaited].kind].append(job.ready)
        held = [number for number, job in enumerate(state.jobs) if job.step != AT_SOURCE]
        starts = [self._first[kind, AT_SOURCE, scenario.source] for kind in range(len(self._kinds))]
        first = min(fleet(scenario, state))
        return Problem(
            empty=np.array([[scenario.drive_time(a, b, loaded=False) for b in index] for a in index], np.float64),
            capacity=np.array([scenario.places.get(name, 0) for name in index], np.int32),
            origin=np.array([index[move.origin] for move in moves], np.int32),
            target=np.array([index[move.target] for move in moves], np.int32),
            kind=np.array([move.kind for move in moves], np.int32),
            then=np.array([self._first.get((kind, step + 1, to), DELIVERED) for kind, step, _, to in moves], np.int32),
            carry=np.array([scenario.carry_time(move.origin, move.target) for move in moves], np.float64),
            work=np.array([self._work(move) for move in moves], np.float64),
            earliest=np.array([open_from(state.down, move.origin, move.target) for move in moves], np.float64),
            first_move=np.array([*starts, len(moves)], np.int32),
            first_release=np.cumsum([0, *map(len, releases)]).astype(np.int32),
            release=np.array([time for times in releases for time in sorted(times)], np.float64),
            held_move=np.array([self._awaited[number] for number in held], np.int32),
            held_ready=np.array([state.jobs[number].ready for number in held], np.float64),
            position=index[first.position],
            now=float(first.free),
        )

    def _work(self, move: _Move) -> float:
        stops = self.scenario.stops[self._kinds[move.kind].type]
        return mean(stops[move.step + 1][move.target]) if move.step + 1 < len(stops) else 0.0

    def _widened(self, problem: Problem) -> Problem:
        scenario, line = self.scenario, Line(self.scenario, self.state)
        awaited = np.array([self._first[move[:3]] for move in self._moves], np.int32)
        tasks = {key: number for number, key in enumerate(dict.fromkeys(move[:2] for move in self._moves))}
        battery, nothing = scenario.vehicle.battery, np.zeros(0)
        wide = Wide(
            awaited=awaited,
            ways=np.bincount(awaited, minlength=len(awaited)).astype(np.int32),
            task=np.array([tasks[move[:2]] for move in self._moves], np.int32),
            first_place=np.zeros(0, np.int32),
            first_machine=np.zeros(0, np.int32),
            vacated=nothing,
            busy=nothing,
            unloaded=np.array([line.station_state(name).unloaded for name in self._index], np.float64),
            due=np.array([kind.due for kind in self._kinds], np.float64),
            weight=np.array([kind.weight for kind in self._kinds], np.float64),
            free=np.array([vehicle.free for vehicle in line.vehicles], np.float64),
            position=np.array([self._index[vehicle.position] for vehicle in line.vehicles], np.int32),
            level=np.array([vehicle.level for vehicle in line.vehicles], np.float64),
            load_time=float(mean(scenario.vehicle.load_time)),
            charger=self._index[battery.charger] if battery else NOWHERE,
            drain=1 / battery.runtime if battery else 0.0,
            charge_time=float(battery.charge_time) if battery else 1.0,
            reserve=battery.reserve - LEVEL_DUST / 2 if battery else 0.0,
        )
        return problem._replace(wide=self._with_stations(problem._replace(wide=wide), wide, line))

    def _with_stations(self, problem: Problem, wide: Wide, line: Line) -> Wide:
        remaining, size = remaining_tasks(problem), len(self._index)
        task, target = np.divmod(np.unique(wide.task.astype(np.int64) * size + problem.target), size)
        visits = np.bincount(target, remaining[task], size).astype(int).tolist()
        held = np.bincount(problem.origin[problem.held_move], minlength=size).tolist()
        vacated: list[list[float]] = []
        busy: list[list[float]] = []
        for name, location in self._index.items():
            known, places = line.station_state(name), int(problem.capacity[location])
            never_used = places - held[location] - len(known.vacated)
            waits = places and (len(wide.free) > 1 or known.vacated) and visits[location] > never_used
            vacated.append([*[0.0] * never_used, *known.vacated, *[0.0] * held[location]] if waits else [])
            machines = self.scenario.capacities.get(name, 0)
            queues = machines < places and len(known.busy) + visits[location]
            busy.append([*[0.0] * (min(machines, queues) - len(known.busy)), *known.busy] if queues else [])
        return wide._replace(
            first_place=np.cumsum([0, *map(len, vacated)]).astype(np.int32),
            first_machine=np.cumsum([0, *map(len, busy)]).astype(np.int32),
            vacated=np.array([time for times in vacated for time in times], np.float64),
            busy=np.array([time for times in busy for time in times], np.float64),
        )

    def moves(self, actions: Iterable[Action]) -> Moves:
        """Raises `LookupError` if an action is not on its job's route, or leaves open which option it takes."""
        awaited = {job.name: move for job, move in zip(self.state.jobs, self._awaited, strict=True)}
        numbers = {(self._first[move[:3]], move.target): number for number, move in enumerate(self._moves)}
        if self.problem.wide is None:
            numbers |= {(first, None): first for first in self._first.values()}  # type: ignore[misc]
        rows, then = [], self.problem.then.tolist()
        charges = dict.fromkeys(range(self.scenario.vehicle.count), NO_CHARGE)
        for action in actions:
            if isinstance(action, Charge):
                if self.scenario.vehicle.battery is None or not 0 <= action.level <= 1:
                    raise LookupError(action)
                charges[action.vehicle] = max(charges[action.vehicle], math.ceil(action.level * FULL), NO_CHARGE + 1)
                continue
            move = numbers[awaited[action.job], action.target]  # type: ignore[index]
            rows.append((move, action.vehicle, charges[action.vehicle]))
            awaited[action.job], charges[action.vehicle] = then[move], NO_CHARGE
        codes = pack_all(*np.array(rows, np.int64).reshape(-1, 3).T)
        return codes if self.problem.wide else codes.astype(np.int32)

    def _job_numbers(self, plan: Moves, timings: np.ndarray) -> list[int]:
        return follow_jobs(self.problem, plan, timings, (self._awaited, [job.ready for job in self.state.jobs]))

    def actions(self, plan: Moves) -> list[Action]:
        """What valid moves stand for."""
        actions: list[Action] = []
        jobs = [self.state.jobs[number] for number in self._job_numbers(plan, time_moves(self.problem, plan))]
        for job, move, vehicle, charge in zip(jobs, *(part.tolist() for part in unpack_all(plan)), strict=True):
            if charge != NO_CHARGE:
                actions.append(Charge(vehicle, charge / FULL))
            actions.append(Carry(job.name, self._moves[move].target, vehicle))
        return actions

    def tasks(self, plan: Moves) -> tuple[Task, ...]:
        """With one vehicle that never charges: what the rulebook makes of `actions`, several times faster."""
        timings, trips = time_moves(self.problem, plan), [move[2:] for move in self._moves]
        names, new = [job[:2] for job in self.state.jobs], tuple.__new__  # which skips a call for each task
        rows = self._job_numbers(plan, timings), plan.tolist(), timings["pickup"].tolist(), timings["drop"].tolist()
        return tuple(
            [new(Task, (*names[job], *trips[move], start, end)) for job, move, start, end in zip(*rows, strict=True)]
        )


def encode(scenario: Scenario, state: LineState) -> Problem:
    return Encoding(scenario, state).problem
