"""Between the rulebook's named jobs and actions, and the searches' arrays and moves."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from planners.compiled.jobs import follow_jobs
from planners.compiled.problem import DELIVERED, Ints, Problem
from planners.compiled.step import time_moves
from planners.model.actions import Action
from planners.model.result import Task
from planners.model.rules import carry_time, open_from
from planners.model.state import AT_SOURCE, Job, LineState
from scenarios.model.durations import mean
from scenarios.model.scenario import Scenario


class Encoding:
    """Types of which no job is left are no part of the problem, so their times cannot blur its bounds."""

    def __init__(self, scenario: Scenario, state: LineState) -> None:
        self.scenario, self.state = scenario, state
        present = {job.type for job in state.jobs}
        self._first_move: dict[str, int] = {}
        self._trips: list[tuple[str, str]] = []  # per move
        for name, route in scenario.routes.items():
            if name in present:
                self._first_move[name] = len(self._trips)
                self._trips += pairwise([scenario.source, *(step.station for step in route), scenario.sink])
        self.problem = self._problem()

    def _awaited(self, job: Job) -> int:
        return self._first_move[job.type] + job.step + 1

    def _problem(self) -> Problem:
        scenario, state, trips = self.scenario, self.state, self._trips
        index = {name: i for i, name in enumerate(scenario.locations)}
        routes = [scenario.routes[name] for name in self._first_move]
        releases: dict[str, list[float]] = {name: [] for name in self._first_move}
        for job in state.jobs:
            if job.step == AT_SOURCE:
                releases[job.type].append(job.ready)
        held = [job for job in state.jobs if job.step != AT_SOURCE]
        return Problem(
            empty=np.array([[scenario.drive_time(a, b, loaded=False) for b in index] for a in index], np.float64),
            capacity=np.array([scenario.capacities.get(name, 0) for name in index], np.int32),
            origin=np.array([index[a] for a, _ in trips], np.int32),
            target=np.array([index[b] for _, b in trips], np.int32),
            kind=np.array([kind for kind, route in enumerate(routes) for _ in range(len(route) + 1)], np.int32),
            then=np.array([DELIVERED if b == scenario.sink else m + 1 for m, (_, b) in enumerate(trips)], np.int32),
            carry=np.array([carry_time(scenario, a, b) for a, b in trips], np.float64),
            work=np.array([time for route in routes for time in (*(mean(step.time) for step in route), 0)], np.float64),
            earliest=np.array([open_from(state.down, a, b) for a, b in trips], np.float64),
            first_move=np.array([*self._first_move.values(), len(trips)], np.int32),
            first_release=np.cumsum([0, *map(len, releases.values())]).astype(np.int32),
            release=np.array([time for times in releases.values() for time in sorted(times)], np.float64),
            held_move=np.array([self._awaited(job) for job in held], np.int32),
            held_ready=np.array([job.ready for job in held], np.float64),
            position=index[state.position],
            now=float(state.now),
        )

    def moves(self, actions: Iterable[Action]) -> Ints:
        """Raises `LookupError` if an action is not on its job's route. Whether there is room is not looked at."""
        awaited, then, moves = {job.name: self._awaited(job) for job in self.state.jobs}, self.problem.then.tolist(), []
        for job, target, _ in actions:
            move = awaited[job]
            if move == DELIVERED or target not in (None, self._trips[move][1]):
                raise LookupError(job)
            moves.append(move)
            awaited[job] = then[move]
        return np.array(moves, np.int32)

    def tasks(self, moves: Ints) -> tuple[Task, ...]:
        """The named, timed tasks of valid moves."""
        jobs, timings = self.state.jobs, time_moves(self.problem, moves)
        numbers = follow_jobs(self.problem, moves, timings, ([*map(self._awaited, jobs)], [job.ready for job in jobs]))
        names, types = [jobs[job].name for job in numbers], [jobs[job].type for job in numbers]
        ends = np.array(self._trips, object)[moves].T.tolist()
        rows = zip(names, types, *ends, timings["pickup"].tolist(), timings["drop"].tolist(), strict=True)
        return tuple(map(Task._make, rows))


def encode(scenario: Scenario, state: LineState) -> Problem:
    return Encoding(scenario, state).problem
