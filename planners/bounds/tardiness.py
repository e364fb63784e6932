"""A lower bound on the weighted tardiness.

By the time that k jobs are delivered, the vehicles and each station have done the work of k jobs: at least that of the
k shortest. Which job is delivered k-th is then an assignment problem.
"""

import numpy as np

from planners.compiled.distances import Distances
from planners.compiled.jobs import numbered_jobs
from planners.compiled.problem import DELIVERED, Floats, Problem, machines, vehicles, ways_of

_MOST_JOBS = 600  # the assignment cannot be interrupted


def _work_ahead(problem: Problem, table: Distances) -> Floats:
    """[move, resource]: the least work that a job waiting for the move brings each location, and last the vehicles."""
    work = np.zeros((len(problem.kind) + 1, len(problem.capacity) + 1))
    for move, ways in reversed(list(enumerate(ways_of(problem).tolist()))):
        work[move] = work[problem.then[move]]
        work[move, problem.target[move]] += problem.work[move]
        work[move, -1] += problem.carry[move] + table.approach[move]
        work[move] = work[move : move + max(1, ways)].min(axis=0)
    return work[:DELIVERED]


def tardiness_bound(problem: Problem, table: Distances, *, assign: bool) -> float:
    """Without `assign`, each job is taken as if it had the line to itself."""
    assert problem.wide is not None
    awaited, ready = numbered_jobs(problem)
    due, weight = problem.wide.due[problem.kind[awaited]], problem.wide.weight[problem.kind[awaited]]
    alone = np.maximum(ready, problem.now) + table.tail[awaited]
    if not assign or len(awaited) > _MOST_JOBS:
        return float(weight @ np.maximum(alone - due, 0))
    from scipy.optimize import linear_sum_assignment

    servers = np.maximum(np.append(machines(problem), vehicles(problem)), 1)
    ends = np.sort(_work_ahead(problem, table)[awaited], axis=0).cumsum(axis=0) / servers
    ends[:, -1] -= table.approach.max()  # a vehicle's first may be shorter
    late = np.maximum(alone[:, None], problem.now + ends.max(axis=1)) - due[:, None]
    cost = weight[:, None] * np.maximum(late, 0)
    return float(cost[linear_sum_assignment(cost)].sum())
