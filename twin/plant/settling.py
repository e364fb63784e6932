"""Whether a line with arrivals has settled, so that its means hold for the long run.

docs/studies.md states both rules, and benchmarks/arrivals.py counts their false alarms.
"""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Literal, NamedTuple

import numpy as np

STRETCHES = 20
_LEAST_RISE = 5  # jobs
_ABOVE_CHANCE = 1.5
_DEVIATIONS = 4
_LEAST_SHARE = 0.2  # in one stretch of twenty, this moves the mean by 1%
_LEAST_GAP = 0.5  # jobs


class Backlog(NamedTuple):
    """The jobs at the source or in the line, over the measured time cut into equal stretches."""

    levels: tuple[float, ...]  # at the edges of the stretches
    means: tuple[float, ...]


class Doubt(NamedTuple):
    kind: Literal["growing", "warm_up"]
    sentence: str


def doubts(runs: Sequence[Backlog]) -> list[Doubt]:
    """Of one run, or of the mean of several. No warm-up is long enough for a queue that grows, so that comes alone."""
    levels, means = (np.mean(part, axis=0).tolist() for part in zip(*runs, strict=True))
    if _grows(levels):
        sentence = (
            f"The queue grows without end: the jobs at the source or in the line rise steadily, from {levels[0]:,.0f} "
            f"to {levels[-1]:,.0f}. The throughput is then about what the line can do, and lead times depend on the "
            "length of the run. Close to full load, a longer run may yet settle."
        )
        return [Doubt("growing", sentence)]
    later = means[STRETCHES // 2 :]
    if abs(means[0] - fmean(later)) > max(_DEVIATIONS * stdev(later), _LEAST_SHARE * fmean(later), _LEAST_GAP):
        sentence = (
            f"The warm-up looks too short: {means[0]:,.1f} jobs are at the source or in the line as measuring begins, "
            f"and {fmean(later):,.1f} in its second half. Lengthen the warm-up, and the run with it."
        )
        return [Doubt("warm_up", sentence)]
    return []


def _grows(levels: Sequence[float]) -> bool:
    """In a queue that settles the changes cancel, so their sum stays well below what chance alone would give."""
    rise, late_rise = levels[-1] - levels[0], levels[-1] - levels[STRETCHES // 2]
    chance = stdev(np.diff(levels).tolist()) * math.sqrt(STRETCHES)
    return rise >= max(_LEAST_RISE, _ABOVE_CHANCE * chance) and late_rise >= rise / 5
