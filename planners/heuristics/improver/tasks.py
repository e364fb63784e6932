"""The improver's view of a problem: every task of every job has a number, and a plan is an *order* of these."""

from typing import NamedTuple

import numpy as np

from planners.compiled.jobs import follow_jobs, numbered_jobs
from planners.compiled.problem import Floats, Ints, Problem
from planners.compiled.step import earliest_pickup, time_moves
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
    first_move, first_ready = numbered_jobs(problem)
    lengths = problem.first_move[problem.kind[first_move] + 1] - first_move
    first_task = np.cumsum([0, *lengths]).astype(np.int32)
    job = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    step = np.arange(len(job)) - first_task[job]
    move = (first_move[job] + step).astype(np.int32)
    ready = np.where(step == 0, first_ready[job], 0.0)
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


def to_order(problem: Problem, tasks: Tasks, moves: Ints) -> tuple[Ints, float]:
    """The order and the makespan of valid moves."""
    timings = time_moves(problem, moves)
    first = tasks.first_task[follow_jobs(problem, moves, timings)]
    return (first + moves - tasks.move[first]).astype(np.int32), float(timings["drop"][-1])


@inline
def pickup_after(tasks: Tasks, now: float, position: int, task: int, ready: float) -> float:
    """When an AGV that is free then and there begins a task whose job is ready at that time."""
    return earliest_pickup(now, tasks.empty[position, tasks.origin[task]], ready, tasks.release[task])


@inner
def time_order(tasks: Tasks, order: Ints, drop: Floats) -> float:
    """Fill in when each task ends, and return the makespan."""
    now, position = tasks.now, tasks.position
    for task in order:
        ready = drop[task - 1] + tasks.work[task - 1] if tasks.follows[task] else 0.0
        now = drop[task] = pickup_after(tasks, now, position, task, ready) + tasks.carry[task]
        position = tasks.target[task]
    return now


@inline
def copy(source: Ints, target: Ints, count: int) -> None:
    for i in range(count):
        target[i] = source[i]
