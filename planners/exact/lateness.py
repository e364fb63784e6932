"""How late a label's jobs must be, and how late they are likely to be."""

import math
from typing import NamedTuple

from planners.compiled.distances import Distances
from planners.compiled.floors import Floors
from planners.compiled.problem import Floats, Ints, Problem, Wide
from planners.runtime.kernel import inline


class Queue(NamedTuple):
    """The line as one machine, through which the waiting jobs go kind by kind."""

    order: Ints  # of the kinds; none if no job has a due date
    pace: Floats  # per kind: how long a job holds up those after it
    backlog: Floats  # per move: the same for a job that waits for it in a station
    stretch: float  # how much longer a job takes through the line than it would alone
    worth: float  # of a unit of tardiness in a label's score


@inline
def _late_in_a_row(first: float, pace: float, jobs: int) -> float:
    """The time late of jobs that end one after another, the first this long after their due date."""
    last = first + (jobs - 1) * pace
    if last <= 0:
        return 0.0
    late = jobs if first > 0 else math.ceil(last / pace)
    return late * (last - (late - 1) * pace / 2)


@inline
def least_tardiness(problem: Problem, wide: Wide, table: Distances, floors: Floors, row: int, anchor: float) -> float:
    late = floors.wide.tardiness[row]
    for job in range(floors.jobs[row]):
        move = floors.held[row, job]
        end = floors.ready[row, job] + table.tail[move]
        late += wide.weight[problem.kind[move]] * max(0.0, end - wide.due[problem.kind[move]])
    for kind in range(len(wide.due)):
        upcoming = floors.upcoming[row, kind]
        jobs = problem.first_release[kind + 1] - upcoming
        if jobs > 0:
            end = max(anchor, problem.release[upcoming]) + table.tail[problem.first_move[kind]]
            late += wide.weight[kind] * jobs * max(0.0, end - wide.due[kind])
    return late


@inline
def likely_tardiness(
    problem: Problem, wide: Wide, table: Distances, queue: Queue, floors: Floors, row: int, anchor: float
) -> float:
    late, clock = floors.wide.tardiness[row], anchor
    for job in range(floors.jobs[row]):
        move = floors.held[row, job]
        end = floors.ready[row, job] + queue.stretch * table.tail[move]
        late += wide.weight[problem.kind[move]] * max(0.0, end - wide.due[problem.kind[move]])
        clock += queue.backlog[move]
    for kind in queue.order:
        upcoming = floors.upcoming[row, kind]
        jobs = problem.first_release[kind + 1] - upcoming
        if jobs > 0:
            end = max(clock, problem.release[upcoming]) + queue.stretch * table.tail[problem.first_move[kind]]
            late += wide.weight[kind] * _late_in_a_row(end - wide.due[kind], queue.pace[kind], jobs)
            clock += jobs * queue.pace[kind]
    return late
