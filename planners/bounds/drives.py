"""A lower bound from the AGV's empty drives: each drop-off is paired with the next pick-up, as cheaply as possible.

It sees that the AGV must drive back as far as it has carried jobs forward, which the simple bound does not.
It covers no wide line; `flows` does.
"""

import numpy as np

from planners.compiled.problem import Codes, Problem

MOST_PAIRED_LOCATIONS = 60  # the linear program grows with their square, and cannot be interrupted
SOLVER_ERROR = 1e-6  # as a share; it must not lift the bound above the optimum


def drive_bound(problem: Problem, remaining: Codes) -> float:
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    size = len(problem.empty)
    if size > MOST_PAIRED_LOCATIONS:
        return 0.0
    # Row `size` is where the AGV starts. The last drop-off, at the sink, is followed by nothing.
    drops = np.append(np.bincount(problem.target, remaining, size), 1)
    drops[problem.target[-1]] -= 1
    pickups = np.bincount(problem.origin, remaining, size)
    starts, ends = np.divmod(np.arange((size + 1) * size), size)
    drives = np.vstack([problem.empty, problem.empty[problem.position]]).ravel()
    most = np.where((starts == ends) & (problem.capacity[ends] == 1), 0, np.inf)
    # To pick up at a single place where it has just dropped off, the AGV waits for that very job.
    waits = np.flatnonzero(problem.capacity[problem.target] == 1)
    starts, ends = np.append(starts, problem.target[waits]), np.append(ends, problem.target[waits])
    pairs = np.arange(len(starts))
    answer = linprog(
        np.append(drives, problem.work[waits]),
        A_eq=coo_array((np.ones(2 * len(pairs)), (np.append(starts, size + 1 + ends), np.append(pairs, pairs)))),
        b_eq=np.append(drops, pickups),
        bounds=np.column_stack([np.zeros(len(pairs)), np.append(most, remaining[waits])]),
    )
    return float(problem.now + remaining @ problem.carry + answer.fun * (1 - SOLVER_ERROR)) if answer.success else 0.0
