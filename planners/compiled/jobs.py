"""Telling jobs apart again: which of them makes each move of a plan."""

from collections.abc import Sequence
from heapq import heapify, heappop, heappush

import numpy as np

from planners.compiled.choices import unpack_all
from planners.compiled.problem import DELIVERED, Floats, Ints, Moves, Problem


def numbered_jobs(problem: Problem) -> tuple[Ints, Floats]:
    """What each job waits for, and when it is ready: first those in stations, then those at the source."""
    waiting = np.repeat(problem.first_move[:-1], np.diff(problem.first_release))
    return np.concatenate([problem.held_move, waiting]), np.concatenate([problem.held_ready, problem.release])


def follow_jobs(
    problem: Problem, plan: Moves, timings: np.ndarray, jobs: tuple[Sequence[int], Sequence[float]] | None = None
) -> list[int]:
    """The number of each move's job: of those that wait for it, the first to be ready, then the lowest.

    `jobs` numbers them otherwise than `numbered_jobs` does.
    """
    queues: list[list[tuple[float, int]]] = [[] for _ in problem.kind]
    awaited, times = jobs or (array.tolist() for array in numbered_jobs(problem))
    for job, (move, ready) in enumerate(zip(awaited, times, strict=True)):
        queues[move].append((ready, job))
    for queue in queues:
        heapify(queue)
    found, then = [], problem.then.tolist()
    moves = unpack_all(plan)[0]
    firsts = problem.wide.awaited[moves] if problem.wide else moves
    for move, first, ready in zip(moves.tolist(), firsts.tolist(), timings["ready"].tolist(), strict=True):
        _, job = heappop(queues[first])
        found.append(job)
        if then[move] != DELIVERED:
            heappush(queues[then[move]], (ready, job))
    return found
