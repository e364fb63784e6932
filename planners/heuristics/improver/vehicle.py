"""Put a job back into a plan of which the AGV's whole order is kept.

This suits lines on which the AGV is busy. One sweep over the order finds a *gap* for each task of the job. For
each number of its tasks done, the sweep keeps a few *labels*: ways to have got this far, with their timing.
"""

from typing import NamedTuple

import numpy as np

from planners.compiled.problem import Floats, Ints
from planners.heuristics.improver.tasks import NONE, Tasks, copy
from planners.runtime.kernel import inline, inner

WIDTH = 3  # labels per step
BLINK = 0.02  # the share of gaps overlooked, so that the same removal need not lead to the same plan
HASTE = 0.1  # between labels with much the same longest path, prefer the one whose AGV is ahead

LABEL = np.dtype(
    [
        ("row", np.int32),  # of `ready` and `gaps`
        ("position", np.int32),
        ("now", np.float64),
        ("ready", np.float64),  # when the inserted job can go on
        ("longest", np.float64),  # the longest path through the inserted job
        ("settled", np.float64),  # the same without the last empty drive, which a further task would replace
    ],
    align=True,
)


class Sweep(NamedTuple):
    labels: np.ndarray  # [step, rank]
    alive: Ints  # per step, the number of labels
    ready: Floats  # [row, job]
    gaps: Ints  # [row, step]
    best_gaps: Ints
    tail: Floats  # per task, the longest path from its pick-up to the end
    load: Ints  # per location, the other jobs in it
    inside: Ints  # the other jobs that have been moved and are still on the line


def new_sweep(tasks: Tasks) -> Sweep:
    steps, jobs = int(np.diff(tasks.first_task).max(initial=0)), len(tasks.first_task) - 1
    labels = np.zeros((steps, WIDTH), LABEL)
    labels["row"] = np.arange(labels.size).reshape(labels.shape)
    return Sweep(
        labels=labels,
        alive=np.zeros(steps, np.int32),
        ready=np.zeros((labels.size, jobs)),
        gaps=np.zeros((labels.size, steps), np.int32),
        best_gaps=np.zeros(steps, np.int32),
        tail=np.zeros(len(tasks.job)),
        load=np.zeros(len(tasks.capacity), np.int32),
        inside=np.zeros(jobs, np.int32),
    )


@inner
def _prepare(tasks: Tasks, sweep: Sweep, order: Ints, count: int) -> None:
    """Find the tails, and what the stations hold at the start."""
    for location in range(len(sweep.load)):
        sweep.load[location] = 0
    for i in range(count - 1, -1, -1):
        task, tail = order[i], 0.0
        if i + 1 < count:
            tail = tasks.empty[tasks.target[task], tasks.origin[order[i + 1]]] + sweep.tail[order[i + 1]]
        if tasks.capacity[tasks.target[task]]:
            tail = max(tail, tasks.work[task] + sweep.tail[task + 1])
        sweep.tail[task] = tasks.carry[task] + tail
        sweep.load[tasks.origin[task]] += 1 - tasks.follows[task]


@inline
def _is_full(tasks: Tasks, sweep: Sweep, location: int) -> bool:
    return 0 < tasks.capacity[location] <= sweep.load[location]


@inline
def _advance(tasks: Tasks, sweep: Sweep, step: int, task: int) -> None:
    """Let each label of a step do another job's task."""
    job = tasks.job[task]
    for rank in range(sweep.alive[step]):
        label = sweep.labels[step, rank]
        pickup = max(label["now"] + tasks.empty[label["position"], tasks.origin[task]], tasks.release[task])
        if tasks.follows[task]:
            pickup = max(pickup, sweep.ready[label["row"], job])
        label["now"], label["position"] = pickup + tasks.carry[task], tasks.target[task]
        label["settled"] = label["longest"]
        sweep.ready[label["row"], job] = label["now"] + tasks.work[task]


@inline
def _best_parent(tasks: Tasks, sweep: Sweep, step: int, task: int, onward: float) -> tuple[int, float, float]:
    """The label of a step that does the job's task best, with the drop time and the longest path that result."""
    best, best_drop, best_longest = 0, np.inf, np.inf
    for rank in range(sweep.alive[step]):
        label = sweep.labels[step, rank]
        arrival = label["now"] + tasks.empty[label["position"], tasks.origin[task]]
        drop = max(arrival, label["ready"], tasks.release[task]) + tasks.carry[task]
        longest = max(label["settled"], drop + onward)
        if longest + HASTE * drop < best_longest + HASTE * best_drop:
            best, best_drop, best_longest = rank, drop, longest
    return best, best_drop, best_longest


@inline
def _make_room(tasks: Tasks, sweep: Sweep, step: int, bound_for: int, score: float, ready: float) -> int:
    """The rank for a new label, or NONE if it is not worth keeping."""
    worst, worst_score = NONE, score
    for rank in range(sweep.alive[step]):
        label = sweep.labels[step, rank]
        other = label["longest"] + HASTE * (label["now"] + tasks.empty[label["position"], bound_for])
        if other <= score and label["ready"] <= ready:
            return NONE
        if other >= worst_score:
            worst, worst_score = rank, other
    if sweep.alive[step] < WIDTH:
        sweep.alive[step] += 1
        return sweep.alive[step] - 1
    return worst


@inline
def _track(tasks: Tasks, sweep: Sweep, task: int, inside: int) -> int:
    """Note where another job's task leaves it. Returns the number of jobs inside."""
    sweep.load[tasks.origin[task]] -= 1
    sweep.load[tasks.target[task]] += 1
    if not tasks.follows[task]:
        sweep.inside[inside], inside = tasks.job[task], inside + 1
    if not tasks.capacity[tasks.target[task]]:
        inside, i = inside - 1, 0
        while sweep.inside[i] != tasks.job[task]:
            i += 1
        sweep.inside[i] = sweep.inside[inside]
    return inside


@inner
def _splice(order: Ints, count: int, first: int, length: int, gaps: Ints) -> None:
    for step in range(length - 1, -1, -1):
        while count > gaps[step]:
            count -= 1
            order[count + step + 1] = order[count]
        order[count + step] = first + step


@inner
def insert_in_gaps(
    tasks: Tasks, sweep: Sweep, order: Ints, count: int, job: int, limit: float, rng: np.random.Generator
) -> tuple[bool, int]:
    """Insert a job into the first `count` tasks of the order, so that the longest path through it is short.

    Returns whether that path is within the limit, and the work done.
    """
    _prepare(tasks, sweep, order, count)
    first, length = tasks.first_task[job], tasks.first_task[job + 1] - tasks.first_task[job]
    for step in range(length):
        sweep.alive[step] = step == 0
    start = sweep.labels[0, 0]
    start["now"], start["position"], start["longest"], start["settled"] = tasks.now, tasks.position, 0.0, 0.0
    found, inside, work = False, 0, count
    for gap in range(count + 1):
        other = order[gap] if gap < count else NONE
        for step in range(length):
            task = first + step
            target = tasks.target[task]
            if not sweep.alive[step] or _is_full(tasks, sweep, target):
                continue
            bound_for = tasks.origin[other] if other != NONE else target
            drive = tasks.empty[target, bound_for]
            rank, drop, longest = _best_parent(tasks, sweep, step, task, drive + sweep.tail[other] * (other != NONE))
            work += sweep.alive[step]
            if longest > limit or rng.random() < BLINK:
                continue
            parent = sweep.labels[step, rank]
            if step + 1 == length:
                copy(sweep.gaps[parent["row"]], sweep.best_gaps, step)
                sweep.best_gaps[step], found, limit = gap, True, longest - 1e-9
                continue
            ready = drop + tasks.work[task]
            rank = _make_room(tasks, sweep, step + 1, bound_for, longest + HASTE * (drop + drive), ready)
            if rank != NONE:
                label = sweep.labels[step + 1, rank]
                label["now"], label["position"], label["ready"] = drop, target, ready
                label["longest"], label["settled"] = longest, parent["settled"]
                copy(sweep.gaps[parent["row"]], sweep.gaps[label["row"]], step)
                sweep.gaps[label["row"], step] = gap
                for i in range(inside):
                    sweep.ready[label["row"], sweep.inside[i]] = sweep.ready[parent["row"], sweep.inside[i]]
        if other == NONE:
            break
        for step in range(length):
            if sweep.alive[step]:
                station = tasks.origin[first + step]
                if station == tasks.target[other] and sweep.load[station] + 1 == tasks.capacity[station] > 0:
                    sweep.alive[step] = 0  # the job would be in the way
                _advance(tasks, sweep, step, other)
                work += sweep.alive[step]
        inside = _track(tasks, sweep, other, inside)
    if found:
        _splice(order, count, first, length, sweep.best_gaps)
    return found, work
