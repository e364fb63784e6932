"""Lower bounds that take no search: on the AGV's work, on each station's work, and on each job's route."""

from typing import NamedTuple

import numpy as np

from planners.floor import Codes
from planners.problem import Floats, Problem


class Distances(NamedTuple):
    reach: Floats  # [from, to] the least time in which the AGV can get there, by any drives and tasks
    metric: bool  # whether the direct empty drive is always that fast
    tail: Floats  # per move: the least time from its pick-up to the job's arrival at the sink


def distances(problem: Problem) -> Distances:
    reach = problem.empty.copy()
    np.minimum.at(reach, (problem.origin, problem.target), problem.carry)
    for via in range(len(reach)):
        np.minimum(reach, reach[:, via, None] + reach[via], out=reach)
    after = np.append(np.cumsum((problem.carry + problem.work)[::-1])[::-1], 0.0)
    tail = after[:-1] - after[problem.first_move[problem.kind + 1]]
    return Distances(reach, bool((reach >= problem.empty - 1e-12).all()), tail)


def simple_bound(problem: Problem, remaining: Codes) -> float:
    return float(problem.now + remaining @ problem.carry)
