"""Greedy and ε-greedy roll-outs over safe tasks."""

from typing import NamedTuple

import numpy as np

from planners.compiled.floor import Codes, Floors, carry, new_floors, option_count, option_move, pickup_time
from planners.compiled.problem import Floats, Ints, Problem
from planners.compiled.safety import SAFE, THOROUGH, Guard, new_guard, verdict
from planners.runtime.budget import Flag
from planners.runtime.kernel import inline, kernel

TIE = 1e-9  # times this close are equal: decimals add up differently in different orders
_EFFORT_PER_PLAN = 2_000_000


class Policy(NamedTuple):
    epsilon: float  # the chance of a random task
    by_finish: bool  # rank tasks by their end, not by their start
    random: Codes  # the state of the random generator
    times: Floats  # per option: scratch
    halt: Flag


def new_policy(floors: Floors, halt: Flag, epsilon: float = 0.0, by_finish: bool = False) -> Policy:
    options = floors.held.shape[1] + floors.upcoming.shape[1]
    return Policy(float(epsilon), by_finish, np.zeros(1, np.int64), np.empty(options), halt)


@inline
def _uniform(policy: Policy) -> float:
    """The high bits of Knuth's MMIX generator."""
    policy.random[0] = policy.random[0] * 6364136223846793005 + 1442695040888963407
    return ((policy.random[0] >> 32) & 0xFFFFFFFF) / 4294967296.0


@inline
def _rate_options(problem: Problem, floors: Floors, row: int, policy: Policy) -> None:
    at_random = policy.epsilon > 0 and _uniform(policy) < policy.epsilon
    for option in range(option_count(floors, row)):
        move = option_move(problem, floors, row, option)
        if move < 0:
            policy.times[option] = np.inf
        elif at_random:
            policy.times[option] = _uniform(policy)
        else:
            start = pickup_time(problem, floors, row, option, move)
            policy.times[option] = start + problem.carry[move] if policy.by_finish else start


@inline
def _best_option(problem: Problem, floors: Floors, row: int, policy: Policy) -> int:
    """Ties go to the earlier station, then to the earlier type."""
    best, best_time, best_origin = -1, np.inf, 0
    for option in range(option_count(floors, row)):
        time = policy.times[option]
        if time < np.inf and time <= best_time + TIE:
            origin = problem.origin[floors.held[row, option]] if option < floors.jobs[row] else 0
            if time < best_time - TIE or origin < best_origin:
                best, best_time, best_origin = option, time, origin
    return best


@kernel
def roll_out(problem: Problem, floors: Floors, row: int, guard: Guard, policy: Policy, moves: Ints, done: int) -> int:
    """Fill `moves` from `done` on, advancing the row. Returns how far it got: short if halted or at a dead end."""
    while done < len(moves) and not policy.halt[0]:
        _rate_options(problem, floors, row, policy)
        while True:
            option = _best_option(problem, floors, row, policy)
            if option < 0:
                return done
            move = option_move(problem, floors, row, option)
            if verdict(guard, floors, row, option, move) == SAFE:
                break
            policy.times[option] = np.inf
        carry(problem, floors, row, option, move, pickup_time(problem, floors, row, option, move))
        moves[done] = move
        done += 1
    return done


def rollout_effort(tasks: int) -> int:
    """Long plans get less for each safety check, so that greedy stays within about a second on the hardest lines."""
    return max(200, min(THOROUGH, _EFFORT_PER_PLAN // tasks))


def _fill(problem: Problem, floors: Floors, policy: Policy, moves: Ints, done: int, effort: int) -> int:
    """Roll out to the end of `moves`, unless halted. Where every task is undecided, try harder for that one task."""
    boost = 1
    while done < len(moves) and not policy.halt[0]:
        guard, end = new_guard(problem, floors, effort * boost), len(moves) if boost == 1 else done + 1
        done = roll_out(problem, floors, 0, guard, policy, moves[:end], done)
        boost = 1 if done == end else 4 * boost
    return done


def greedy(problem: Problem, tasks: int, hurry: Flag, by_finish: bool = False) -> Ints:
    """GreedyStart or GreedyFinish from a safe state."""
    floors, moves, effort = new_floors(problem, 1), np.empty(tasks, np.int32), rollout_effort(tasks)
    policy = new_policy(floors, hurry, by_finish=by_finish)
    done = _fill(problem, floors, policy, moves, 0, effort)
    if done < tasks:
        # Time is up. Empty the stations, so that from there on the quickest of safety checks will do.
        policy, held = policy._replace(halt=np.zeros_like(hurry)), floors.held[0, : floors.jobs[0]]
        closed = problem._replace(first_release=np.append(0, floors.upcoming[0]).astype(np.int32))
        emptied = done + int((problem.first_move[problem.kind[held] + 1] - held).sum())
        _fill(closed, floors, policy, moves[:emptied], done, effort)
        _fill(problem, floors, policy, moves, emptied, effort=1)
    return moves
