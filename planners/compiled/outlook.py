"""What a state means for the future: the earliest pick-up at the source and of each job in a station.

Where the direct drive is always the fastest, these times say all there is to say about the AGV. Elsewhere its
position and clock count as well.
"""

import math

from planners.compiled.distances import Distances
from planners.compiled.floors import Floors
from planners.compiled.problem import SOURCE, Problem
from planners.compiled.step import earliest_pickup, has_room
from planners.runtime.kernel import inline


@inline
def source_time(table: Distances, floors: Floors, row: int) -> float:
    """The AGV's clock, in a form that can be compared between states."""
    return floors.now[row] + table.reach[floors.position[row], SOURCE] if table.metric else floors.now[row]


@inline
def _wait_for_blockers(problem: Problem, table: Distances, floors: Floors, row: int) -> None:
    for job in range(floors.jobs[row] - 1, -1, -1):
        move = floors.held[row, job]
        if not has_room(floors.room[row, problem.target[move]]):
            free = math.inf
            for other in range(floors.jobs[row]):
                blocker = floors.held[row, other]
                if problem.origin[blocker] == problem.target[move]:
                    way = problem.carry[blocker] + table.reach[problem.target[blocker], problem.origin[move]]
                    free = min(free, floors.ready[row, other] + way)
            floors.ready[row, job] = max(floors.ready[row, job], free)


@inline
def tighten(problem: Problem, table: Distances, floors: Floors, row: int) -> float:
    """Raise each job's ready time to when it can be fetched at best, so that states with the same future look alike.

    Returns the *anchor*: a time before which nothing more can happen.
    """
    anchor = source_time(table, floors, row)
    for job in range(floors.jobs[row]):
        move = floors.held[row, job]
        drive = table.reach[floors.position[row], problem.origin[move]]
        floors.ready[row, job] = earliest_pickup(floors.now[row], drive, floors.ready[row, job], problem.earliest[move])
    _wait_for_blockers(problem, table, floors, row)
    for job in range(floors.jobs[row]):
        anchor = min(anchor, floors.ready[row, job])
    return anchor
