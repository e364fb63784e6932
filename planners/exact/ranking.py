"""How a beam tells the promising labels of a layer from the others: time spent, less the worth of the moves made."""

from typing import NamedTuple

import numpy as np

from planners.compiled.floors import Floors
from planners.compiled.precision import DUST
from planners.compiled.problem import Floats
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
    balance: float
    share: Floats  # per type: its part of the waiting jobs
    end: Floats  # per type: the value of `upcoming` once no job waits
    head_start: float  # for labels on the incumbent's way


def busy_share(search: Search) -> float:
    """The share of the best plan in which the AGV does not wait."""
    problem, (moves, makespan) = search.problem, search.best
    drives = problem.empty[problem.target[moves[:-1]], problem.origin[moves[1:]]]
    return float((problem.carry[moves].sum() + drives.sum()) / max(makespan - problem.now, DUST))


def likely_styles(search: Search) -> list[Style]:
    """All styles, those first that suit how busy the AGV is."""
    busy = busy_share(search)
    vehicle = 1 if busy > 0.85 else 0.5 if busy > 0.1 else 0
    return sorted(STYLES, key=lambda style: abs(style.vehicle - vehicle))


def _vehicle_prices(search: Search) -> Floats:
    """A move's own time, plus what the best plan takes to get to a move of that type."""
    problem, moves = search.problem, search.best.moves
    ends = search.timings(moves)["drop"]
    gaps = ends - np.append(problem.now, ends[:-1]) - problem.carry[moves]
    kinds, size = problem.kind[moves], len(problem.first_move)
    return (
        problem.carry + (np.bincount(kinds, gaps, size) / np.maximum(np.bincount(kinds, None, size), 1))[problem.kind]
    )


def _station_weights(search: Search, focus: float) -> Floats:
    """Per location, what one of its places counts. All places together count 1."""
    problem, places = search.problem, search.problem.capacity
    load = np.bincount(problem.target, search.remaining * (problem.work + problem.carry), len(places))
    load = np.where(places > 0, load / np.maximum(places, 1), 0)
    weights = (load / max(load.max(), DUST)) ** focus
    return weights / max(weights.sum(), DUST) / np.maximum(places, 1)


def new_ranking(search: Search, style: Style, *, keep_incumbent: bool) -> Ranking:
    problem, weights = search.problem, _station_weights(search, style.focus)
    waiting = np.diff(problem.first_release)
    span = search.best.makespan - problem.now
    return Ranking(
        price=style.vehicle * _vehicle_prices(search) + style.work * weights[problem.target] * problem.work,
        weight=style.vehicle * _ANY_WAIT + style.wait * weights[problem.origin],
        balance=style.balance * span / (len(problem.release) + len(problem.held_move)),
        share=waiting / max(len(problem.release), 1),
        end=problem.first_release[1:].astype(np.float64),
        head_start=10 * span if keep_incumbent else 0.0,
    )


@inline
def rank(ranking: Ranking, floors: Floors, row: int, anchor: float) -> float:
    """A label's score, before the prices of its moves are taken off."""
    score, waiting, skew = anchor, 0.0, 0.0
    for job in range(floors.jobs[row]):
        score += ranking.weight[floors.held[row, job]] * (floors.ready[row, job] - anchor)
    for kind in range(len(ranking.share)):
        waiting += ranking.end[kind] - floors.upcoming[row, kind]
    for kind in range(len(ranking.share)):
        excess = ranking.end[kind] - floors.upcoming[row, kind] - ranking.share[kind] * waiting
        skew += excess * excess
    return score + ranking.balance * skew / (waiting + 3)
