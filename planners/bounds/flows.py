"""A lower bound for wide lines, from a linear program that shares out the work without regard to its order.

Jobs flow through their options, each drop-off is paired with a next pick-up, and no station, nor the fleet with the
charging that its work needs, may have more to do than the makespan allows.
"""

import numpy as np

from planners.bounds.drives import MOST_PAIRED_LOCATIONS, SOLVER_ERROR
from planners.bounds.simple import heads, spare_runtime, stays
from planners.compiled.distances import Distances
from planners.compiled.problem import DELIVERED, Floats, Problem, Wide, has_battery, machines

_MOST_MOVES = 5000
_FOR_EVER = 1e7  # copies, beside which the start and the end of a plan are nothing


def _station_rows(problem: Problem, table: Distances, known: float) -> tuple[Floats, Floats]:
    """Per station and kind of limit: each move's time there, and what comes before and after in any case."""
    head, size = heads(problem, table), len(problem.capacity)
    moves = np.flatnonzero(np.isfinite(head) & (problem.then != DELIVERED))
    stations, used = problem.target[moves], np.unique(problem.target[moves])
    limits = [
        (head, *stays(problem, table), problem.capacity),
        (head + problem.carry, problem.work, table.tail[problem.then], machines(problem)),
    ]
    rows, margins = [], []
    for start, time, rest, servers in limits:
        first, last, load = np.full(size, np.inf), np.full(size, np.inf), np.zeros((size, len(head)))
        np.minimum.at(first, stations, start[moves])
        np.minimum.at(last, stations, rest[moves])
        load[stations, moves] = time[moves] / servers[stations]
        rows.append(load[used])
        margins.append(np.minimum(first + last, known)[used])  # a station that gets no job holds up nothing
    return np.vstack(rows), np.concatenate(margins)


def _fleet_rows(problem: Problem, wide: Wide, table: Distances, known: float) -> tuple[Floats, Floats]:
    """The same for the vehicles, over the moves and then the empty drives from each location and each start."""
    size, count = len(problem.capacity), len(wide.free)
    drives = np.vstack([table.reach, table.reach[wide.position]])
    busy, start = np.append(problem.carry, drives), np.minimum(wide.free, known).mean()
    rows, margins = [busy / count], [start]
    if has_battery(problem):
        charging = wide.drain * wide.charge_time  # per unit of work
        rows.append(busy * (1 + charging) / count)
        margins.append(start - spare_runtime(problem) * charging / count)
    if count == 1:  # to pick up at a single place where it has just dropped off, it waits for that very job
        shortest = np.full(size, problem.work.max())
        np.minimum.at(shortest, problem.target, problem.work)
        single = np.flatnonzero(problem.capacity == 1)
        drives[single, single] = shortest[single]
        rows.append(np.append(problem.carry, drives))
        margins.append(start)
    return np.array(rows), np.array(margins)


def flow_bound(problem: Problem, table: Distances, known: float, copies: float = 1) -> float:
    """`known` is a lower bound already. The problem is taken to have so many `copies` of each waiting job."""
    from scipy import sparse
    from scipy.optimize import linprog

    wide, size, moves = problem.wide, len(problem.capacity), len(problem.kind)
    if wide is None or size > MOST_PAIRED_LOCATIONS or moves > _MOST_MOVES:
        return 0.0

    def incidence(rows: np.ndarray, height: int) -> sparse.csr_array:
        columns = np.flatnonzero(rows >= 0)
        return sparse.csr_array((np.ones(len(columns)), (rows[columns], columns)), shape=(height, len(rows)))

    starts = size + len(wide.free)
    leaving, reaching = np.divmod(np.arange(starts * size), size)
    supply = np.bincount(problem.held_move, minlength=moves)
    supply[problem.first_move[:-1]] += np.diff(problem.first_release)
    nothing = sparse.csr_array((moves, 1))
    balances = [
        [incidence(wide.awaited, moves) - incidence(problem.then, moves), None, nothing],
        [-incidence(problem.origin, size), incidence(reaching, size), None],
    ]
    stations, station_margins = _station_rows(problem, table, known)
    fleet, fleet_margins = _fleet_rows(problem, wide, table, known)
    limits: list[list] = [
        [-incidence(problem.target, starts), incidence(leaving, starts), None],
        [stations, None, -np.ones((len(stations), 1))],
        [fleet[:, :moves], fleet[:, moves:], -np.ones((len(fleet), 1))],
    ]
    answer = linprog(
        np.append(np.zeros(moves + len(leaving)), 1),
        A_ub=sparse.bmat([[part if part is None else sparse.csr_array(part) for part in row] for row in limits]),
        b_ub=np.concatenate([np.zeros(size), np.ones(len(wide.free)), -station_margins, -fleet_margins]),
        A_eq=sparse.bmat(balances),
        b_eq=np.append(supply * copies, np.zeros(size)),
    )
    return float(answer.fun * (1 - SOLVER_ERROR) - SOLVER_ERROR) if answer.success else 0.0


def least_pace(problem: Problem, table: Distances) -> float:
    """The time per job of an endless stream in the mix of the waiting ones, at least."""
    return max(0.0, flow_bound(problem, table, 0.0, _FOR_EVER)) / _FOR_EVER / len(problem.release)
