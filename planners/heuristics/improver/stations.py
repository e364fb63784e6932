"""Put a job back into a plan of which only the order of jobs in each place is kept.

This suits lines on which the AGV is mostly idle. The plan is a graph: a task follows its job's previous task, and
the task that vacates the place it enters. A depth-first search picks the job's *slot* in a place at each step of
its route. It times only the tasks that must come before, so a deadlock shows as a task that needs the place
which the job still holds. The AGV's order is made afterwards, by `dispatch`.
"""

from typing import NamedTuple

import numpy as np

from planners.compiled.problem import Floats, Ints
from planners.heuristics.improver.tasks import NONE, Tasks, copy
from planners.runtime.kernel import inline, inner

BLINK = 0.02  # the share of slots overlooked, so that the same removal need not lead to the same plan
EFFORT = 200  # a search gives up after this much work per task of the plan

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


class Graph(NamedTuple):
    first_place: Ints  # per location, with one more entry to close the last range
    # per place
    first_in: Ints  # the first task to enter
    last_out: Ints  # the last task to leave
    held: Ints  # the task that takes away the job it holds at the start
    # per task
    place: Ints  # the place it enters
    home: Ints  # the place it leaves, for the first task of a held job
    before: Ints  # the task that vacates its place for it
    after: Ints  # the task for which it vacates a place
    pickup: Floats
    floor: Floats  # no pick-up before this, given the inserted job
    tail: Floats  # the longest path from its pick-up to the end
    done: Ints
    # lists of tasks
    trail: Ints
    best_trail: Ints
    stack: Ints
    steps: np.ndarray


def new_graph(tasks: Tasks) -> Graph:
    count = len(tasks.job)
    first_place = np.cumsum([0, *np.minimum(tasks.capacity, len(tasks.first_task))]).astype(np.int32)
    home, free = np.full(count, NONE, np.int32), first_place.copy()
    for task in tasks.first_task[:-1]:
        if tasks.capacity[station := tasks.origin[task]]:
            home[task] = free[station]
            free[station] += 1
    first_in, last_out, held = np.zeros((3, first_place[-1]), np.int32)
    place, before, after, done, trail, best_trail, stack = np.zeros((7, count), np.int32)
    pickup, floor, tail = np.zeros((3, count))
    steps = np.zeros(np.diff(tasks.first_task).max(initial=0) + 1, STEP)
    return Graph(
        first_place, first_in, last_out, held, place, home, before, after, pickup, floor, tail, done,
        trail, best_trail, stack, steps,
    )  # fmt: skip


@inline
def _place_left(tasks: Tasks, graph: Graph, task: int) -> int:
    return graph.place[task - 1] if tasks.follows[task] else graph.home[task]


@inline
def _handover(tasks: Tasks, first: int, second: int) -> float:
    """The time from one task's pick-up to that of the next."""
    return tasks.carry[first] + tasks.empty[tasks.target[first], tasks.origin[second]]


@inner
def assign_places(tasks: Tasks, graph: Graph, order: Ints) -> None:
    """Give each job the first free place of each station that it visits."""
    taken = graph.held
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
def _link(tasks: Tasks, graph: Graph, order: Ints, count: int) -> None:
    """Build the graph of the first `count` tasks of an order, and its tails."""
    for place in range(len(graph.held)):
        graph.first_in[place] = graph.last_out[place] = graph.held[place] = NONE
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
                tail = max(tail, _handover(tasks, task, after) + graph.tail[after])
            if not tasks.follows[task]:
                graph.held[left] = task
        graph.tail[task], graph.after[task], graph.before[task] = tail, after, NONE
        graph.floor[task], graph.done[task] = tasks.release[task], 0


@inline
def _time_up_to(tasks: Tasks, graph: Graph, goal: int, barred: int, timed: int) -> int:
    """Time the goal and all that must precede it, unless that includes `barred`. Returns the trail's new length."""
    graph.stack[0], depth = goal, 1
    while depth:
        task = graph.stack[depth - 1]
        before = graph.before[task]
        if task == barred:
            break
        if before != NONE and not graph.done[before]:
            graph.stack[depth], depth = before, depth + 1
        elif tasks.follows[task] and not graph.done[task - 1]:
            graph.stack[depth], depth = task - 1, depth + 1
        else:
            pickup = graph.floor[task]
            if before != NONE:
                pickup = max(pickup, graph.pickup[before] + _handover(tasks, before, task))
            if tasks.follows[task]:
                pickup = max(pickup, graph.pickup[task - 1] + tasks.carry[task - 1] + tasks.work[task - 1])
            graph.pickup[task], graph.done[task], graph.trail[timed] = pickup, 1, task
            timed, depth = timed + 1, depth - 1
    return timed


@inline
def _first_slot(graph: Graph, step: np.void, place: int) -> None:
    step["place"], step["vacates"] = place, graph.held[place]
    step["enters"] = graph.first_in[place]


@inline
def _next_slot(graph: Graph, step: np.void) -> None:
    step["vacates"] = step["enters"] + 1
    step["enters"] = graph.after[step["vacates"]]


@inner
def insert_in_slots(
    tasks: Tasks, graph: Graph, order: Ints, count: int, job: int, limit: float, rng: np.random.Generator
) -> tuple[bool, int]:
    """Insert a job into the first `count` tasks of the order, so that the longest path through it is shortest.

    Returns whether that path is within the limit, and the work done.
    """
    _link(tasks, graph, order, count)
    first, length = tasks.first_task[job], tasks.first_task[job + 1] - tasks.first_task[job]
    _start_search(tasks, graph, first, length)
    depth, timed, found, work, fresh = 1, 0, 0, 2 * count, True
    while depth and work < EFFORT * (count + length):
        task, step, last = first + depth - 1, graph.steps[depth], graph.steps[depth - 1]
        barred, work = last["enters"], work + 1
        timed, has_slot = _another_slot(graph, step, tasks.target[task], barred, timed, fresh)
        fresh = False
        if not has_slot:
            depth -= 1
            continue
        vacates, stay = step["vacates"], tasks.carry[task] + tasks.work[task]
        onward = stay + (graph.tail[step["enters"]] if step["enters"] != NONE else 0.0)
        pickup = max(last["ready"], tasks.release[task])
        if step["enters"] != NONE and pickup + onward > limit:
            continue
        if vacates != NONE:
            if not graph.done[vacates]:
                before, timed = timed, _time_up_to(tasks, graph, vacates, barred, timed)
                work += timed - before
            pickup = max(pickup, graph.pickup[vacates] + _handover(tasks, vacates, task))
        longest = max(last["longest"], pickup + graph.tail[task])
        if barred != NONE:
            longest = max(longest, pickup + _handover(tasks, task, barred) + graph.tail[barred])
        if longest > limit or (vacates != NONE and not graph.done[vacates]):
            step["enters"], step["vacates"] = NONE, task  # later slots in this place are no better: on to the next
        elif depth == length:
            graph.trail[timed], found, limit = task, timed + 1, longest - 1e-9
            copy(graph.trail, graph.best_trail, found)
            for i in range(length):
                graph.place[first + i] = graph.steps[i + 1]["place"]
        elif pickup + onward <= limit and rng.random() >= BLINK:
            step["own"], step["ready"], step["longest"] = timed, pickup + stay, longest
            if barred != NONE:
                step["saved"] = graph.floor[barred]
                graph.floor[barred] = max(step["saved"], pickup + _handover(tasks, task, barred))
            graph.trail[timed], timed, depth, fresh = task, timed + 1, depth + 1, True
    if found:
        _undo(graph, 0, timed)
        _adopt_trail(graph, order, count, found)
    return found > 0, work


@inline
def _start_search(tasks: Tasks, graph: Graph, first: int, length: int) -> None:
    """`steps[i]` is to describe where the job waits for its task i, and `steps[length]` the sink."""
    rest, start = 0.0, graph.steps[0]
    for task in range(first + length - 1, first - 1, -1):
        rest += tasks.carry[task] + tasks.work[task]
        graph.tail[task] = rest
    start["enters"] = graph.first_in[graph.home[first]] if graph.home[first] != NONE else NONE
    start["ready"], start["longest"] = tasks.now, 0.0


@inline
def _another_slot(graph: Graph, step: np.void, station: int, barred: int, timed: int, fresh: bool) -> tuple[int, bool]:
    """Take back a step's choice and go on to its next slot. Returns the trail's length, and whether there is one."""
    first_place, end = graph.first_place[station], graph.first_place[station + 1]
    if fresh:
        step["timed"], step["own"] = timed, NONE
        step["place"] = step["vacates"] = step["enters"] = NONE
        if first_place < end:
            _first_slot(graph, step, first_place)
    else:
        if step["own"] != NONE:
            timed, step["own"] = _undo(graph, step["own"], timed), NONE
            if barred != NONE:
                graph.floor[barred] = step["saved"]
        if step["enters"] != NONE:
            _next_slot(graph, step)
        else:
            timed = _undo(graph, step["timed"], timed)
            # After a place that no job uses, the others have nothing more to offer.
            if step["place"] == NONE or step["vacates"] == NONE or step["place"] + 1 == end:
                return timed, False
            _first_slot(graph, step, step["place"] + 1)
    while step["enters"] != NONE and graph.done[step["enters"]]:
        _next_slot(graph, step)
    return timed, True


@inline
def _undo(graph: Graph, keep: int, timed: int) -> int:
    for i in range(keep, timed):
        graph.done[graph.trail[i]] = 0
    return keep


@inner
def _adopt_trail(graph: Graph, order: Ints, count: int, length: int) -> None:
    """Make the order the best trail, followed by the tasks that are not on it."""
    for i in range(length):
        graph.done[graph.best_trail[i]] = 1
    for i in range(count):
        if not graph.done[order[i]]:
            graph.best_trail[length], length = order[i], length + 1
    copy(graph.best_trail, order, length)


@inner
def dispatch(tasks: Tasks, graph: Graph, order: Ints) -> None:
    """Re-sort a complete order: of the tasks that the graph allows, the AGV takes the one it can start first."""
    _link(tasks, graph, order, len(order))
    allowed, waits, count = graph.stack, graph.done, 0
    for task in order:
        waits[task] = tasks.follows[task] + (graph.before[task] != NONE)
        if not waits[task]:
            allowed[count], count = task, count + 1
    now, position = tasks.now, tasks.position
    for i in range(len(order)):
        chosen, pickup = 0, np.inf
        for k in range(count):
            start = max(now + tasks.empty[position, tasks.origin[allowed[k]]], graph.floor[allowed[k]])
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
