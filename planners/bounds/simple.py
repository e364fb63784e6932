"""Lower bounds that take no search: on the AGV's work, on each station's work, and on each job's route."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planners.compiled.floor import Codes
from planners.compiled.problem import Floats, Ints, Problem

_MOST_LOCATIONS = 120  # beyond this, shortest paths cost more time than they save


class Distances(NamedTuple):
    reach: Floats  # [from, to] the least time until the AGV stands there empty, with or without tasks on the way
    metric: bool  # whether the direct drive to a pick-up is always that fast
    tail: Floats  # per move: the least time from its pick-up until the job is at the sink
    approach: Floats  # per move: the least time between the end of the task before it and its pick-up


@lru_cache(maxsize=16)
def _reach(locations: int, drives: bytes, loaded: bytes) -> Floats:
    empty, hop = (np.frombuffer(data).reshape(locations, locations) for data in (drives, loaded))
    reach = empty.copy()
    for origin in range(locations):
        onward = (hop[origin, :, None] + empty).min(axis=0)
        np.minimum(reach, empty[:, origin, None] + onward, out=reach)
    # Chaining these covers any number of tasks. It also allows two empty drives in a row, which only lowers the result.
    for via in range(locations):
        np.minimum(reach, reach[:, via, None] + reach[via], out=reach)
    return reach


def _approach(problem: Problem) -> Floats:
    """After the job's own last move the AGV waits for it. After any other, it comes from some other place."""
    size = len(problem.empty)
    drives = problem.empty.copy()
    drives[np.bincount(problem.target, minlength=size) == 0] = np.inf
    single = np.flatnonzero(problem.capacity == 1)
    drives[single, single] = np.inf
    stay = np.where(problem.origin > 0, np.roll(problem.work, 1), np.inf)
    return np.minimum(drives.min(axis=0)[problem.origin], stay)


def distances(problem: Problem) -> Distances:
    size = len(problem.empty)
    reach = np.zeros((size, size))
    if size <= _MOST_LOCATIONS:
        loaded = np.full((size, size), np.inf)
        loaded[problem.origin, problem.target] = problem.carry
        reach = _reach(size, problem.empty.tobytes(), loaded.tobytes())
    after = np.append(np.cumsum((problem.carry + problem.work)[::-1])[::-1], 0.0)
    tail = after[:-1] - after[problem.first_move[problem.kind + 1]]
    metric = bool((problem.empty - reach)[:, problem.origin].max() <= 1e-12)
    return Distances(reach, metric, tail, _approach(problem))


def _heads(problem: Problem, table: Distances) -> Floats:
    """Per move, the earliest time at which any job can be picked up for it."""
    head = np.full(len(problem.kind), np.inf)
    waiting = np.flatnonzero(np.diff(problem.first_release))
    head[problem.first_move[waiting]] = problem.release[problem.first_release[waiting]]
    np.minimum.at(head, problem.held_move, problem.held_ready)
    floor = np.maximum(problem.earliest, problem.now + table.reach[problem.position, problem.origin])
    heads, arrival = [], np.inf
    steps = (problem.carry + problem.work).tolist()
    for own, least, step, origin in zip(head.tolist(), floor.tolist(), steps, problem.origin.tolist(), strict=True):
        heads.append(max(least, min(own, arrival) if origin else own))
        arrival = heads[-1] + step
    return np.array(heads)


def _route_bound(problem: Problem, remaining: Codes, table: Distances, head: Floats) -> float:
    first_moves = np.repeat(problem.first_move[:-1], np.diff(problem.first_release))
    return max(
        (head + table.tail)[remaining > 0].max(),
        (problem.release + table.tail[first_moves]).max(initial=0),
        (problem.held_ready + table.tail[problem.held_move]).max(initial=0),
    )


def _vehicle_bound(problem: Problem, remaining: Codes, table: Distances, head: Floats) -> float:
    """The first task starts at its head, and each other one needs its approach."""
    first = (head - table.approach)[remaining > 0].min()
    return first + remaining @ (problem.carry + table.approach)


def _ways_back(origins: Ints, stations: Ints, targets: Ints, table: Distances) -> Floats:
    """Per station: the shortest way from where one job is taken to where another is fetched."""
    size = len(table.reach)
    if size > _MOST_LOCATIONS:
        return np.zeros(size)
    leaving, fetching = np.full((2, size, size), np.inf)
    leaving[stations, targets] = fetching[stations, origins] = 0
    return (leaving[:, :, None] + table.reach + fetching[:, None, :]).min(axis=(1, 2))


def _station_bound(problem: Problem, remaining: Codes, table: Distances, head: Floats) -> float:
    """A place serves one job at a time: each is brought, processed and carried off before the next is fetched."""
    moves = np.flatnonzero((remaining > 0) & (problem.capacity[problem.target] > 0))
    stations, size = problem.target[moves], len(problem.capacity)
    back = _ways_back(problem.origin[moves], stations, problem.target[moves + 1], table)
    turn = problem.carry[moves] + problem.work[moves] + problem.carry[moves + 1] + back[stations]
    start, finish = np.full(size, np.inf), np.full(size, np.inf)
    np.minimum.at(start, stations, head[moves])
    np.minimum.at(finish, stations, table.tail[moves + 1] - problem.carry[moves + 1] - back[stations])
    load = np.bincount(stations, remaining[moves] * turn, size)
    return (start[stations] + load[stations] / problem.capacity[stations] + finish[stations]).max(initial=0)


def simple_bound(problem: Problem, remaining: Codes, table: Distances) -> float:
    head = _heads(problem, table)
    return float(
        max(bound(problem, remaining, table, head) for bound in (_route_bound, _vehicle_bound, _station_bound))
    )
