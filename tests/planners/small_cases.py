"""Small problems caught in mid-run, with a first plan and the optimum by brute force on `planners.rules`."""

import math
import random
from typing import NamedTuple

from planners.problem import Problem, encode, to_moves, to_sequence
from planners.rules import Line, ends, schedule
from planners.state import LineState
from scenarios.model import Scenario
from tests.lines import random_line


class Case(NamedTuple):
    scenario: Scenario
    state: LineState
    problem: Problem
    moves: object  # a valid plan that takes no care of time

    def makespan(self, moves):
        """Also checks that the moves are valid and complete."""
        return schedule(self.scenario, self.state, to_sequence(self.scenario, self.state, moves))[-1].drop

    def optimum(self):
        return _optimum(self.scenario, self.state, math.inf)


def _successors(scenario, state):
    """Every job is tried, but for exact twins."""
    for job in {job[1:]: job for job in state.jobs}.values():
        line = Line(scenario, state)
        if line.has_room(ends(scenario, job)[1]):
            line.carry(job.name)
            yield job.name, line.state()


def _optimum(scenario, state, best):
    if not state.jobs or state.now >= best:
        return min(best, state.now)
    for _, after in _successors(scenario, state):
        best = _optimum(scenario, after, best)
    return best


def _any_sequence(scenario, state, rng, dead):
    key = tuple(sorted(job[1:3] for job in state.jobs))
    if not state.jobs:
        return []
    if key not in dead:
        options = list(_successors(scenario, state))
        for name, after in rng.sample(options, len(options)):
            if (rest := _any_sequence(scenario, after, rng, dead)) is not None:
                return [name, *rest]
    dead.add(key)
    return None


def case_of(scenario, state=None, seed=0):
    state = state or LineState.initial(scenario)
    sequence = _any_sequence(scenario, state, random.Random(seed), set())
    return Case(scenario, state, encode(scenario, state), to_moves(scenario, state, sequence))


def random_case(seed, tasks=10, **sizes):
    """At most this many tasks are left. Every other case has a station down and jobs that are late."""
    rng = random.Random(seed)
    scenario = random_line(seed, **sizes)
    line = Line(scenario, LineState.initial(scenario))
    sequence = _any_sequence(scenario, line.state(), rng, set())
    for name in sequence[:-tasks]:
        line.carry(name)
    state = line.state()
    if seed % 2:
        jobs = tuple(job._replace(ready=job.ready + rng.choice([0, 0, 5, 40])) for job in state.jobs)
        down = {rng.choice(scenario.stations).name: state.now + rng.randint(1, 25)}
        state = LineState(state.now, rng.choice(scenario.locations), jobs, down)
    return case_of(scenario, state, seed)
