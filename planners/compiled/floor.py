"""Line states as rows of arrays, and the rules of planners.rules as compiled steps on them."""

import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planners.compiled.problem import Floats, Ints, Problem
from planners.runtime.kernel import inline, kernel

Codes = NDArray[np.int64]

ANY_NUMBER = 1 << 30  # the room at the source and the sink


class Floors(NamedTuple):
    """One line state a row. Jobs in stations are sorted by move, then by time, so that equal states look equal."""

    jobs: Ints  # how many are in stations
    held: Ints  # [row, job] the move it waits for
    ready: Floats  # [row, job]
    upcoming: Ints  # [row, type] the next job to start, as an index into Problem.release
    room: Ints  # [row, location] free places
    position: Ints
    now: Floats
    layout: Codes  # a hash of what sits where: the sum of `code` over the jobs in stations
    code: Codes  # per move, not per row; 0 for moves from the source, and after the last move


def most_held(problem: Problem) -> int:
    return min(int(problem.capacity.sum(dtype=np.int64)), len(problem.release) + len(problem.held_move))


def remaining_moves(problem: Problem) -> Codes:
    """How often each move is still to be made."""
    joining = np.bincount(problem.held_move, minlength=len(problem.kind))
    joining[problem.first_move[:-1]] += np.diff(problem.first_release)
    total = np.cumsum(joining)
    return total - (total - joining)[problem.first_move[problem.kind]]


def random_codes(size: int, *salt: bytes) -> Codes:
    return np.frombuffer(hashlib.shake_128(b"|".join(salt)).digest(8 * size), "<i8").astype(np.int64)


def new_floors(problem: Problem, rows: int) -> Floors:
    """Rows for a search, of which the first holds the problem's own state."""
    places, count = most_held(problem) + 1, len(problem.held_move)
    # The codes depend on all that safety depends on, so lines can share one memo of safe layouts.
    code = random_codes(len(problem.kind) + 1, problem.target.tobytes(), problem.capacity.tobytes())
    code[problem.first_move] = 0
    floors = Floors(
        jobs=np.empty(rows, np.int32),
        held=np.empty((rows, places), np.int32),
        ready=np.empty((rows, places)),
        upcoming=np.empty((rows, len(problem.first_move) - 1), np.int32),
        room=np.empty((rows, len(problem.capacity)), np.int32),
        position=np.empty(rows, np.int32),
        now=np.empty(rows),
        layout=np.empty(rows, np.int64),
        code=code,
    )
    order = np.lexsort((problem.held_ready, problem.held_move))
    floors.jobs[0], floors.position[0], floors.now[0] = count, problem.position, problem.now
    floors.held[0, :count], floors.ready[0, :count] = problem.held_move[order], problem.held_ready[order]
    floors.upcoming[0] = problem.first_release[:-1]
    taken = np.bincount(problem.origin[problem.held_move], minlength=len(problem.capacity))
    floors.room[0] = np.where(problem.capacity > 0, problem.capacity - taken, ANY_NUMBER)
    floors.layout[0] = code[problem.held_move].sum()
    return floors


def row_bytes(problem: Problem) -> int:
    return 24 + 12 * (most_held(problem) + 1) + 4 * (len(problem.first_move) + len(problem.capacity))


@inline
def copy_row(floors: Floors, source: int, row: int) -> None:
    floors.jobs[row] = floors.jobs[source]
    floors.position[row] = floors.position[source]
    floors.now[row] = floors.now[source]
    floors.layout[row] = floors.layout[source]
    for job in range(floors.jobs[source]):
        floors.held[row, job] = floors.held[source, job]
        floors.ready[row, job] = floors.ready[source, job]
    for kind in range(floors.upcoming.shape[1]):
        floors.upcoming[row, kind] = floors.upcoming[source, kind]
    for location in range(floors.room.shape[1]):
        floors.room[row, location] = floors.room[source, location]


@inline
def option_count(floors: Floors, row: int) -> int:
    """The *options* of a state are its jobs in stations, and then one job of each type at the source."""
    return floors.jobs[row] + floors.upcoming.shape[1]


@inline
def option_move(problem: Problem, floors: Floors, row: int, option: int) -> int:
    """The move of an option, or -1 if there is no such job, a like one is ready before it, or the target is full."""
    kind = option - floors.jobs[row]
    if kind >= 0:
        move = problem.first_move[kind]
        if floors.upcoming[row, kind] == problem.first_release[kind + 1]:
            return -1
    else:
        move = floors.held[row, option]
        if option > 0 and floors.held[row, option - 1] == move:
            return -1
    return move if floors.room[row, problem.target[move]] > 0 else -1


@inline
def find_option(problem: Problem, floors: Floors, row: int, move: int) -> int:
    for job in range(floors.jobs[row]):
        if floors.held[row, job] == move:
            return job
    return floors.jobs[row] + problem.kind[move]


@inline
def pickup_time(problem: Problem, floors: Floors, row: int, option: int, move: int) -> float:
    kind = option - floors.jobs[row]
    ready = problem.release[floors.upcoming[row, kind]] if kind >= 0 else floors.ready[row, option]
    arrival = floors.now[row] + problem.empty[floors.position[row], problem.origin[move]]
    return max(arrival, max(ready, problem.earliest[move]))


@inline
def _settle(floors: Floors, row: int, job: int, move: int, ready: float) -> None:
    """Write a job to the vacant entry `job`, or as near to it as keeps the row sorted."""
    held, times = floors.held, floors.ready
    while job + 1 < floors.jobs[row] and (
        held[row, job + 1] < move or (held[row, job + 1] == move and times[row, job + 1] < ready)
    ):
        held[row, job], times[row, job] = held[row, job + 1], times[row, job + 1]
        job += 1
    while job > 0 and (held[row, job - 1] > move or (held[row, job - 1] == move and times[row, job - 1] > ready)):
        held[row, job], times[row, job] = held[row, job - 1], times[row, job - 1]
        job -= 1
    held[row, job], times[row, job] = move, ready


@inline
def carry(problem: Problem, floors: Floors, row: int, option: int, move: int, pickup: float) -> None:
    target, drop = problem.target[move], pickup + problem.carry[move]
    job = min(option, floors.jobs[row])
    if option >= floors.jobs[row]:
        floors.upcoming[row, problem.kind[move]] += 1
        floors.jobs[row] += 1
    else:
        floors.room[row, problem.origin[move]] += 1
    floors.now[row], floors.position[row] = drop, target
    floors.layout[row] += floors.code[move + 1] - floors.code[move]
    if problem.capacity[target] > 0:
        floors.room[row, target] -= 1
        _settle(floors, row, job, move + 1, drop + problem.work[move])
    else:
        _settle(floors, row, job, ANY_NUMBER, drop)  # to the end of the row, and off it
        floors.jobs[row] -= 1


@kernel
def play(problem: Problem, floors: Floors, source: int, row: int, moves: Ints, drops: Floats) -> bool:
    """Make moves on a copy of row `source`, and note when each ends. False if one of them is not valid."""
    copy_row(floors, source, row)
    for number in range(len(moves)):
        move = moves[number]
        option = find_option(problem, floors, row, move)
        if option_move(problem, floors, row, option) != move:
            return False
        carry(problem, floors, row, option, move, pickup_time(problem, floors, row, option, move))
        drops[number] = floors.now[row]
    return True


def makespan(problem: Problem, moves: Ints, floors: Floors | None = None) -> float:
    """When the last of the moves ends, or infinity if they are not valid. Overwrites row 1 of `floors`."""
    floors = floors or new_floors(problem, 2)
    return float(floors.now[1]) if play(problem, floors, 0, 1, moves, np.empty(len(moves))) else np.inf
