"""One call of a planner: what it may spend, and the best plan and bound so far, shared among its threads."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from planners.bounds.simple import distances
from planners.compiled.floor import new_floors, play, remaining_moves
from planners.compiled.problem import Floats, Ints, Problem
from planners.runtime.budget import Budget


class Best(NamedTuple):
    moves: Ints
    makespan: float


def time_grid(problem: Problem) -> float:
    """The largest step, of up to four decimals, of which every time is a multiple; 0 if there is none."""
    parts = (problem.empty.ravel(), problem.carry, problem.work, problem.earliest, problem.release, problem.held_ready)
    scaled = np.concatenate([*parts, [problem.now]]) * 1e4
    whole = np.rint(scaled)
    if whole.max() > 1e15 or (np.abs(scaled - whole) > 1e-14 * whole).any():
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1e4


@dataclass
class Search:
    problem: Problem
    budget: Budget
    seed: int = 0
    threads: int = 1
    memory: float = 2e9  # bytes
    bound: float = 0.0
    best: Best = field(default_factory=lambda: Best(np.empty(0, np.int32), math.inf))

    def __post_init__(self) -> None:
        self.remaining = remaining_moves(self.problem)
        self.tasks = int(self.remaining.sum())
        self.grid = time_grid(self.problem)
        self.distances = distances(self.problem)
        self._floors = new_floors(self.problem, 2)
        self._lock = threading.RLock()

    @property
    def tolerance(self) -> float:
        """Makespans this close are equal."""
        return 1e-9 + 1e-11 * self.best.makespan if math.isfinite(self.best.makespan) else 0.0

    @property
    def cutoff(self) -> float:
        """A plan is better than the best only if it ends before this."""
        return self.best.makespan - max(self.grid - 100 * self.tolerance, self.tolerance)

    @property
    def proved(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def over(self) -> bool:
        return self.proved or self.budget.exhausted

    def ends(self, moves: Ints) -> Floats:
        """When each move ends: infinity from the first that is not valid."""
        ends = np.full(len(moves), np.inf)
        with self._lock:
            play(self.problem, self._floors, 0, 1, moves, ends)
        return ends

    def offer(self, moves: Ints) -> float:
        """Keep complete moves if they beat the best. Returns their makespan: infinity if they are not valid."""
        with self._lock:
            value = float(self.ends(moves)[-1]) if len(moves) == self.tasks else math.inf
            if value < self.best.makespan - self.tolerance:
                self.best = Best(moves.copy(), value)
            self._end_if_proved()
        return value

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            if self.grid and math.isfinite(bound):
                bound = round(math.ceil((bound - 1e-9 * abs(bound)) / self.grid - 1e-6) * self.grid, 4)
            self.bound = max(self.bound, min(bound, self.best.makespan))
            self._end_if_proved()

    def spend(self, work: int) -> None:
        with self._lock:
            self.budget.spent += int(work)

    def _end_if_proved(self) -> None:
        if self.proved:
            self.budget.end()

    def in_parallel(self, jobs: Sequence[Callable[[], None]]) -> None:
        """Run each job in a thread of its own. If one fails, the search ends."""
        if len(jobs) == 1:
            return jobs[0]()
        with ThreadPoolExecutor(len(jobs), "agvtwin-search") as pool:
            futures = [pool.submit(job) for job in jobs]
            if wait(futures, return_when=FIRST_EXCEPTION).not_done:
                self.budget.end()
        for future in futures:
            future.result()
