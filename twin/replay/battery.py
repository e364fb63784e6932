"""How long a battery lasts and charges, by the levels that were recorded."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from scenarios.model.scenario import Scenario
from scenarios.model.vehicle import LEVEL_DUST
from twin.recording import LevelChange, Timing, mean_planned
from twin.replay.compare import describe

_FULL = 0.995  # a vehicle that reports this may have been full for a while


class Estimate(NamedTuple):
    """The time for the whole battery."""

    time: float
    samples: int
    error: float  # from the rounding of the levels


class Estimates(NamedTuple):
    runtime: Estimate | None
    charge_time: Estimate | None


def estimates(recorded: Scenario, fitted: Scenario, changes: Sequence[LevelChange]) -> Estimates:
    """Work that was not timed is taken from `fitted`. The timings were made with the scenario `recorded`."""
    if recorded.vehicle.battery is None:
        return Estimates(None, None)
    step = _resolution(level for change in changes for level in (change.before, change.after))
    # A level that rises without a charge on record has had one that was not recorded.
    drains = [c for c in changes if not c.charging and c.after <= c.before]
    runtime = _ratio([(_work(recorded, fitted, c.work), c.before - c.after) for c in drains], drains, step)
    lasts = runtime.time if runtime else recorded.vehicle.battery.runtime
    charges = [change for change in changes if change.charging]
    charges = [change for change in charges if change.after < _FULL] or charges
    gains = [(c.charging, c.after - c.before + _work(recorded, fitted, c.work) / lasts) for c in charges]
    return Estimates(runtime, _ratio(gains, charges, step))


def departures(scenario: Scenario, changes: Sequence[LevelChange], tolerance: float) -> Iterator[str]:
    if battery := scenario.vehicle.battery:
        names, planned = ("emptying the battery", "a full charge"), (battery.runtime, battery.charge_time)
        for name, model, found in zip(names, planned, estimates(scenario, scenario, changes), strict=True):
            if found and abs(found.time - model) > max(tolerance * model, 3 * found.error):
                yield describe(name, found.time, model, scenario.time_unit)


def _work(recorded: Scenario, fitted: Scenario, timings: Sequence[Timing]) -> float:
    merged = {activity for timing in timings if timing.basis == "merged" for activity in timing.less}

    def time(timing: Timing) -> float:
        if timing.basis in ("measured", "merged"):
            return timing.time
        return mean_planned(recorded if timing.activity in merged else fitted, timing)

    return sum(map(time, timings))


def _resolution(levels: Iterable[float]) -> float:
    levels = set(levels)
    steps = (step for step in (1e-2, 1e-3, 1e-4) if all(abs(math.remainder(at, step)) < LEVEL_DUST for at in levels))
    return next(steps, 1e-6)


def _ratio(pairs: Sequence[tuple[float, float]], changes: Sequence[LevelChange], step: float) -> Estimate | None:
    """Of times and shares of the battery. A reading that ends one change and begins the next adds no error."""
    time, share = sum(time for time, _ in pairs), sum(share for _, share in pairs)
    ends = len({change.before for change in changes} ^ {change.after for change in changes})
    rounding = step * math.sqrt(max(2, ends) / 12)
    if time <= 0 or share <= 5 * rounding:
        return None
    return Estimate(time / share, len(pairs), time / share * rounding / share)
