"""The rulebook, compiled: list what can be done next, and do it. Searches state no rule of their own."""

import numpy as np

from planners.compiled.floors import Choice, Floors, Menu, copy_row, new_floors, settle, strike
from planners.compiled.problem import DELIVERED, Ints, Problem
from planners.runtime.kernel import inline, kernel

NO_MOVE = -2
TIMING = np.dtype([("pickup", np.float64), ("drop", np.float64), ("ready", np.float64)])


@inline
def has_room(room: int) -> bool:
    """Whether a job may be loaded for a location with this many free places."""
    return room > 0


@inline
def earliest_pickup(free: float, drive: float, ready: float, open_from: float) -> float:
    """Loading begins when the vehicle has come, the job is ready, and neither end of its trip is down."""
    return max(free + drive, max(ready, open_from))


@inline
def _awaited(problem: Problem, floors: Floors, row: int, slot: int) -> int:
    """What a slot's job waits for. NO_MOVE if there is no such job, or if a like one is ready before it."""
    kind = slot - floors.jobs[row]
    if kind >= 0:
        return problem.first_move[kind] if floors.upcoming[row, kind] < problem.first_release[kind + 1] else NO_MOVE
    move = floors.held[row, slot]
    return NO_MOVE if slot > 0 and floors.held[row, slot - 1] == move else move


@inline
def _price(problem: Problem, floors: Floors, row: int, slot: int, move: int, choice: Choice) -> None:
    kind = slot - floors.jobs[row]
    ready = problem.release[floors.upcoming[row, kind]] if kind >= 0 else floors.ready[row, slot]
    drive = problem.empty[floors.position[row], problem.origin[move]]
    choice.slot, choice.move = slot, move
    choice.pickup = earliest_pickup(floors.now[row], drive, ready, problem.earliest[move])


@inline
def list_choices(problem: Problem, floors: Floors, row: int, menu: Menu) -> int:
    """Write all that can be done next to the menu, safe or not, and return their number."""
    count = 0
    for slot in range(floors.jobs[row] + floors.upcoming.shape[1]):
        move = _awaited(problem, floors, row, slot)
        if move != NO_MOVE and has_room(floors.room[row, problem.target[move]]):
            _price(problem, floors, row, slot, move, menu[count])
            count += 1
    return count


@inline
def look_up(problem: Problem, floors: Floors, row: int, move: int, choice: Choice) -> bool:
    """Fill in the choice that makes a move, if that can be done next."""
    slot = 0
    while slot < floors.jobs[row] and floors.held[row, slot] != move:
        slot += 1
    if slot == floors.jobs[row]:
        slot += problem.kind[move]
    if _awaited(problem, floors, row, slot) != move or not has_room(floors.room[row, problem.target[move]]):
        return False
    _price(problem, floors, row, slot, move, choice)
    return True


@inline
def layout_after(problem: Problem, floors: Floors, row: int, move: int) -> int:
    return floors.layout[row] + floors.code[problem.then[move]] - floors.code[move]


@inline
def take(problem: Problem, floors: Floors, row: int, choice: Choice) -> tuple[float, float]:
    """Advance a row by one of its choices. Returns when the job is dropped, and when it is ready again."""
    move, job = choice.move, min(choice.slot, floors.jobs[row])
    target, drop = problem.target[move], choice.pickup + problem.carry[move]
    ready = drop + problem.work[move]
    floors.now[row], floors.position[row] = drop, target
    floors.layout[row] = layout_after(problem, floors, row, move)
    if job == floors.jobs[row]:
        floors.upcoming[row, problem.kind[move]] += 1
        floors.jobs[row] += 1
    else:
        floors.room[row, problem.origin[move]] += 1
    if problem.then[move] == DELIVERED:
        strike(floors, row, job)
    else:
        floors.room[row, target] -= 1
        settle(floors, row, job, problem.then[move], ready)
    return drop, ready


@inline
def make(problem: Problem, floors: Floors, row: int, move: int) -> bool:
    """Advance a row by a move, if that can be done next."""
    valid = look_up(problem, floors, row, move, floors.looked_up[0])
    if valid:
        take(problem, floors, row, floors.looked_up[0])
    return valid


@kernel
def play(problem: Problem, floors: Floors, moves: Ints, timings: np.ndarray) -> bool:
    """Make row 1 the state after these moves from row 0, and note their times. False if one of them is not valid."""
    copy_row(floors, 0, 1)
    choice = floors.looked_up[0]
    for number in range(len(moves)):
        if not look_up(problem, floors, 1, moves[number], choice):
            return False
        timings[number].pickup = choice.pickup
        timings[number].drop, timings[number].ready = take(problem, floors, 1, choice)
    return True


def time_moves(problem: Problem, moves: Ints, floors: Floors | None = None) -> np.ndarray:
    """The TIMING of each of these valid moves. Overwrites row 1 of `floors`."""
    timings = np.empty(len(moves), TIMING)
    valid = play(problem, floors or new_floors(problem, 2), moves, timings)
    assert valid
    return timings


def makespan(problem: Problem, moves: Ints, floors: Floors | None = None) -> float:
    """When the last of the moves ends, or infinity if they are not valid. Overwrites row 1 of `floors`."""
    floors = floors or new_floors(problem, 2)
    return float(floors.now[1]) if play(problem, floors, moves, np.empty(len(moves), TIMING)) else np.inf
