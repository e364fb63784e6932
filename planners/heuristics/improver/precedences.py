"""A plan as a graph: a task follows its job's previous task, and the task that vacates the place it enters."""

from typing import NamedTuple

import numpy as np

from planners.compiled.problem import Floats, Ints
from planners.heuristics.improver.tasks import NONE, Tasks, pickup_after
from planners.runtime.kernel import inline, inner

STEP = np.dtype(
    [
        ("place", np.int32),
        ("vacates", np.int32),  # the slot is after this task has left the place...
        ("enters", np.int32),  # ...and before this one enters it
        ("timed", np.int32),  # the length of the trail before this step
        ("own", np.int32),  # where on the trail the job's own task stands, once it has a slot
        ("ready", np.float64),
        ("longest", np.float64),  # the longest path through the job's earlier tasks
        ("saved", np.float64),  # the `floor` that the job's own task replaced
    ],
    align=True,
)


class Precedences(NamedTuple):
    first_place: Ints  # per location, with one more entry to close the last range
    # per place
    first_in: Ints  # the first task to enter
    held: Ints  # the task that takes away the job it holds at the start
    taken: Ints  # while places are assigned
    # per task
    place: Ints  # the place it enters
    home: Ints  # the place it leaves, for the first task of a held job
    before: Ints  # the task that vacates its place for it
    after: Ints  # the task for which it vacates a place
    pickup: Floats
    floor: Floats  # no pick-up before this, given the inserted job
    tail: Floats  # the longest path from its pick-up to the end
    done: Ints  # whether it is timed
    waits: Ints  # for how many tasks, while the AGV's order is made
    # lists of tasks
    trail: Ints
    best_trail: Ints
    stack: Ints
    allowed: Ints  # those that wait for no other
    steps: np.ndarray


def new_precedences(tasks: Tasks) -> Precedences:
    count = len(tasks.job)
    first_place = np.cumsum([0, *np.minimum(tasks.capacity, len(tasks.first_task))]).astype(np.int32)
    home, free = np.full(count, NONE, np.int32), first_place.copy()
    for task in tasks.first_task[:-1]:
        if tasks.capacity[station := tasks.origin[task]]:
            home[task] = free[station]
            free[station] += 1
    per_place = ("first_in", "held", "taken")
    per_task = ("place", "before", "after", "done", "waits", "trail", "best_trail", "stack", "allowed")
    arrays: dict[str, np.ndarray] = {name: np.zeros(first_place[-1], np.int32) for name in per_place}
    arrays |= {name: np.zeros(count, np.int32) for name in per_task}
    arrays |= {name: np.zeros(count) for name in ("pickup", "floor", "tail")}
    steps = np.zeros(np.diff(tasks.first_task).max(initial=0) + 1, STEP)
    return Precedences(first_place=first_place, home=home, steps=steps, **arrays)


@inline
def _place_left(tasks: Tasks, graph: Precedences, task: int) -> int:
    return graph.place[task - 1] if tasks.follows[task] else graph.home[task]


@inline
def handover(tasks: Tasks, first: int, second: int) -> float:
    """The time from one task's pick-up to that of the next."""
    return tasks.carry[first] + tasks.empty[tasks.target[first], tasks.origin[second]]


@inner
def assign_places(tasks: Tasks, graph: Precedences, order: Ints) -> None:
    """Give each job the first free place of each station that it visits."""
    taken = graph.taken
    for place in range(len(taken)):
        taken[place] = 0
    for task in order:
        if graph.home[task] != NONE:
            taken[graph.home[task]] = 1
    for task in order:
        left, place = _place_left(tasks, graph, task), NONE
        if left != NONE:
            taken[left] = 0
        if tasks.capacity[tasks.target[task]]:
            place = graph.first_place[tasks.target[task]]
            while taken[place]:
                place += 1
            taken[place] = 1
        graph.place[task] = place


@inner
def link(tasks: Tasks, graph: Precedences, order: Ints, count: int) -> None:
    """Build the graph of the first `count` tasks of an order, and its tails."""
    for place in range(len(graph.held)):
        graph.first_in[place] = graph.held[place] = NONE
    for i in range(count - 1, -1, -1):
        task = order[i]
        left, place = _place_left(tasks, graph, task), graph.place[task]
        tail, after = tasks.carry[task], NONE
        if place != NONE:
            tail += tasks.work[task] + graph.tail[task + 1]
            graph.first_in[place] = task
        if left != NONE:
            after = graph.first_in[left]
            if after != NONE:
                graph.before[after] = task
                tail = max(tail, handover(tasks, task, after) + graph.tail[after])
            if not tasks.follows[task]:
                graph.held[left] = task
        graph.tail[task], graph.after[task], graph.before[task] = tail, after, NONE
        graph.floor[task], graph.done[task] = tasks.release[task], 0


@inner
def order_for_vehicle(tasks: Tasks, graph: Precedences, order: Ints) -> None:
    """Re-sort a complete order: of the tasks that the graph allows, the AGV takes the one it can start first."""
    link(tasks, graph, order, len(order))
    allowed, waits, count = graph.allowed, graph.waits, 0
    for task in order:
        waits[task] = tasks.follows[task] + (graph.before[task] != NONE)
        if not waits[task]:
            allowed[count], count = task, count + 1
    now, position = tasks.now, tasks.position
    for i in range(len(order)):
        chosen, pickup = 0, np.inf
        for k in range(count):
            start = pickup_after(tasks, now, position, allowed[k], graph.floor[allowed[k]])
            if start < pickup:
                chosen, pickup = k, start
        task = order[i] = allowed[chosen]
        count -= 1
        allowed[chosen] = allowed[count]
        now, position = pickup + tasks.carry[task], tasks.target[task]
        successor = task + 1 if graph.place[task] != NONE else NONE
        if successor != NONE:
            graph.floor[successor] = max(graph.floor[successor], now + tasks.work[task])
        for freed in (np.int64(successor), np.int64(graph.after[task])):
            if freed != NONE:
                waits[freed] -= 1
                if not waits[freed]:
                    allowed[count], count = freed, count + 1
