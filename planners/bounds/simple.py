"""Lower bounds that take no search: on the AGV's work, on each station's work, and on each job's route."""

import numpy as np

from planners.compiled.distances import MOST_LOCATIONS, Distances
from planners.compiled.problem import Codes, Floats, Ints, Problem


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
    if size > MOST_LOCATIONS:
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
