"""A problem with a first plan, for the searches that improve on one."""

import random
from typing import NamedTuple

from planners.compiled.encoding import Encoding, encode
from planners.compiled.problem import Ints, Problem
from planners.model.actions import Carry, carrying
from planners.model.rules import Line, schedule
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
        tasks = Encoding(self.scenario, self.state).tasks(moves)
        return schedule(self.scenario, self.state, carrying(task.job for task in tasks))[-1].drop

    def by_the_rules(self, moves):
        """The makespan of moves that may not be valid, without the compiled step."""
        line, encoding = Line(self.scenario, self.state), Encoding(self.scenario, self.state)
        for move in moves:
            waiting = [action.job for action in line.actions() if encoding.awaited(line.jobs[action.job]) == move]
            if not waiting:
                return None
            line.apply(Carry(min(waiting, key=lambda name: line.jobs[name].ready)))
        return line.now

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
    return Case(scenario, start, encode(scenario, start), Encoding(scenario, start).moves(carrying(sequence)))


def random_case(seed, tasks=10, **sizes):
    return case_of(*mid_run(seed, tasks, **sizes), seed)
