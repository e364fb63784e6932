"""One sweep of beam search through the layers. A sweep that never has to cut is a proof."""

import math
from collections.abc import Iterator

import numpy as np

from planners.bounds.prices import NO_GUIDE, Guide
from planners.compiled.floor import most_held, new_floors, random_codes, row_bytes
from planners.compiled.safety import FEW_JOBS, THOROUGH, new_guard
from planners.exact.layers import LABEL, STATUS, Layers, advance
from planners.exact.ranking import Style, new_ranking
from planners.search import Search

_SLICE = 30_000  # labels kept between two looks at the budget
_LEAST_SLICES = 12


def widest(search: Search, memory: float) -> int:
    """The largest width whose sweep fits in this many bytes."""
    per_width = 3 * (row_bytes(search.problem) + LABEL.itemsize + 8) + 32 + 8 * search.tasks
    return max(1, min(int(memory // per_width) - 3, (1 << 30) // (search.tasks + 3)))


class Sweep:
    """A *trial* ignores the incumbent, so that its makespan tells how good the style is."""

    def __init__(
        self, search: Search, width: int, style: Style, guide: Guide = NO_GUIDE, *, trial: bool = False
    ) -> None:
        problem, rows, kept = search.problem, 3 * width + 9, search.best.moves
        self.search, self.width, self.guide, self.trial = search, width, guide, trial
        self.layer, self.ended, self.makespan, self._work = 0, False, math.inf, 0
        self.cost = 0.0  # the share of the budget that passed per layer and unit of width
        self._ranking = new_ranking(search, style, keep_incumbent=not trial)
        self._floors = new_floors(problem, rows)
        # On a crowded line, tasks whose safety is hard to prove are seldom good ones: time is better spent on width.
        effort = THOROUGH if most_held(problem) <= FEW_JOBS else max(8, width // 16)
        self._guard = new_guard(problem, self._floors, effort)
        move_key = random_codes(len(problem.kind), b"moves")
        position_key = random_codes(len(problem.capacity), b"positions") * (not search.distances.metric)
        kept_key = move_key[kept].cumsum() + position_key[problem.target[kept]]
        self._layers = Layers(
            labels=np.empty(rows, LABEL),
            status=np.array([(0, 1, 1, 0, math.inf, math.inf, 0)], STATUS),
            history=np.empty((width * search.tasks + 1, 2), np.int32),
            slots=np.empty(max(16, 4 << width.bit_length()), np.int32),
            scores=np.empty(rows),
            move_key=move_key,
            position_key=position_key,
            kept_key=np.append(position_key[problem.position], kept_key),
            kept_move=kept,
            found=np.empty_like(kept),
            halt=search.budget.halt,
        )
        self._layers.labels[0] = 0
        self._layers.labels["key"][0] = position_key[problem.position]

    def advance(self, layers: int, width: int) -> int:
        """Build more layers, and at the end hand plan and bound to the search. Returns the work done."""
        search, until = self.search, min(self.layer + layers, self.search.tasks)
        parts = (self._floors, self._guard, self._layers, self._ranking, self.guide)
        cutoff = math.inf if self.trial else search.cutoff
        advance(search.problem, search.distances, *parts, until, min(width, self.width), cutoff)
        before = self._work
        self.layer, labels, _, self._work, lost, *_ = self._layers.status.item()
        self.ended = self.layer == search.tasks or not labels
        search.spend(self._work - before)
        if self.ended and labels:
            self.makespan = search.offer(self._layers.found)
        if self.ended and width > 0:
            search.raise_bound(lost)
        return self._work - before

    def run(self) -> Iterator[int]:
        """Sweep in slices, narrowing the beam if it would not finish within the budget. Yields the work of each."""
        budget, tasks = self.search.budget, self.search.tasks
        width, start, done = self.width, budget.used, 0
        while not self.ended and not budget.halt[0]:
            layers = max(1, min(_SLICE // width, tasks // _LEAST_SLICES))
            yield self.advance(layers, width)
            done += layers * width
            self.cost = (budget.used - start) / done
            width = max(1, min(self.width, affordable_width(self.search, self.cost, tasks - self.layer)))


def affordable_width(search: Search, cost: float, layers: int) -> int:
    return int(min(1e9, (0.98 - search.budget.used) / max(cost * layers, 1e-12)))
