"""Estimates with 95% confidence intervals, from independent replications or the batches of one run."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean, stdev
from typing import NamedTuple

from scipy.special import stdtrit

_UPPER = 0.975


class Estimate(NamedTuple):
    """What the sample is too small to tell is NaN."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan


def mean_of(sample: Sequence[float]) -> Estimate:
    """With Student's t interval."""
    if any(map(math.isnan, sample)):
        return Estimate()
    if len(sample) < 2:
        return Estimate(*sample)
    if min(sample) == max(sample):
        return Estimate(sample[0], sample[0], sample[0])
    mean = fmean(sample)
    half = float(stdtrit(len(sample) - 1, _UPPER)) * stdev(sample) / math.sqrt(len(sample))
    return Estimate(mean, mean - half, mean + half)


def chance_of(hits: int, trials: int) -> Estimate:
    """With Wilson's interval, which stays honest when all trials hit, or none."""
    share, weight = hits / trials, NormalDist().inv_cdf(_UPPER) ** 2 / trials
    centre = (share + weight / 2) / (1 + weight)
    half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return Estimate(share, centre - half if hits else 0.0, centre + half if hits < trials else 1.0)
