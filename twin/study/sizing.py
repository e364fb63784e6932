"""Where a varied number stops paying.

A change pays if it raises the throughput by more than `WORTHWHILE`. That is clearly so if the whole 95% interval of
the paired gain lies above this share, and clearly not if it all lies below. The answer is the first value from which
no later one clearly pays. All later ones count, not only the next, because a gain may need two steps.
With arrivals, the throughput stops at their rate, so a change also pays if it cuts the lead time by that share.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from twin.plant.estimates import Estimate
from twin.study.series import Series

WORTHWHILE = 0.02  # a zero-width interval, from a line without chance, still holds the planner's own unevenness
RULE = f"A change pays if it raises the throughput by more than {WORTHWHILE:.0%}, over its whole 95% interval."
STREAM_RULE = (
    "With arrivals, the verdict goes by the lead time, to which the same applies, unless their rate is varied."
)

Gain = Callable[[float, float], Estimate]  # from one value to another, as a share of the first; above zero is better
Verdict = Literal["enough", "still pays", "unclear"]


class Answer(NamedTuple):
    value: float
    verdict: Verdict
    sentence: str


def in_order(series: Series, values: list[float], gain: Gain) -> list[float]:
    """From the least effort to the most. Times and the like are lowered, unless their highest value is clearly best."""
    return values if series.more_helps or gain(values[0], values[-1]).low > WORTHWHILE else values[::-1]


def answer(series: Series, values: list[float], gain: Gain, metric: str = "throughput") -> Answer:
    """`values` are at least two, as `in_order` gives them."""

    def can_be_beaten(index: int) -> bool:
        return any(gain(values[index], later).low > WORTHWHILE for later in reversed(values[index + 1 :]))

    at = next(index for index in range(len(values)) if not can_be_beaten(index))
    value, here = values[at], series.spell(values[at])
    doing = f"{'Raising' if values[0] < values[-1] else 'Lowering'} {series.path}"
    if series.given:
        doing = f"With {series.given}, {doing[0].lower()}{doing[1:]}"

    def told(start: float, end: float) -> str:
        mean, low, high = gain(start, end)
        return _told(Estimate(mean, low, high) if metric == "throughput" else Estimate(-mean, -high, -low))

    def step(start: float, end: float) -> str:
        return f"from {series.spell(start)} to {series.spell(end)} the {metric} changes by {told(start, end)}"

    if at == len(values) - 1:
        sentence = f"{doing} still pays at {here}, the last value tried: {step(values[-2], value)}."
        return Answer(value, "still pays", sentence)
    best = max(values[at + 1 :], key=lambda later: _at_most(gain(value, later)))
    so_far = f"{step(values[0], value)}, and " if at else ""
    further = f"from there to {series.spell(best)} by {told(value, best)}" if at else step(value, best)
    if gain(value, best).high <= WORTHWHILE:
        verdict = f"stops paying at {here}" if at else f"from {here} does not pay"
        return Answer(value, "enough", f"{doing} {verdict}: {so_far}{further}.")
    verdict = f"pays up to {here}, and perhaps beyond" if at else f"from {here} may or may not pay"
    return Answer(value, "unclear", f"{doing} {verdict}: {so_far}{further}. More replications would tell.")


def _at_most(gain: Estimate) -> float:
    return gain.mean if math.isnan(gain.high) else gain.high


def _told(gain: Estimate) -> str:
    mean, low, high = (f"{share:+z.1%}" for share in gain)
    return mean if math.isnan(gain.low) or low == high else f"{mean} ({low} to {high})"
