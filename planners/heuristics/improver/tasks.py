"""The improver's view of a problem: every task of every job has a number, and a plan is an *order* of these."""

import heapq
from typing import NamedTuple

import numpy as np

from planners.compiled.problem import Floats, Ints, Problem
from planners.runtime.kernel import inline, inner

NONE = -1


class Tasks(NamedTuple):
    empty: Floats
    capacity: Ints
    first_task: Ints  # job j's tasks are first_task[j] to first_task[j + 1], in route order; held jobs come first
    # per task
    job: Ints
    move: Ints
    origin: Ints
    target: Ints
    carry: Floats
    work: Floats
    release: Floats  # no pick-up before this, whatever the order
    follows: Ints  # 1 unless it is the first task of its job
    # the AGV
    position: int
    now: float


def number_tasks(problem: Problem) -> Tasks:
    waiting = np.repeat(problem.first_move[:-1], np.diff(problem.first_release))
    first_move = np.concatenate([problem.held_move, waiting])
    lengths = problem.first_move[problem.kind[first_move] + 1] - first_move
    first_task = np.cumsum([0, *lengths]).astype(np.int32)
    job = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    step = np.arange(len(job)) - first_task[job]
    move = (first_move[job] + step).astype(np.int32)
    ready = np.where(step == 0, np.concatenate([problem.held_ready, problem.release])[job], 0.0)
    return Tasks(
        empty=problem.empty,
        capacity=problem.capacity,
        first_task=first_task,
        job=job,
        move=move,
        origin=problem.origin[move],
        target=problem.target[move],
        carry=problem.carry[move],
        work=problem.work[move],
        release=np.maximum(np.maximum(ready, problem.earliest[move]), problem.now),
        follows=(step > 0).astype(np.int32),
        position=problem.position,
        now=problem.now,
    )


def to_order(tasks: Tasks, moves: Ints) -> tuple[Ints, float]:
    """The order and makespan of valid moves. Of the jobs that wait for a move, the one that is ready first goes."""
    queues: dict[int, list[tuple[float, int]]] = {}
    for task in tasks.first_task[:-1].tolist():
        heapq.heappush(queues.setdefault(int(tasks.move[task]), []), (tasks.release[task], task))
    order, now, position = [], tasks.now, tasks.position
    for move in moves.tolist():
        ready, task = heapq.heappop(queues[move])
        now = max(now + tasks.empty[position, tasks.origin[task]], ready, tasks.release[task]) + tasks.carry[task]
        position = tasks.target[task]
        order.append(task)
        if tasks.capacity[position]:
            heapq.heappush(queues.setdefault(move + 1, []), (now + tasks.work[task], task + 1))
    return np.array(order, np.int32), float(now)


@inner
def time_order(tasks: Tasks, order: Ints, drop: Floats) -> float:
    """Fill in when each task ends, and return the makespan."""
    now, position = tasks.now, tasks.position
    for task in order:
        pickup = max(now + tasks.empty[position, tasks.origin[task]], tasks.release[task])
        if tasks.follows[task]:
            pickup = max(pickup, drop[task - 1] + tasks.work[task - 1])
        now = drop[task] = pickup + tasks.carry[task]
        position = tasks.target[task]
    return now


@inline
def copy(source: Ints, target: Ints, count: int) -> None:
    for i in range(count):
        target[i] = source[i]
