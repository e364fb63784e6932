"""A scenario and a line state as arrays, for the compiled searches.

Jobs of one type are interchangeable, so searches speak of *moves*: move `first_move[k]` takes a job of type k
from the source to its first station, and each following move takes it one step further. A job that sits in a
station is known by the move it waits for. Locations are numbered as in `Scenario.locations`: the source is 0,
station i is i + 1.
"""

import heapq
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planners.model.actions import Carry
from planners.model.rules import Line
from planners.model.state import AT_SOURCE, LineState
from scenarios.model.durations import mean
from scenarios.model.scenario import Scenario

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]


class Problem(NamedTuple):
    # per location
    empty: Floats  # [from, to] drive without a load
    capacity: Ints  # 0 for the source and the sink, which hold any number
    # per move
    origin: Ints
    target: Ints
    kind: Ints
    carry: Floats  # loading, the loaded drive and unloading
    work: Floats  # processing at the target
    earliest: Floats  # no pick-up before this: the origin or the target is down
    # per type, with one more entry to close the last range
    first_move: Ints
    first_release: Ints  # type k's waiting jobs are release[first_release[k] : first_release[k + 1]]
    release: Floats  # ascending within a type
    # per job in a station
    held_move: Ints
    held_ready: Floats
    # the AGV
    position: int
    now: float


def first_moves(scenario: Scenario) -> dict[str, int]:
    first, moves = {}, 0
    for kind in scenario.job_types:
        first[kind.name] = moves
        moves += len(kind.route) + 1
    return first


def encode(scenario: Scenario, state: LineState) -> Problem:
    index = {name: i for i, name in enumerate(scenario.locations)}
    first = first_moves(scenario)
    handling = mean(scenario.vehicle.load_time) + mean(scenario.vehicle.unload_time)
    legs: list[tuple[str, str]] = []
    kinds, work = [], []
    for k, kind in enumerate(scenario.job_types):
        legs += pairwise([scenario.source, *(step.station for step in kind.route), scenario.sink])
        kinds += [k] * (len(kind.route) + 1)
        work += [*(mean(step.time) for step in kind.route), 0.0]
    releases: dict[str, list[float]] = {name: [] for name in first}
    for job in state.jobs:
        if job.step == AT_SOURCE:
            releases[job.type].append(job.ready)
    held = [job for job in state.jobs if job.step != AT_SOURCE]
    return Problem(
        empty=np.array([[scenario.drive_time(a, b, loaded=False) for b in index] for a in index], np.float64),
        capacity=np.array([scenario.capacities.get(name, 0) for name in index], np.int32),
        origin=np.array([index[a] for a, _ in legs], np.int32),
        target=np.array([index[b] for _, b in legs], np.int32),
        kind=np.array(kinds, np.int32),
        carry=np.array([handling + scenario.drive_time(a, b, loaded=True) for a, b in legs], np.float64),
        work=np.array(work, np.float64),
        earliest=np.array([max(state.down.get(a, 0.0), state.down.get(b, 0.0)) for a, b in legs], np.float64),
        first_move=np.array([*first.values(), len(legs)], np.int32),
        first_release=np.cumsum([0, *map(len, releases.values())]).astype(np.int32),
        release=np.array([time for times in releases.values() for time in sorted(times)], np.float64),
        held_move=np.array([first[job.type] + job.step + 1 for job in held], np.int32),
        held_ready=np.array([job.ready for job in held], np.float64),
        position=index[state.position],
        now=float(state.now),
    )


def to_moves(scenario: Scenario, state: LineState, sequence: Iterable[str]) -> Ints:
    """The moves of a valid sequence."""
    first = first_moves(scenario)
    upcoming = {job.name: first[job.type] + job.step + 1 for job in state.jobs}
    moves = []
    for name in sequence:
        moves.append(upcoming[name])
        upcoming[name] += 1
    return np.array(moves, np.int32)


def to_sequence(scenario: Scenario, state: LineState, moves: Ints) -> list[str]:
    """Name the job of each move: of those that wait for it, the one that is ready first."""
    first = first_moves(scenario)
    line = Line(scenario, state)
    queues: dict[int, list[tuple[float, int, str]]] = {}
    for rank, job in enumerate(state.jobs):
        heapq.heappush(queues.setdefault(first[job.type] + job.step + 1, []), (job.ready, rank, job.name))
    sequence = []
    for move in moves.tolist():
        _, rank, name = heapq.heappop(queues[move])
        line.apply(Carry(name))
        sequence.append(name)
        if name in line.jobs:
            heapq.heappush(queues.setdefault(move + 1, []), (line.jobs[name].ready, rank, name))
    return sequence
