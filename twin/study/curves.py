"""Throughput, lead time and utilisation along each series of a study, and the answer that follows from them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple

from twin.plant.estimates import Estimate, mean_of
from twin.study.replication import RunOutcome
from twin.study.series import Series
from twin.study.sizing import answer, in_order

_WHICH = ["variant", "policy", "path", "given", "value", "unit"]
POINT_COLUMNS = [
    *_WHICH,
    *("throughput", "low", "high", "gain", "gain_low", "gain_high"),
    *("vehicle_utilisation", "station", "station_utilisation"),
    *("lead_time", "lead_time_low", "lead_time_high"),
]
ANSWER_COLUMNS = [*_WHICH, "verdict", "sentence"]


class Curve(NamedTuple):
    """Rows, with the columns above."""

    points: list[tuple[Any, ...]]
    answer: tuple[Any, ...]


def curve(
    series: Series, policy: str, outcomes: Mapping[tuple[str, str], Sequence[RunOutcome]], *, by_lead_time: bool = False
) -> Curve:
    """A value with a run that could not finish, or delivered nothing, is no candidate."""
    runs = {value: outcomes[variant, policy] for value, variant in series.variants.items()}
    rates = {value: [one.throughput for one in own] for value, own in runs.items()}
    leads = {value: [one.lead_time for one in own] for value, own in runs.items()}
    values = [value for value in runs if all(rate > 0 for rate in rates[value])]
    failing = ", ".join(series.spell(value) for value in runs if value not in values)
    left_out = f" Left out, as not every run finished with jobs delivered: {failing}." if failing else ""

    @cache
    def gain(start: float, end: float) -> Estimate:
        gap = mean_of([b - a for a, b in zip(rates[start], rates[end], strict=True)])
        return Estimate(*(part / fmean(rates[start]) for part in gap))

    @cache
    def saving(start: float, end: float) -> Estimate:
        gap = mean_of([a - b for a, b in zip(leads[start], leads[end], strict=True)])
        return Estimate(*(part / (fmean(leads[start]) or 1) for part in gap))

    def which(value: float | None) -> tuple[Any, ...]:
        return None if value is None else series.variants[value], policy, series.path, series.given, value, series.unit

    if len(values) < 2:
        what = f"{series.path} with {series.given}" if series.given else series.path
        return Curve([], (*which(None), "unclear", f"Too few values of {what} can be compared.{left_out}"))
    by_lead_time &= not series.is_demand
    values = in_order(series, values, saving if by_lead_time else gain)
    steps = [Estimate(), *map(gain, values, values[1:])]
    points = [
        (*which(value), *mean_of(rates[value]), *step, *_utilisation(runs[value]), *mean_of(leads[value]))
        for value, step in zip(values, steps, strict=True)
    ]
    found = answer(series, values, gain)
    if by_lead_time:
        for_rate, found = found.sentence, answer(series, values, saving, "lead time")
        found = found._replace(sentence=f"By lead time: {found.sentence} By throughput alone: {for_rate}")
    return Curve(points, (*which(found.value), found.verdict, found.sentence + left_out))


def _utilisation(runs: Sequence[RunOutcome]) -> Iterator[float | str]:
    """That of the vehicles; then the busiest station, and its own."""
    usages = zip(*(one.usages for one in runs), strict=True)
    *stations, vehicles = ((own[0].resource, fmean(one.utilisation for one in own)) for own in usages)
    yield vehicles[1]
    yield from max(stations, key=lambda station: station[1])
