"""Whether a line can still be emptied. That depends only on what sits where, so verdicts are remembered by layout."""

import math
from typing import NamedTuple

import numpy as np

from planners.compiled.choices import Choice
from planners.compiled.cycles import has_cycle
from planners.compiled.emptying import SAFE, SHORTEST_RUN, SPREAD, UNDECIDED, UNSEEN, Puzzle, new_puzzle, put, solve
from planners.compiled.floors import Floors, new_floors
from planners.compiled.problem import DELIVERED, Codes, Problem
from planners.compiled.step import layout_after
from planners.runtime.budget import Budget
from planners.runtime.kernel import inline, kernel

THOROUGH = 4000  # an effort that decides nearly every check with up to FEW_JOBS in stations
FEW_JOBS = 12
_LAYOUTS_PER_SECOND = 300_000  # a cautious figure

# For all lines and threads. An entry is a single word (a hash, with the verdict in its lowest two bits) and is a pure
# function of what was hashed, so neither a race nor an eviction can change an answer.
_MEMO = np.zeros(1 << 20, np.int64)


class Guard(NamedTuple):
    """What one thread needs to check safety."""

    needed: bool  # false if the routes form no cycle
    effort: int  # layouts to try before a check ends as UNDECIDED
    memo: Codes
    puzzle: Puzzle


def new_guard(problem: Problem, floors: Floors, effort: int) -> Guard:
    return Guard(has_cycle(problem), effort, _MEMO, new_puzzle(problem, floors.code, floors.held.shape[1], effort))


@inline
def _load(puzzle: Puzzle, floors: Floors, row: int) -> None:
    for location in range(len(puzzle.room)):
        puzzle.room[location] = floors.room[row, location]
    for job in range(floors.jobs[row]):
        puzzle.awaited[job] = floors.held[row, job]
    puzzle.status[0].layout = floors.layout[row]


@inline
def _load_after(puzzle: Puzzle, floors: Floors, row: int, choice: Choice) -> int:
    """Load the layout after a choice, with its jobs sorted, so that a verdict does not depend on how it came about."""
    _load(puzzle, floors, row)
    jobs, awaited = floors.jobs[row], puzzle.awaited
    moved = min(choice.slot, jobs)
    if moved == jobs:
        awaited[moved], jobs = DELIVERED, jobs + 1
    put(puzzle, moved, puzzle.then[choice.move])
    for job in range(1, jobs):
        while job > 0 and awaited[job - 1] > awaited[job]:
            awaited[job - 1], awaited[job] = awaited[job], awaited[job - 1]
            job -= 1
    return jobs


@inline
def _memo_key(problem: Problem, guard: Guard, floors: Floors, row: int, move: int) -> int:
    return (layout_after(problem, floors, row, move) + guard.effort * SPREAD) >> 2


@inline
def known_verdict(problem: Problem, guard: Guard, floors: Floors, row: int, move: int) -> int:
    """The verdict if it takes no search, else UNSEEN. That depends on earlier calls, so it may only save time."""
    if not guard.needed or problem.then[move] == DELIVERED:
        return SAFE
    key = _memo_key(problem, guard, floors, row, move)
    entry = guard.memo[key & (len(guard.memo) - 1)]
    return entry & 3 if entry >> 2 == key else UNSEEN


@inline
def verdict(problem: Problem, guard: Guard, floors: Floors, row: int, choice: Choice) -> int:
    """Whether a choice in a safe state leads to a safe state."""
    answer = known_verdict(problem, guard, floors, row, choice.move)
    if answer == UNSEEN:
        answer = solve(guard.puzzle, _load_after(guard.puzzle, floors, row, choice), guard.effort)
        key = _memo_key(problem, guard, floors, row, choice.move)
        guard.memo[key & (len(guard.memo) - 1)] = key << 2 | answer
    return answer


@kernel
def check_row(guard: Guard, floors: Floors, row: int) -> int:
    _load(guard.puzzle, floors, row)
    return solve(guard.puzzle, floors.jobs[row], guard.effort)


def can_be_emptied(problem: Problem, budget: Budget | None = None) -> bool | None:
    """Exact, or None if the budget's time ends first. Its work limit does not apply."""
    floors, budget = new_floors(problem, 1), budget or Budget()
    if floors.room[0].min() < 0:
        return False
    effort = SHORTEST_RUN  # most checks are short, and need no large table
    while (answer := check_row(new_guard(problem, floors, effort), floors, 0)) == UNDECIDED:
        affordable = max(16 * THOROUGH, (budget.seconds - budget.elapsed) * _LAYOUTS_PER_SECOND)
        if effort >= affordable:
            return None
        effort = math.ceil(min(4 * effort, affordable))
    return answer == SAFE
