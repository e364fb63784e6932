"""How a beam tells the promising labels of a layer from the others: time spent, less the worth of the moves made."""

from typing import NamedTuple

import numpy as np

from planners.compiled.choices import unpack_all
from planners.compiled.floors import Floors
from planners.compiled.precision import DUST
from planners.compiled.problem import Floats, Moves, Problem, Wide, least_per_task, machines, vehicles
from planners.compiled.vehicles import level_wanted
from planners.compiled.wide_floors import WideFloors
from planners.runtime.kernel import inline
from planners.search import Search

_ANY_WAIT = 0.05  # even where the AGV is the bottleneck, a job that is ready sooner is worth a little


class Style(NamedTuple):
    """What a ranking cares for. Which style is best depends on the line, so `auto` tries several."""

    vehicle: float  # the AGV's progress
    work: float  # the processing that has been started
    wait: float  # how long stations stay taken
    balance: float  # keeping the mix of the waiting jobs
    focus: float = 1.0  # the higher, the more the busiest stations count


# From lines that the AGV holds up to lines that the stations hold up.
STYLES = (
    Style(1, 1, 0, 0.15),
    Style(1, 0, 0, 0),
    Style(1, 1, 0, 0.5),
    Style(0.5, 1, 0.5, 0.3),
    Style(0.5, 1, 1, 0.3, focus=4),
    Style(0, 1, 1, 0.3),
    Style(0, 1.5, 0.7, 0, focus=4),
    Style(0, 1.5, 0.5, 0.1),
)


class Ranking(NamedTuple):
    price: Floats  # per move: the time that making it is worth
    weight: Floats  # per move: what counts of the time until a job can be fetched for it
    machine_weight: Floats
    vehicle_weight: float
    level_worth: float
    head_start_of_vehicles: float
    balance: float
    share: Floats  # per type: its part of the waiting jobs
    end: Floats  # per type: the value of `upcoming` once no job waits
    head_start: float  # for labels on the incumbent's way


def empty_drives(problem: Problem, plan: Moves) -> Floats:
    """Per task, the direct drive to it from its vehicle's last; none for a vehicle's first."""
    moves, drivers, _ = unpack_all(plan)
    drives = np.zeros(len(moves))
    for vehicle in range(vehicles(problem)):
        own = np.flatnonzero(drivers == vehicle)
        drives[own[1:]] = problem.empty[problem.target[moves[own[:-1]]], problem.origin[moves[own[1:]]]]
    return drives


def _vehicle_work(search: Search) -> float:
    problem, plan = search.problem, search.best.moves
    return float(problem.carry[unpack_all(plan)[0]].sum() + empty_drives(problem, plan).sum()) / vehicles(problem)


def busy_share(search: Search) -> float:
    """The share of the best plan in which a vehicle does not wait."""
    return _vehicle_work(search) / max(search.best.makespan - search.problem.now, DUST)


def appetite(search: Search) -> float:
    """A little more than the level that each task of the best plan takes from a vehicle."""
    wide = search.problem.wide
    return 1.1 * wide.drain * _vehicle_work(search) / search.tasks if wide else 0.0


def likely_styles(search: Search) -> list[Style]:
    """All styles, those first that suit how busy the AGV is."""
    busy = busy_share(search)
    vehicle = 1 if busy > 0.85 else 0.5 if busy > 0.1 else 0
    return sorted(STYLES, key=lambda style: abs(style.vehicle - vehicle))


def _vehicle_prices(search: Search) -> Floats:
    """A move's own time, plus what the best plan takes to get to a move of that type."""
    problem, moves = search.problem, unpack_all(search.best.moves)[0]
    ends, carry = np.sort(search.timings(search.best.moves)["drop"]), problem.carry / vehicles(problem)
    gaps = ends - np.append(problem.now, ends[:-1]) - carry[moves]
    kinds, size = problem.kind[moves], len(problem.first_move)
    return carry + (np.bincount(kinds, gaps, size) / np.maximum(np.bincount(kinds, None, size), 1))[problem.kind]


def _station_weights(search: Search, focus: float) -> Floats:
    """Per location, what one of its machines counts. All together count 1."""
    problem, servers = search.problem, machines(search.problem)
    counts = np.bincount(unpack_all(search.best.moves)[0], minlength=len(problem.kind))
    load = np.bincount(problem.target, counts * (problem.work + problem.carry), len(servers))
    load = np.where(servers > 0, load / np.maximum(servers, 1), 0)
    weights = (load / max(load.max(), DUST)) ** focus
    return weights / max(weights.sum(), DUST) / np.maximum(servers, 1)


def new_ranking(search: Search, style: Style, *, keep_incumbent: bool) -> Ranking:
    problem, weights = search.problem, _station_weights(search, style.focus)
    waiting, wide = np.diff(problem.first_release), problem.wide
    span = search.best.makespan - problem.now
    buffered = np.diff(wide.first_machine) if wide else np.zeros(len(weights), int)
    price = style.vehicle * _vehicle_prices(search) + style.work * weights[problem.target] * problem.work
    return Ranking(
        price=least_per_task(problem, price),
        weight=style.vehicle * _ANY_WAIT + style.wait * (weights * (buffered == 0))[problem.origin],
        machine_weight=np.repeat(style.wait * weights, buffered),
        vehicle_weight=style.vehicle / vehicles(problem) / 2,
        level_worth=wide.charge_time * style.vehicle / vehicles(problem) / 2 if wide else 0.0,
        head_start_of_vehicles=float(problem.empty.mean()),
        balance=style.balance * span / (len(problem.release) + len(problem.held_move)),
        share=waiting / max(len(problem.release), 1),
        end=problem.first_release[1:].astype(np.float64),
        head_start=10 * span if keep_incumbent else 0.0,
    )


@inline
def _wide_score(ranking: Ranking, wide: Wide, floors: WideFloors, row: int, anchor: float) -> float:
    score, wanted = 0.0, level_wanted(wide, floors, row)
    for machine in range(len(wide.busy)):
        score += ranking.machine_weight[machine] * max(0.0, floors.busy[row, machine] - anchor)
    for vehicle in range(len(wide.free)):
        score += ranking.vehicle_weight * max(-ranking.head_start_of_vehicles, floors.free[row, vehicle] - anchor)
        score += ranking.level_worth * max(0.0, wanted - floors.level[row, vehicle])
    return score


@inline
def rank(ranking: Ranking, wide: Wide | None, floors: Floors, row: int, anchor: float) -> float:
    """A label's score, before the prices of its moves are taken off."""
    score, waiting, skew = anchor, 0.0, 0.0
    if wide is not None:
        score += _wide_score(ranking, wide, floors.wide, row, anchor)
    for job in range(floors.jobs[row]):
        score += ranking.weight[floors.held[row, job]] * (floors.ready[row, job] - anchor)
    for kind in range(len(ranking.share)):
        waiting += ranking.end[kind] - floors.upcoming[row, kind]
    for kind in range(len(ranking.share)):
        excess = ranking.end[kind] - floors.upcoming[row, kind] - ranking.share[kind] * waiting
        skew += excess * excess
    return score + ranking.balance * skew / (waiting + 3)
