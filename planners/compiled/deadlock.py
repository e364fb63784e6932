"""Whether the routes of a line can deadlock at all."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from planners.compiled.encoding import encode
from planners.compiled.problem import SOURCE, Problem
from planners.model.state import LineState
from scenarios.model.scenario import Scenario

_MOST_LAYOUTS = 5000

Layout = tuple[int, ...]  # the moves that the jobs in stations wait for, sorted


def _on_cycles(legs: set[tuple[int, int]]) -> set[tuple[int, int]]:
    """Drop the legs that lead to or come from a dead end."""
    while True:
        through = {origin for origin, _ in legs} & {target for _, target in legs}
        kept = {leg for leg in legs if through.issuperset(leg)}
        if kept == legs:
            return legs
        legs = kept


@lru_cache(maxsize=32)
def _has_cycle(origins: bytes, targets: bytes) -> bool:
    legs = zip(np.frombuffer(origins, np.int32).tolist(), np.frombuffer(targets, np.int32).tolist(), strict=True)
    return bool(_on_cycles({leg for leg in legs if leg[0] != SOURCE}))


def has_cycle(problem: Problem) -> bool:
    """Whether the routes form a cycle of stations, whatever the numbers of jobs and places."""
    return _has_cycle(problem.origin.tobytes(), problem.target.tobytes())


class _Routes:
    def __init__(self, problem: Problem) -> None:
        self.origin: list[int] = problem.origin.tolist()
        self.target: list[int] = problem.target.tolist()
        self.kind: list[int] = problem.kind.tolist()
        self.first: list[int] = problem.first_move.tolist()
        self.capacity: list[int] = problem.capacity.tolist()
        self.count: list[int] = np.diff(problem.first_release).tolist()

    def jammed(self, moves: set[int] | Layout, jobs_per_type: bool) -> set[int]:
        """Those of the moves whose jobs can fill their stations while they wait only for each other."""
        waiting = list(moves)
        while True:
            if jobs_per_type:
                jobs: Counter[int] = Counter()
                for station, kind in {(self.origin[move], self.kind[move]) for move in waiting}:
                    jobs[station] += self.count[kind]
            else:
                jobs = Counter(self.origin[move] for move in waiting)
            full = {station for station, number in jobs.items() if number >= self.capacity[station] > 0}
            kept = [move for move in waiting if self.origin[move] in full and self.target[move] in full]
            if len(kept) == len(waiting):
                return set(kept)
            waiting = kept

    def successors(self, layout: Layout, last: dict[int, int]) -> Iterator[Layout]:
        """One move on. No job goes beyond its type's `last` move: one that leaves might as well never have come."""
        taken = Counter(self.origin[move] for move in layout)
        started = Counter(self.kind[move] for move in layout)
        starts = [self.first[kind] for kind in last if started[kind] < self.count[kind]]
        for move in (*dict.fromkeys(layout), *starts):
            if move < last[self.kind[move]] and taken[self.target[move]] < self.capacity[self.target[move]]:
                after = [*layout, move + 1]
                if move in layout:
                    after.remove(move)
                yield tuple(sorted(after))


def can_deadlock(scenario: Scenario) -> bool:
    """Whether valid tasks can jam the line, given its capacities and job counts.

    False is always a proof. On a line too large to search, True means that its jobs suffice to fill each station of a
    cycle.
    """
    routes = _Routes(encode(scenario, LineState.initial(scenario)))
    suspects = routes.jammed({move for move, kind in enumerate(routes.kind) if routes.count[kind]}, jobs_per_type=True)
    last = {routes.kind[move]: move for move in sorted(suspects)}
    seen: set[Layout] = {()}
    stack: list[Layout] = [()]
    while stack:
        for layout in routes.successors(stack.pop(), last):
            if layout not in seen:
                if len(seen) >= _MOST_LAYOUTS or routes.jammed(layout, jobs_per_type=False):
                    return True
                seen.add(layout)
                stack.append(layout)
    return False
