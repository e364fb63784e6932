"""Recorded times beside the scenario's: per station, per trip, and where the two part."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from statistics import fmean
from typing import NamedTuple, TypeVar

from scenarios.model.scenario import Scenario
from twin.recording import DRIVES, HANDLING, Timing, mean_planned, usable
from twin.replay.chance import Chance

Key = TypeVar("Key", bound=Hashable)


def grouped(timings: Iterable[Timing], key: Callable[[Timing], Key]) -> dict[Key, list[Timing]]:
    groups = defaultdict(list)
    for timing in timings:
        groups[key(timing)].append(timing)
    return dict(groups)


class Comparison(NamedTuple):
    """Mean times of like activities. Without samples, `recorded` and `difference` are NaN."""

    occurrences: int
    samples: int
    recorded: float
    model: float
    difference: float  # as a share of the model's time; NaN if that is zero


def compare(scenario: Scenario, timings: list[Timing]) -> Comparison:
    samples = usable(timings)
    model = fmean(mean_planned(scenario, timing) for timing in samples or timings) if timings else math.nan
    recorded = max(0.0, fmean(timing.time for timing in samples)) if samples else math.nan
    return Comparison(len(timings), len(samples), recorded, model, share(recorded, model))


def share(recorded: float, model: float) -> float:
    return round(recorded / model - 1, 9) + 0.0 if model else 0.0 if recorded == 0 else math.nan


def by_station(scenario: Scenario, timings: Iterable[Timing]) -> dict[str, list[Timing]]:
    found = grouped((timing for timing in timings if timing.activity == "process"), lambda timing: timing.origin)
    return {name: found.get(name, []) for name in scenario.capacities}


def by_trip(scenario: Scenario, timings: Iterable[Timing]) -> dict[tuple[str, str, str], list[Timing]]:
    found = grouped((t for t in timings if t.activity in DRIVES), lambda t: (t.origin, t.target, str(t.activity)))
    rank = {name: index for index, name in enumerate(scenario.locations)}
    return {key: found[key] for key in sorted(found, key=lambda key: (key[2] != "loaded", rank[key[0]], rank[key[1]]))}


def by_handling(timings: Iterable[Timing]) -> dict[str, list[Timing]]:
    found = grouped(timings, lambda timing: timing.activity)
    return {activity: found.get(activity, []) for activity in HANDLING}


def departures(scenario: Scenario, timings: list[Timing], tolerance: float) -> Iterator[str]:
    departure = partial(_departure, scenario, Chance(scenario, timings), tolerance)
    for station, visits in by_station(scenario, timings).items():
        if whole := departure(f"processing at {station}", visits):
            yield whole
            continue
        # Errors of opposite sign hide each other in a station's mean.
        for (kind, step), alike in grouped(visits, lambda timing: (timing.type, timing.step)).items():
            if one := departure(f"processing of {kind} at {station} (step {step + 1})", alike):
                yield one
    named = {f"the {state} trip from {a} to {b}": trips for (a, b, state), trips in by_trip(scenario, timings).items()}
    named |= {f"{activity}ing": alike for activity, alike in by_handling(timings).items()}
    yield from filter(None, (departure(name, alike) for name, alike in named.items()))


def _departure(scenario: Scenario, chance: Chance, tolerance: float, name: str, timings: list[Timing]) -> str | None:
    """Where only upper bounds were recorded, the model can only be shown to be too slow."""
    measured = usable(timings)
    samples = measured or [timing for timing in timings if timing.basis == "bound"]
    if not samples:
        return None
    recorded, model = fmean(t.time for t in samples), fmean(mean_planned(scenario, t) for t in samples)
    excess = abs(recorded - model) if measured else model - recorded
    if excess <= tolerance * model or chance.explains(samples):
        return None
    return describe(name, recorded, model, scenario.time_unit, at_most=not measured)


def describe(name: str, recorded: float, model: float, unit: str, *, at_most: bool = False) -> str:
    percent = f" ({recorded / model - 1:+.1%})" if model else ""
    return f"{name} took {'at most ' * at_most}{recorded:.5g} {unit} against the model's {model:.5g}{percent}"
