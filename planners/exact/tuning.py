"""Fitting a style to one line, by an evolution strategy on the plans of narrow beams."""

import numpy as np

from planners.compiled.problem import Floats, Problem
from planners.exact.styles import Style

_GENERATION, _PARENTS = 16, 5
# How far a trial strays in each of a style's values. Those that scale it do so in their logarithm.
_ADDED = {"vehicle": 0.15, "work": 0.2, "wait": 0.15, "haste": 0.02, "crowd": 0.15}
_SCALED = {"balance": 0.5, "focus": 0.3, "fleet": 0.4, "charge": 0.35, "urgency": 0.6, "pace": 0.12, "stretch": 0.12}
_STATION_STEP, _KIND_STEP = 0.4, 0.06
_LEAST_BALANCE = 0.05


class Tuner:
    """A *point* says how many steps a style lies from the first in each value."""

    def __init__(self, problem: Problem, start: Style, seed: int) -> None:
        self._start = start._replace(balance=max(start.balance, _LEAST_BALANCE))
        self._parts = np.cumsum([len(_ADDED), len(_SCALED), len(problem.capacity)])
        self._centre = np.zeros(self._parts[-1] + len(problem.first_move) - 1)
        self._random = np.random.default_rng(seed)
        self._results: list[tuple[float, Floats]] = []

    def draw(self, spread: float = 1.0) -> Floats:
        return self._centre + spread * self._random.standard_normal(len(self._centre))

    def style(self, point: Floats) -> Style:
        added, scaled, stations, kinds = np.split(point, self._parts)
        values = self._start._asdict()
        for (name, step), steps in zip(_ADDED.items(), added, strict=True):
            values[name] += step * steps
        for (name, step), steps in zip(_SCALED.items(), scaled, strict=True):
            values[name] *= np.exp(step * steps)
        return Style(**values)._replace(stations=tuple(_STATION_STEP * stations), kinds=tuple(_KIND_STEP * kinds))

    def report(self, point: Floats, cost: float) -> None:
        """After each generation, the centre moves to a weighted mean of its best."""
        self._results.append((cost, point))
        if len(self._results) == _GENERATION:
            best = [point for _, point in sorted(self._results, key=lambda result: result[0])[:_PARENTS]]
            weights = np.log((_PARENTS + 0.5) / np.arange(1, _PARENTS + 1))
            self._centre, self._results = np.average(best, axis=0, weights=weights), []
