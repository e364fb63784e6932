"""A problem with a first plan, for the searches that improve on one."""

import random
from typing import NamedTuple

from planners.compiled.problem import Ints, Problem, encode, to_moves, to_sequence
from planners.model.actions import carrying
from planners.model.rules import schedule
from planners.model.state import LineState
from scenarios.model.scenario import Scenario
from tests.planners.oracles import can_finish, mid_run, optimum, successors


class Case(NamedTuple):
    scenario: Scenario
    state: LineState
    problem: Problem
    moves: Ints  # a valid plan that takes no care of time

    def makespan(self, moves):
        """Also checks that the moves are valid and complete."""
        return schedule(self.scenario, self.state, carrying(to_sequence(self.scenario, self.state, moves)))[-1].drop

    def optimum(self):
        return optimum(self.scenario, self.state)


def case_of(scenario, state=None, seed=0):
    start = state = state or LineState.initial(scenario)
    rng, known, sequence = random.Random(seed), {}, []
    while state.jobs:
        options = list(successors(scenario, state))
        rng.shuffle(options)
        task, state = next(option for option in options if can_finish(scenario, option[1], known))
        sequence.append(task.job)
    return Case(scenario, start, encode(scenario, start), to_moves(scenario, start, sequence))


def random_case(seed, tasks=10, **sizes):
    return case_of(*mid_run(seed, tasks, **sizes), seed)
