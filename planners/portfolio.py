"""`auto` and `exact`: beams of growing width, the Lagrangian bound and the improver, taking turns on the threads.

Each is a *lane*: a generator that does a slice of work at a time and yields how much it was.
"""

import math
import random
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from planners.bounds.drives import drive_bound
from planners.bounds.prices import NO_GUIDE, Pricer
from planners.bounds.state_graph import build_graph, node_bytes, worth_building
from planners.compiled.wide_floors import lossless_order, quickest_order
from planners.exact.beam import Sweep, affordable_width, widest
from planners.exact.ranking import Style, likely_styles
from planners.search import Search

Steps = Iterator[int]

_TRIALS = ((4, 8), (16, 4), (64, 3))  # width, and how many of the best styles so far run at it
_TRIAL_SHARE = 0.15  # of the budget
_GROWTH = 3
_MOST_MIXES = 16
_NODES_PER_SECOND = 120_000  # about a fifth of what one core builds
_MOST_NODES = 2_000_000
_IMPROVER_SLICE = 400_000
_IMPROVER_WORK_PER_LABEL = 16  # its unit of work is this much cheaper than a label
_GRAPH_MEMORY, _BEAM_MEMORY = 0.25, 0.7


@dataclass
class _Lane:
    steps: Steps
    work: int = 0  # done so far; a lane that starts above 0 lets the others go first


def _take_turns(search: Search, lanes: list[_Lane]) -> None:
    """Each thread runs a slice of the idle lane that is furthest behind. One thread does so in a repeatable order."""
    lock = threading.Lock()

    def work() -> None:
        while not search.over:
            with lock:
                if not lanes:
                    return
                lane = lanes.pop(min(range(len(lanes)), key=lambda index: lanes[index].work))
            if (done := next(lane.steps, None)) is not None:
                lane.work += done + 1
                with lock:
                    lanes.append(lane)

    search.in_parallel([work] * min(search.threads, len(lanes)))


class _Portfolio:
    def __init__(self, search: Search, beams: int) -> None:
        self.search = search
        self.guide = NO_GUIDE
        self.styles = likely_styles(search)
        self.widest = widest(search, search.memory * _BEAM_MEMORY / beams)
        self.width = 8.0  # of the next sweep in any lane
        self.sweeps = 0
        self.order = quickest_order(search.problem)
        self.random = random.Random(search.seed)

    @property
    def guided(self) -> bool:
        return self.guide is not NO_GUIDE

    def bounding(self) -> Steps:
        search = self.search
        if worth_building(search.problem):
            yield from self._pricing()
        if not self.guided and not search.over and not search.problem.wide:
            search.raise_bound(drive_bound(search.problem, search.remaining))

    def _pricing(self) -> Steps:
        search, budget = self.search, self.search.budget
        most = min(search.memory * _GRAPH_MEMORY / node_bytes(search.problem), _MOST_NODES)
        most = min(most, budget.work_left / 12, budget.seconds * _NODES_PER_SECOND)
        graph, work = build_graph(search.problem, search.distances, int(most) + 1, budget.halt)
        search.spend(work)
        if graph is None:
            return
        pricer = Pricer(search, graph)
        pricer.price_waiting_jobs()
        self.guide, self.width = pricer.guide(), 16
        yield work
        for mix in pricer.other_mixes()[:_MOST_MIXES] if self.guided else ():
            sets = len(pricer.sets)
            pricer.price_mix(mix)
            if len(pricer.sets) > sets:
                self.guide = pricer.guide()
            yield work // 4

    def _sweep(self, sweep: Sweep) -> Steps:
        for work in sweep.run():
            yield work
            if self.guided and sweep.guide is NO_GUIDE:
                return

    def _try_styles(self) -> Steps:
        """Successive halving: sort the styles by what they achieve in narrow beams."""
        for width, count in _TRIALS:
            makespans = {}
            for style in self.styles[:count]:
                if self.guided or self.search.over or self.search.budget.used > _TRIAL_SHARE or width > self.widest:
                    break
                sweep = Sweep(self.search, width, style, trial=True)
                yield from self._sweep(sweep)
                makespans[style] = sweep.makespan
                self.width = max(self.width, width * _GROWTH) if not self.guided else self.width
            self.styles = sorted(self.styles, key=lambda style: makespans.get(style, math.inf))

    def _next_style(self) -> Style:
        """One of the best styles, shaken so that no two sweeps are alike."""
        self.sweeps += 1
        if self.guided:
            return Style(1, 1, 0, self.random.uniform(0.2, 2))
        style = self.styles[self.sweeps % 2]
        return Style(*(value * self.random.uniform(0.85, 1.15) for value in style))

    def _next_width(self, cost: float) -> int:
        """The next rung of the ladder, or all that the budget still allows if the rung after it would not fit."""
        width, self.width = self.width, min(self.width * _GROWTH, 1e9)
        affordable = affordable_width(self.search, cost, self.search.tasks)
        return min(self.widest, affordable if affordable < width * _GROWTH else int(width))

    def beams(self, *, first: bool, until_widest: bool = False) -> Steps:
        if first:
            yield from self._try_styles()
        cost = 0.0
        while not self.search.over and (width := self._next_width(cost)) > 0:
            sweep = Sweep(self.search, width, self._next_style(), self.guide, order=self.order)
            yield from self._sweep(sweep)
            if sweep.ended and sweep.lost >= self.search.cutoff:  # no wider sweep in this order can find more
                if self.order is lossless_order(self.search.problem):
                    return
                self.order = lossless_order(self.search.problem)
            if until_widest and width == self.widest and sweep.ended:
                return
            cost = sweep.cost
            del sweep  # before the next one takes its memory

    def improving(self, number: int) -> Steps:
        """Remove and reinsert jobs. With a guide beams do better, so the lane turns to them."""
        from planners.heuristics.improver.annealing import Improver

        search = self.search
        seed = int(np.random.SeedSequence([search.seed, number]).generate_state(1)[0])
        improver = Improver(search.problem, seed)
        while not self.guided:
            work = min(_IMPROVER_SLICE // _IMPROVER_WORK_PER_LABEL, search.budget.work_left)
            search.offer(improver.run(search.best.moves, work * _IMPROVER_WORK_PER_LABEL))
            search.spend(work)
            yield work
        if search.threads > 1:
            del improver
            yield from self.beams(first=False)


def search_auto(search: Search) -> None:
    priced = worth_building(search.problem)
    beams = search.threads if search.problem.wide else max(1, search.threads // 2)
    portfolio = _Portfolio(search, search.threads if priced else beams)
    lanes = [_Lane(portfolio.beams(first=number == 0)) for number in range(beams)]
    lanes.append(_Lane(portfolio.bounding(), work=1))
    improvers = range(0 if search.problem.wide else max(1, search.threads - beams))
    _take_turns(search, lanes + [_Lane(portfolio.improving(number), work=20_000) for number in improvers])


def search_exact(search: Search) -> None:
    """Narrow beams find a plan to prune with. Then the beam widens until nothing is cut, or memory is full."""
    portfolio = _Portfolio(search, beams=1)
    _take_turns(search, [_Lane(portfolio.beams(first=True, until_widest=True)), _Lane(portfolio.bounding(), work=1)])
