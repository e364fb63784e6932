"""A scenario and a line state as arrays, for the compiled searches.

Jobs of one *kind* are interchangeable, so searches speak of *moves*: move `first_move[k]` takes a job of kind k from
the source to its first station, and `then` leads from each move to the next. A job that sits in a station is known by
the move it waits for. Locations are numbered as in `Scenario.locations`: the source is 0, station i is i + 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Codes = NDArray[np.int64]
Floats = NDArray[np.float64]

SOURCE = 0
DELIVERED = -1  # what a job waits for after its last move


class Problem(NamedTuple):
    # per location
    empty: Floats  # [from, to] drive without a load
    capacity: Ints  # places; 0 for the source and the sink, which hold any number
    # per move
    origin: Ints
    target: Ints
    kind: Ints
    then: Ints  # what the job waits for afterwards
    carry: Floats  # loading, the loaded drive and unloading
    work: Floats  # processing at the target
    earliest: Floats  # no pick-up before this: the origin or the target is down
    # per kind, with one more entry to close the last range
    first_move: Ints
    first_release: Ints  # kind k's waiting jobs are release[first_release[k] : first_release[k + 1]]
    release: Floats  # ascending within a kind
    # per job in a station
    held_move: Ints
    held_ready: Floats
    # the AGV
    position: int
    now: float


def most_held(problem: Problem) -> int:
    """How many jobs can be in stations at once."""
    return min(int(problem.capacity.sum(dtype=np.int64)), len(problem.release) + len(problem.held_move))


def remaining_moves(problem: Problem) -> Codes:
    """How often each move is still to be made."""
    joining = np.bincount(problem.held_move, minlength=len(problem.kind))
    joining[problem.first_move[:-1]] += np.diff(problem.first_release)
    total = np.cumsum(joining)
    return total - (total - joining)[problem.first_move[problem.kind]]
