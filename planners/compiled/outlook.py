"""What a state means for the future: the earliest pick-up at the source and of each job in a station.

With one AGV, and where the direct drive is always the fastest, these times say all there is to say about the AGV.
Elsewhere its position and clock count as well. A wide line has further *traits*.
"""

import math

from planners.compiled.distances import Distances
from planners.compiled.floors import Floors
from planners.compiled.problem import NOWHERE, SOURCE, Floats, Problem, Wide
from planners.compiled.step import earliest_pickup, has_room, ways
from planners.compiled.wide_floors import WideFloors, in_order_from
from planners.runtime.kernel import inline


@inline
def source_time(table: Distances, floors: Floors, row: int) -> float:
    """The only AGV's clock, in a form that can be compared between states."""
    return floors.now[row] + table.reach[floors.position[row], SOURCE] if table.metric else floors.now[row]


@inline
def _first_arrival(table: Distances, floors: WideFloors, row: int, location: int) -> float:
    arrival = math.inf
    for vehicle in range(floors.free.shape[1]):
        arrival = min(arrival, floors.free[row, vehicle] + table.reach[floors.position[row, vehicle], location])
    return arrival


@inline
def _place_left(
    problem: Problem, wide: Wide | None, table: Distances, floors: Floors, row: int, move: int, bound_for: int
) -> float:
    """When, at best, a job that a full target holds has gone, and a vehicle has come for this move."""
    free = math.inf
    for other in range(floors.jobs[row]):
        blocker = floors.held[row, other]
        if problem.origin[blocker] == bound_for:
            way = problem.carry[blocker] + table.reach[problem.target[blocker], problem.origin[move]]
            if wide is not None and (len(wide.free) > 1 or wide.ways[blocker] > 1):
                way = wide.load_time
            free = min(free, floors.ready[row, other] + way)
    return free


@inline
def _wait_for_blockers(problem: Problem, wide: Wide | None, table: Distances, floors: Floors, row: int) -> None:
    for job in range(floors.jobs[row] - 1, -1, -1):
        move, free = floors.held[row, job], math.inf
        for way in range(move, move + ways(wide, move)):
            if has_room(floors.room[row, problem.target[way]]):
                free = 0.0
            elif free > 0:
                free = min(free, _place_left(problem, wide, table, floors, row, move, problem.target[way]))
        floors.ready[row, job] = max(floors.ready[row, job], free)


@inline
def _fetched_from(
    problem: Problem, wide: Wide | None, table: Distances, floors: Floors, row: int, move: int, ready: float
) -> float:
    if wide is None:
        drive = table.reach[floors.position[row], problem.origin[move]]
        return earliest_pickup(floors.now[row], drive, ready, problem.earliest[move])
    open_from = math.inf
    for way in range(move, move + wide.ways[move]):
        open_from = min(open_from, max(problem.earliest[way], in_order_from(floors.wide, row, way)))
    return earliest_pickup(_first_arrival(table, floors.wide, row, problem.origin[move]), 0.0, ready, open_from)


@inline
def tighten(problem: Problem, wide: Wide | None, table: Distances, floors: Floors, row: int) -> float:
    """Raise each job's ready time to when it can be fetched at best, so that states with the same future look alike.

    Returns the *anchor*: a time before which nothing more can happen.
    """
    for job in range(floors.jobs[row]):
        move, ready = floors.held[row, job], floors.ready[row, job]
        floors.ready[row, job] = _fetched_from(problem, wide, table, floors, row, move, ready)
    _wait_for_blockers(problem, wide, table, floors, row)
    if wide is None:
        anchor = source_time(table, floors, row)
    else:
        anchor = max(_first_arrival(table, floors.wide, row, SOURCE), floors.wide.mark[row] - floors.wide.longest_lead)
    for job in range(floors.jobs[row]):
        anchor = min(anchor, floors.ready[row, job])
    return anchor


def trait_count(wide: Wide) -> int:
    return 3 + 2 * len(wide.free) + len(wide.vacated) + 2 * len(wide.busy)


@inline
def _turn(floors: WideFloors, row: int, vehicle: int) -> int:
    """A vehicle's number if they are sorted by position, then by time. They are all alike, so any pairing is fair."""
    position, free, turn = floors.position[row, vehicle], floors.free[row, vehicle], 0
    for other in range(floors.free.shape[1]):
        if floors.position[row, other] != position:
            turn += floors.position[row, other] < position
        else:
            turn += floors.free[row, other] < free or (floors.free[row, other] == free and other < vehicle)
    return turn


@inline
def describe(wide: Wide, table: Distances, floors: Floors, row: int, anchor: float, traits: Floats) -> float:
    """Write down all else that the future of a tightened state depends on. Lower is better in each.

    A time too early to matter is raised to the latest that has the same effect. Returns their sum.
    """
    state, end = floors.wide, floors.now[row]
    for job in range(floors.jobs[row]):
        end = max(end, floors.ready[row, job] + table.tail[floors.held[row, job]])
    traits[row, 0], traits[row, 1], traits[row, 2] = end, state.mark[row], state.tardiness[row]
    for vehicle in range(len(wide.free)):
        free, at = state.free[row, vehicle], 3 + 2 * _turn(state, row, vehicle)
        if wide.charger == NOWHERE:  # with a battery, it could charge meanwhile
            free = max(free, state.mark[row] - state.longest_lead - table.farthest[state.position[row, vehicle]])
        traits[row, at], traits[row, at + 1] = free, -state.level[row, vehicle]
    at = 3 + 2 * len(wide.free)
    for place in range(len(wide.vacated)):
        traits[row, at + place] = max(state.vacated[row, place], anchor)
    at += len(wide.vacated)
    for machine in range(len(wide.busy)):
        first_drop = anchor + table.shortest_carry
        traits[row, at + 2 * machine] = max(state.busy[row, machine], first_drop)
        traits[row, at + 2 * machine + 1] = max(state.unloaded[row, machine], first_drop)
    total = 0.0
    for trait in range(traits.shape[1]):
        total += traits[row, trait]
    return total
