"""The planner `time-window`: a rolling ILP heuristic.

Von Bothmer, Mihalák and Winands describe it only as solving the ILPs of successive subproblems, which share the
time equally and pass on what they leave. The subproblems are this project's own choice: the ILP reorders the next
few tasks of the plan, the first half of them are fixed, and this window rolls on. As a window ends with the
same jobs in the same stations whatever its order, the rest of the plan stays valid and no deadlock can arise.
"""

import numpy as np

from planners.compiled.floors import new_floors
from planners.compiled.jobs import follow_jobs
from planners.compiled.precision import time_grid
from planners.compiled.problem import Floats, Ints, Problem
from planners.compiled.step import makespan, time_moves
from planners.ilp import planner as ilp
from planners.ilp.formulation import Formulation, Onward, model_size
from planners.ilp.solver import WORK_PER_NODE, solve
from planners.runtime.budget import Budget

WINDOWS = ((3.0, 16), (0.25, 12), (0.03, 8), (0.0, 6))  # (seconds available per task, tasks per window)
UNTIMED_WINDOW = 10
MOST_VARIABLES = 20_000  # a larger window, as with dozens of jobs in one station, stays as it is


def search(problem: Problem, moves: Ints, budget: Budget, seed: int) -> tuple[Ints, float]:
    """Moves that are no worse. There is a lower bound only if one window holds the whole plan."""
    window = _window(budget, len(moves))
    stride = window // 2
    if len(moves) <= window:
        return ilp.search(problem, moves, budget, seed)
    if budget.exhausted:
        return moves, 0.0
    moves, tails, gap = moves.copy(), _tails(problem, moves), max(time_grid(problem) / 2, ilp.SOLVER_ERROR)
    starts = range(0, len(moves) - window + stride, stride)
    for done, start in enumerate(starts):
        if budget.exhausted:
            break
        windows, rest = len(starts) - done, moves[start:]
        share = Budget((budget.seconds - budget.elapsed) / windows, budget.work_left / windows, budget.stop)
        if model_size(problem, rest[:window]) <= MOST_VARIABLES:
            rest[:] = _reorder(problem, rest, tails[start:], window, share, seed, gap)
            budget.spent += share.spent
        problem = _after(problem, rest[:stride])
    return moves, 0.0


def _window(budget: Budget, tasks: int) -> int:
    """A window that HiGHS cannot solve in its share of the time gains nothing."""
    if budget.seconds == np.inf:
        return UNTIMED_WINDOW
    return next(size for seconds, size in WINDOWS if budget.seconds / tasks >= seconds)


def _reorder(problem: Problem, moves: Ints, tails: Floats, size: int, budget: Budget, seed: int, gap: float) -> Ints:
    """The moves with the first window in its best order."""
    window, rest = moves[:size], moves[size:]
    outcome = solve(Formulation(problem, window, _onward(problem, rest, tails[size:])), window, budget, seed, gap)
    budget.spent += min(outcome.nodes * WORK_PER_NODE, budget.work_left)
    reordered = np.concatenate([outcome.moves, rest])
    return reordered if makespan(problem, reordered) <= makespan(problem, moves) else moves


def _tails(problem: Problem, moves: Ints) -> Floats:
    """For each position, the least time from its pick-up to the end of the plan."""
    tails, jobs = np.zeros(len(moves)), follow_jobs(problem, moves, time_moves(problem, moves))
    job_tails: dict[int, float] = {}
    for position, move in reversed(list(enumerate(moves.tolist()))):
        vehicle = 0.0
        if position + 1 < len(moves):
            vehicle = problem.empty[problem.target[move], problem.origin[moves[position + 1]]] + tails[position + 1]
        job = problem.work[move] + job_tails.get(jobs[position], 0.0)
        tails[position] = job_tails[jobs[position]] = problem.carry[move] + max(vehicle, job)
    return tails


def _onward(problem: Problem, moves: Ints, tails: Floats) -> Onward | None:
    if not len(moves):
        return None
    used, first = np.unique(moves, return_index=True)
    next_tails = dict(zip(used.tolist(), tails[first].tolist(), strict=True))
    return Onward(int(problem.origin[moves[0]]), float(tails[0]), next_tails)


def _after(problem: Problem, moves: Ints) -> Problem:
    """The problem that is left after some moves."""
    floors = new_floors(problem, 2)
    time_moves(problem, moves, floors)
    waiting = [problem.release[a:b] for a, b in zip(floors.upcoming[1], problem.first_release[1:], strict=True)]
    return problem._replace(
        first_release=np.cumsum([0, *map(len, waiting)]).astype(np.int32),
        release=np.concatenate(waiting),
        held_move=floors.held[1, : floors.jobs[1]].copy(),
        held_ready=floors.ready[1, : floors.jobs[1]].copy(),
        position=int(floors.position[1]),
        now=float(floors.now[1]),
    )
