"""Line states as rows of arrays."""

import hashlib
from typing import NamedTuple, cast

import numpy as np

from planners.compiled.choices import CHOICE, Menu
from planners.compiled.problem import DELIVERED, Codes, Floats, Ints, Problem, most_held
from planners.compiled.wide_floors import Order, WideFloors, copy_wide_row, new_wide_floors, wide_row_bytes
from planners.runtime.kernel import inline

ANY_NUMBER = 1 << 30  # the room at the source and the sink


class Floors(NamedTuple):
    """One line state a row. Jobs in stations are sorted by move, then by time, so that equal states look equal."""

    jobs: Ints  # how many are in stations
    held: Ints  # [row, job] the move it waits for
    ready: Floats  # [row, job]
    upcoming: Ints  # [row, kind] the next job to start, as an index into Problem.release
    room: Ints  # [row, location] free places
    position: Ints  # where the last task ends
    now: Floats  # when all tasks so far have ended
    layout: Codes  # a hash of what sits where: the sum of `code` over the jobs in stations
    wide: WideFloors  # None unless the problem is wide
    # not per row
    code: Codes  # per move; 0 for moves from the source, and for DELIVERED
    looked_up: Menu  # the one choice that `step.make` works on


def random_codes(size: int, *salt: bytes) -> Codes:
    return np.frombuffer(hashlib.shake_128(b"|".join(salt)).digest(8 * size), "<i8").astype(np.int64)


def new_floors(problem: Problem, rows: int, order: Order = Order.ANY, appetite: float = 1.0) -> Floors:
    """Rows for a search, of which the first holds the problem's own state."""
    places, count = most_held(problem) + 1, len(problem.held_move)
    # The codes depend on all that safety depends on, so lines can share one memo of safe layouts.
    routes = problem.origin, problem.target, problem.then, problem.capacity
    code = random_codes(len(problem.kind) + 1, *(part.tobytes() for part in routes))
    code[problem.first_move[:-1]] = code[DELIVERED] = 0
    if problem.wide:
        code[:-1] = code[problem.wide.awaited]
    floors = Floors(
        jobs=np.empty(rows, np.int32),
        held=np.empty((rows, places), np.int32),
        ready=np.empty((rows, places)),
        upcoming=np.empty((rows, len(problem.first_move) - 1), np.int32),
        room=np.empty((rows, len(problem.capacity)), np.int32),
        position=np.empty(rows, np.int32),
        now=np.empty(rows),
        layout=np.empty(rows, np.int64),
        wide=cast(WideFloors, problem.wide and new_wide_floors(problem, problem.wide, rows, order, appetite)),
        code=code,
        looked_up=np.zeros(1, CHOICE),
    )
    ranks = np.lexsort((problem.held_ready, problem.held_move))
    floors.jobs[0], floors.position[0], floors.now[0] = count, problem.position, problem.now
    floors.held[0, :count], floors.ready[0, :count] = problem.held_move[ranks], problem.held_ready[ranks]
    floors.upcoming[0] = problem.first_release[:-1]
    taken = np.bincount(problem.origin[problem.held_move], minlength=len(problem.capacity))
    floors.room[0] = np.where(problem.capacity > 0, problem.capacity - taken, ANY_NUMBER)
    floors.layout[0] = code[problem.held_move].sum()
    return floors


def row_bytes(problem: Problem) -> int:
    wide = wide_row_bytes(problem.wide) if problem.wide else 0
    return wide + 24 + 12 * (most_held(problem) + 1) + 4 * (len(problem.first_move) + len(problem.capacity))


@inline
def copy_row(floors: Floors, source: int, row: int) -> None:
    floors.jobs[row] = floors.jobs[source]
    floors.position[row] = floors.position[source]
    floors.now[row] = floors.now[source]
    floors.layout[row] = floors.layout[source]
    copy_wide_row(floors.wide, source, row)
    for job in range(floors.jobs[source]):
        floors.held[row, job] = floors.held[source, job]
        floors.ready[row, job] = floors.ready[source, job]
    for kind in range(floors.upcoming.shape[1]):
        floors.upcoming[row, kind] = floors.upcoming[source, kind]
    for location in range(floors.room.shape[1]):
        floors.room[row, location] = floors.room[source, location]


@inline
def settle(floors: Floors, row: int, job: int, move: int, ready: float) -> None:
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
def strike(floors: Floors, row: int, job: int) -> None:
    floors.jobs[row] -= 1
    for later in range(job, floors.jobs[row]):
        floors.held[row, later], floors.ready[row, later] = floors.held[row, later + 1], floors.ready[row, later + 1]
