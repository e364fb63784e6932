"""Whether a line can still be emptied.

That depends only on what sits where: jobs at the source can wait until the line is empty, and then run one by one.
The question is NP-complete, so the check is a depth-first search, kept small by reductions that lose nothing.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from planners.compiled.deadlock import can_deadlock, has_cycle
from planners.compiled.floor import Codes, Floors, new_floors
from planners.compiled.problem import Ints, Problem, encode
from planners.model.state import Job, LineState
from planners.runtime.budget import Budget
from planners.runtime.kernel import inline, inner, kernel
from scenarios.model.scenario import Scenario

__all__ = ["can_deadlock", "is_safe"]

UNSEEN, SAFE, UNSAFE, UNDECIDED = range(4)
GONE = -1
THOROUGH = 4000  # an effort that decides nearly every check with up to FEW_JOBS in stations
FEW_JOBS = 12
_SHORTEST_RUN = 256
_LAYOUTS_PER_SECOND = 300_000  # a cautious figure
_SPREAD = 0x2545F4914F6CDD1D  # odd, so that multiples of it differ

# Verdicts on layouts, for all lines and threads. An entry is a single word (a hash, with the verdict in its lowest two
# bits) and is a pure function of what was hashed, so neither a race nor an eviction can change an answer.
_MEMO = np.zeros(1 << 20, np.int64)


class Guard(NamedTuple):
    """What one thread needs to check safety."""

    needed: bool  # false if the routes form no cycle
    effort: int  # layouts to try before a check ends as UNDECIDED
    memo: Codes
    target: Ints  # per move
    origin: Ints
    code: Codes
    at: Ints  # per job: the move it waits for, or GONE
    room: Ints  # per location
    marks: Ints  # per location: scratch
    trail: Ints  # [step, (job, its move before)] to undo steps
    stack: Ints  # [depth, (length of the trail, next job to try)]
    seen: Codes  # layouts met in this check
    tally: Codes  # steps on the trail, hash of the layout, checks so far


def new_guard(problem: Problem, floors: Floors, effort: int) -> Guard:
    needed = has_cycle(problem)
    places = floors.held.shape[1]
    steps = places * (int(np.diff(problem.first_move).max()) if needed else 1) + 2
    return Guard(
        needed=needed,
        effort=effort,
        memo=_MEMO,
        target=problem.target,
        origin=problem.origin,
        code=floors.code,
        at=np.empty(places, np.int32),
        room=np.empty_like(problem.capacity),
        marks=np.empty_like(problem.capacity),
        trail=np.empty((steps, 2), np.int32),
        stack=np.empty((steps, 2), np.int32),
        seen=np.zeros(1 << min(22, effort.bit_length() + 1), np.int64),
        tally=np.zeros(3, np.int64),
    )


@inline
def _place(guard: Guard, job: int, move: int) -> None:
    before = guard.at[job]
    if before != GONE:
        guard.room[guard.origin[before]] += 1
        guard.tally[1] -= guard.code[before]
    if move != GONE:
        guard.room[guard.origin[move]] -= 1
        guard.tally[1] += guard.code[move]
    guard.at[job] = move


@inline
def _step(guard: Guard, job: int, move: int) -> None:
    guard.trail[guard.tally[0], 0], guard.trail[guard.tally[0], 1] = job, guard.at[job]
    guard.tally[0] += 1
    _place(guard, job, move)


@inline
def _obstacle(guard: Guard, move: int) -> int:
    """The first full station on a job's way, or GONE if it can run to the sink alone."""
    home = guard.origin[move]
    while guard.code[move + 1] != 0:
        if guard.room[guard.target[move]] <= 0 and guard.target[move] != home:
            return guard.target[move]
        move += 1
    return GONE


@inline
def _remove_free_jobs(guard: Guard, jobs: int) -> int:
    """Take out each job that can run to the sink alone, which harms no other. Returns how many are left."""
    left, changed = 0, True
    while changed:
        left, changed = 0, False
        for job in range(jobs):
            if guard.at[job] == GONE:
                continue
            if _obstacle(guard, guard.at[job]) == GONE:
                _step(guard, job, GONE)
                changed = True
            else:
                left += 1
    return left


@inline
def _circular_wait(guard: Guard, jobs: int) -> bool:
    """Whether some full stations hold only jobs that wait for each other."""
    stuck = guard.marks
    for location in range(len(stuck)):
        stuck[location] = guard.room[location] <= 0
    found, changed = False, True
    while changed:
        found, changed = False, False
        for job in range(jobs):
            move = guard.at[job]
            if move != GONE and stuck[guard.origin[move]]:
                if stuck[guard.target[move]]:
                    found = True
                else:
                    stuck[guard.origin[move]], changed = 0, True
    return found


@inline
def _first_visit(guard: Guard) -> bool:
    slot, entry = guard.tally[1] & (len(guard.seen) - 1), guard.tally[1] + guard.tally[2] * _SPREAD
    fresh = guard.seen[slot] != entry
    guard.seen[slot] = entry
    return fresh


@inline
def _next_movable(guard: Guard, job: int, jobs: int) -> int:
    while job < jobs and (guard.at[job] == GONE or guard.room[guard.target[guard.at[job]]] <= 0):
        job += 1
    return job


@inline
def _undo(guard: Guard, steps_kept: int) -> None:
    while guard.tally[0] > steps_kept:
        guard.tally[0] -= 1
        _place(guard, guard.trail[guard.tally[0], 0], guard.trail[guard.tally[0], 1])


@inline
def _descend(guard: Guard, jobs: int, effort: int) -> int:
    guard.tally[0] = guard.stack[0, 0] = depth = 0
    guard.tally[2] += 1
    for _ in range(effort):
        if _remove_free_jobs(guard, jobs) == 0:
            return SAFE
        job = _next_movable(guard, 0, jobs) if _first_visit(guard) and not _circular_wait(guard, jobs) else jobs
        while job == jobs:
            if depth == 0:
                return UNSAFE
            _undo(guard, guard.stack[depth, 0])
            depth -= 1
            job = _next_movable(guard, guard.stack[depth, 1], jobs)
        guard.stack[depth, 1] = job + 1
        depth += 1
        guard.stack[depth, 0] = guard.tally[0]
        _step(guard, job, guard.at[job] + 1)
    return UNDECIDED


@inner
def _explore(guard: Guard, jobs: int) -> int:
    """One bad early move can cost a search for ever, so it restarts with the jobs shuffled, by Luby's sequence."""
    left, run, length, dice = guard.effort, 1, 1, 0
    while left > 0:
        answer = _descend(guard, jobs, min(left, length * _SHORTEST_RUN))
        if answer != UNDECIDED:
            return answer
        left -= length * _SHORTEST_RUN
        run, length = (run + 1, 1) if run & -run == length else (run, 2 * length)
        _undo(guard, 0)
        for job in range(1, jobs):
            dice = (dice + 1) * _SPREAD
            other = ((dice >> 32) & 0xFFFFFF) % (job + 1)
            guard.at[job], guard.at[other] = guard.at[other], guard.at[job]
    return UNDECIDED


@inline
def _load(guard: Guard, floors: Floors, row: int) -> None:
    for location in range(len(guard.room)):
        guard.room[location] = floors.room[row, location]
    for job in range(floors.jobs[row]):
        guard.at[job] = floors.held[row, job]
    guard.tally[1] = floors.layout[row]


@inline
def _load_after(guard: Guard, floors: Floors, row: int, option: int, move: int) -> int:
    """Load the layout after a move, with its jobs sorted, so that a verdict does not depend on how it came about."""
    _load(guard, floors, row)
    jobs = floors.jobs[row]
    if option >= jobs:
        option, guard.at[jobs] = jobs, GONE
        jobs += 1
    _place(guard, option, move + 1)
    for job in range(1, jobs):
        while job > 0 and guard.at[job - 1] > guard.at[job]:
            guard.at[job - 1], guard.at[job] = guard.at[job], guard.at[job - 1]
            job -= 1
    return jobs


@inline
def _memo_key(guard: Guard, floors: Floors, row: int, move: int) -> int:
    return (floors.layout[row] + floors.code[move + 1] - floors.code[move] + guard.effort * _SPREAD) >> 2


@inline
def known_verdict(guard: Guard, floors: Floors, row: int, move: int) -> int:
    """The verdict if it takes no search, else UNSEEN. That depends on earlier calls, so it may only save time."""
    if not guard.needed or floors.code[move + 1] == 0:
        return SAFE
    key = _memo_key(guard, floors, row, move)
    entry = guard.memo[key & (len(guard.memo) - 1)]
    return entry & 3 if entry >> 2 == key else UNSEEN


@inline
def verdict(guard: Guard, floors: Floors, row: int, option: int, move: int) -> int:
    """Whether a valid move from a safe state leads to a safe state."""
    answer = known_verdict(guard, floors, row, move)
    if answer == UNSEEN:
        answer = _explore(guard, _load_after(guard, floors, row, option, move))
        key = _memo_key(guard, floors, row, move)
        guard.memo[key & (len(guard.memo) - 1)] = key << 2 | answer
    return answer


@kernel
def check_row(guard: Guard, floors: Floors, row: int) -> int:
    _load(guard, floors, row)
    return _explore(guard, floors.jobs[row])


def can_be_emptied(problem: Problem, budget: Budget | None = None) -> bool | None:
    """None if the budget's time ends first. Its work limit does not apply."""
    floors, budget = new_floors(problem, 1), budget or Budget()
    if floors.room[0].min() < 0:
        return False
    effort = _SHORTEST_RUN  # most checks are short, and need no large table
    while (answer := check_row(new_guard(problem, floors, effort), floors, 0)) == UNDECIDED:
        affordable = max(16 * THOROUGH, (budget.seconds - budget.elapsed) * _LAYOUTS_PER_SECOND)
        if effort >= affordable:
            return None
        effort = math.ceil(min(4 * effort, affordable))
    return answer == SAFE


def is_safe(scenario: Scenario, jobs: Iterable[Job]) -> bool:
    """Whether some order of tasks brings all these jobs to the sink. Exact."""
    return bool(can_be_emptied(encode(scenario, LineState(0.0, scenario.source, tuple(jobs)))))
