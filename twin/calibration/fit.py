"""From samples of one activity to a duration."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean, median, stdev
from typing import Any, NamedTuple

from scenarios.model.durations import Duration, Empirical, Exponential, Triangular, Uniform, mean
from twin.replay.chance import variation

FEW = 3  # samples, below which nothing is said about the spread
STEADY = 0.01  # a variation below this is a fixed time
_FENCE = 4.0  # standard deviations from the median
_SAME_SHAPE = 0.3  # by how much the variation may differ for a distribution to stay
_MAD_TO_DEVIATION = 1 / NormalDist().inv_cdf(0.75)
_MOST_VALUES = 200  # of an empirical distribution


class Sample(NamedTuple):
    time: float
    blur: float  # zero if the clock is exact


def rounded(value: float) -> float:
    return float(f"{max(0.0, value):.5g}")


def without_outliers(samples: Sequence[Sample], expected_variation: float) -> list[Sample]:
    """Leave out what lies so far from the rest that a report must have come late. Exact clocks have no such thing."""
    if len(samples) < FEW or not any(sample.blur for sample in samples):
        return list(samples)
    blur = max(sample.blur for sample in samples)
    logs = [math.log(max(0.0, sample.time) + blur) for sample in _steady_half(samples, blur) or samples]
    middle = median(logs)
    spread = _MAD_TO_DEVIATION * median(abs(value - middle) for value in logs)
    # A spread that comes from few samples may be small by chance.
    spread = max(spread * (1 + 8 / len(samples)), math.sqrt(math.log1p(expected_variation**2)), STEADY)
    # Very short times are the long tail of some distributions, so their fence is on the plain scale.
    usual = math.exp(middle)
    low, high = usual * (1 - _FENCE * spread) - 2 * blur, usual * math.exp(_FENCE * spread)
    return [sample for sample in samples if not sample.blur or low <= sample.time <= high]


def _steady_half(samples: Sequence[Sample], blur: float) -> list[Sample]:
    """Half of the samples, if they agree too well for chance. The median fails when the other half is late."""
    ordered, half = sorted(samples), max(FEW + 1, math.ceil(len(samples) / 2))
    for first, (low, high) in enumerate(zip(ordered, ordered[half - 1 :], strict=False)):
        if high.time - low.time <= min(blur, STEADY * low.time) / 4:
            return ordered[first : first + half]
    return []


def measured_variation(samples: Sequence[Sample]) -> float:
    """Zero if the spread is no more than the clock's."""
    times = [sample.time for sample in samples]
    average, deviation = fmean(times), stdev(times)
    steady = average <= 0 or deviation <= max(STEADY * average, max(sample.blur for sample in samples) / 2)
    return 0.0 if steady else min(100.0, deviation / average)


def fit(before: Duration, samples: Sequence[Sample], extra: float = 0.0) -> Any:
    """The scenario's own kind of distribution if it suits the samples, else a fixed time or a lognormal one."""
    times = sorted(max(0.0, sample.time) + extra for sample in samples)
    average, expected = rounded(fmean(times)), variation(before)
    found = measured_variation([s._replace(time=s.time + extra) for s in samples]) if len(samples) >= FEW else expected
    if isinstance(before, Empirical) and found and len(times) >= len(before.values):
        count = min(len(times), _MOST_VALUES)
        shares = (times[i * len(times) // count : (i + 1) * len(times) // count] for i in range(count))
        return {"distribution": "empirical", "values": [rounded(fmean(share)) for share in shares]}
    if expected and abs(found / expected - 1) <= _SAME_SHAPE and (same := _scaled(before, average)):
        return same
    return {"mean": average, "cv": round(found, 3)} if found and average else average


def _scaled(duration: Duration, average: float) -> dict[str, Any] | None:
    factor = average / mean(duration)
    if isinstance(duration, Empirical):
        return {"distribution": "empirical", "values": [rounded(value * factor) for value in duration.values]}
    if isinstance(duration, Exponential | Uniform | Triangular):
        parts = duration.model_dump()
        return {key: value if key == "distribution" else rounded(value * factor) for key, value in parts.items()}
    return None
