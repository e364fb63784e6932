"""The search for a way to empty the stations, with no regard to time.

Jobs at the source do not matter: they can wait until the line is empty, and then run one by one. The question is
NP-complete, so this is a depth-first search, kept small by reductions that lose nothing.
"""

from typing import NamedTuple

import numpy as np

from planners.compiled.problem import DELIVERED, Codes, Ints, Problem, ways_of
from planners.compiled.step import has_room
from planners.runtime.kernel import inline, inner

UNSEEN, SAFE, UNSAFE, UNDECIDED = range(4)
SHORTEST_RUN = 256  # layouts to try before the first restart
SPREAD = 0x2545F4914F6CDD1D  # odd, so that multiples of it differ

_UNDO = np.dtype([("job", np.int32), ("move", np.int32)])  # what a job waited for before it was moved
# The length of the trail at a fork, and the next job and option to try from there.
_FORK = np.dtype([("trail", np.int32), ("job", np.int32), ("way", np.int32)])
_STATUS = np.dtype([("trail", np.int64), ("layout", np.int64), ("runs", np.int64)])


class Puzzle(NamedTuple):
    # per move
    origin: Ints
    target: Ints
    then: Ints
    ways: Ints
    code: Codes
    # the layout, as it is being changed
    awaited: Ints  # per job
    room: Ints  # per location
    status: np.ndarray  # of one _STATUS
    # the search
    stuck: Ints  # per location
    trail: np.ndarray  # of _UNDO
    forks: np.ndarray  # of _FORK, per depth
    seen: Codes  # layouts met in this run


def new_puzzle(problem: Problem, code: Codes, jobs: int, effort: int) -> Puzzle:
    steps = jobs * int(np.diff(problem.first_move).max(initial=0)) + 2
    return Puzzle(
        origin=problem.origin,
        target=problem.target,
        then=problem.then,
        ways=ways_of(problem),
        code=code,
        awaited=np.empty(jobs, np.int32),
        room=np.empty_like(problem.capacity),
        status=np.zeros(1, _STATUS),
        stuck=np.empty_like(problem.capacity),
        trail=np.empty(steps, _UNDO),
        forks=np.empty(steps, _FORK),
        seen=np.zeros(1 << min(22, effort.bit_length() + 1), np.int64),
    )


@inline
def put(puzzle: Puzzle, job: int, move: int) -> None:
    """Put a job where it waits for a move."""
    before = puzzle.awaited[job]
    if before != DELIVERED:
        puzzle.room[puzzle.origin[before]] += 1
    if move != DELIVERED:
        puzzle.room[puzzle.origin[move]] -= 1
    puzzle.status[0].layout += puzzle.code[move] - puzzle.code[before]
    puzzle.awaited[job] = move


@inline
def _advance(puzzle: Puzzle, job: int, move: int) -> None:
    status = puzzle.status[0]
    undo = puzzle.trail[status.trail]
    undo.job, undo.move = job, puzzle.awaited[job]
    status.trail += 1
    put(puzzle, job, move)


@inline
def _back_to(puzzle: Puzzle, trail: int) -> None:
    status = puzzle.status[0]
    while status.trail > trail:
        status.trail -= 1
        put(puzzle, puzzle.trail[status.trail].job, puzzle.trail[status.trail].move)


@inline
def _runs_alone(puzzle: Puzzle, move: int) -> bool:
    """Whether a job reaches the sink by its first free options while all others stay. It leaves its place free."""
    home = puzzle.origin[move]
    while move != DELIVERED:
        end = move + puzzle.ways[move]
        while not has_room(puzzle.room[puzzle.target[move]]) and puzzle.target[move] != home:
            move += 1
            if move == end:
                return False
        move = puzzle.then[move]
    return True


@inline
def _deliver_free_jobs(puzzle: Puzzle, jobs: int) -> int:
    """Take out each job that can run alone, which harms no other. Returns how many are left."""
    left, changed = 0, True
    while changed:
        left, changed = 0, False
        for job in range(jobs):
            if puzzle.awaited[job] == DELIVERED:
                continue
            if _runs_alone(puzzle, puzzle.awaited[job]):
                _advance(puzzle, job, DELIVERED)
                changed = True
            else:
                left += 1
    return left


@inline
def _all_stuck(puzzle: Puzzle, move: int) -> bool:
    stuck = True
    for way in range(move, move + puzzle.ways[move]):
        stuck &= puzzle.stuck[puzzle.target[way]] != 0
    return stuck


@inline
def _circular_wait(puzzle: Puzzle, jobs: int) -> bool:
    """Whether some full stations hold only jobs that wait for each other."""
    stuck = puzzle.stuck
    for location in range(len(stuck)):
        stuck[location] = not has_room(puzzle.room[location])
    found, changed = False, True
    while changed:
        found, changed = False, False
        for job in range(jobs):
            move = puzzle.awaited[job]
            if move != DELIVERED and stuck[puzzle.origin[move]]:
                if _all_stuck(puzzle, move):
                    found = True
                else:
                    stuck[puzzle.origin[move]], changed = False, True
    return found


@inline
def _first_visit(puzzle: Puzzle) -> bool:
    status = puzzle.status[0]
    slot, entry = status.layout & (len(puzzle.seen) - 1), status.layout + status.runs * SPREAD
    fresh = puzzle.seen[slot] != entry
    puzzle.seen[slot] = entry
    return fresh


@inline
def _next_branch(puzzle: Puzzle, fork: np.record, jobs: int) -> bool:
    """Make the next move that a fork has not tried yet, if there is one."""
    while fork.job < jobs:
        job, move = fork.job, puzzle.awaited[fork.job]
        if move == DELIVERED or fork.way == puzzle.ways[move]:
            fork.job, fork.way = job + 1, 0
            continue
        move, fork.way = move + fork.way, fork.way + 1
        if has_room(puzzle.room[puzzle.target[move]]):
            _advance(puzzle, job, puzzle.then[move])
            return True
    return False


@inline
def _run(puzzle: Puzzle, jobs: int, effort: int) -> int:
    status, depth = puzzle.status[0], 0
    status.runs += 1
    for _ in range(effort):
        if _deliver_free_jobs(puzzle, jobs) == 0:
            return SAFE
        hopeful = _first_visit(puzzle) and not _circular_wait(puzzle, jobs)
        fork = puzzle.forks[depth]
        fork.trail, fork.job, fork.way = status.trail, 0 if hopeful else jobs, 0
        while not _next_branch(puzzle, puzzle.forks[depth], jobs):
            if depth == 0:
                return UNSAFE
            depth -= 1
            _back_to(puzzle, puzzle.forks[depth].trail)
        depth += 1
    return UNDECIDED


@inline
def _shuffle(awaited: Ints, jobs: int, dice: int) -> int:
    for job in range(1, jobs):
        dice = (dice + 1) * SPREAD
        other = ((dice >> 32) & 0xFFFFFF) % (job + 1)
        awaited[job], awaited[other] = awaited[other], awaited[job]
    return dice


@inner
def solve(puzzle: Puzzle, jobs: int, effort: int) -> int:
    """One bad early move can cost a search for ever, so it restarts with the jobs shuffled, by Luby's sequence."""
    run, length, dice = 1, 1, 0
    puzzle.status[0].trail = 0
    while effort > 0:
        answer = _run(puzzle, jobs, min(effort, length * SHORTEST_RUN))
        if answer != UNDECIDED:
            return answer
        effort -= length * SHORTEST_RUN
        run, length = (run + 1, 1) if run & -run == length else (run, 2 * length)
        _back_to(puzzle, 0)
        dice = _shuffle(puzzle.awaited, jobs, dice)
    return UNDECIDED
