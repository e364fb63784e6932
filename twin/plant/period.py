"""The stretch of time for which a line is run and measured, where it is not run until it is empty."""

import math
from numbers import Real
from typing import NamedTuple

from scenarios.errors import InputError
from scenarios.model.durations import mean
from scenarios.model.scenario import Scenario
from scenarios.values import limits
from scenarios.values.quantities import parse_time


class Period(NamedTuple):
    until: float
    warm_up: float = 0.0  # what happens before is simulated, but not measured


def period_of(scenario: Scenario, until: float | str | None, warm_up: float | str | None) -> Period | None:
    """From a user's arguments. None means that the line runs until it is empty."""
    if until is None:
        if streams := [kind.name for kind in scenario.job_types if kind.arrival_interval is not None]:
            raise InputError(
                f"jobs of type {streams[0]} keep arriving, so the line is never done: "
                'say how long to run it, such as --until "40 h" (until= in Python)'
            )
        if warm_up is not None and _time("warm-up", warm_up, scenario):
            raise InputError("a warm-up needs a run of a set length: give --until too (until= in Python)")
        return None
    period = Period(_time("until", until, scenario), 0.0 if warm_up is None else _time("warm-up", warm_up, scenario))
    unit = scenario.time_unit
    if period.until <= period.warm_up:
        start = f"the warm-up of {period.warm_up:g} {unit}" if period.warm_up else "0"
        raise InputError(f"until ({period.until:g} {unit}) must be later than {start}, or nothing is left to measure")
    tasks = sum(
        max(0.0, period.until - kind.release) / mean(kind.arrival_interval) * (len(kind.route) + 1)
        for kind in scenario.job_types
        if kind.arrival_interval is not None
    )
    if tasks > limits.TASKS:
        raise InputError(
            f"until {period.until:g} {unit}, the arrivals bring about {tasks:,.0f} transport tasks, "
            f"and the limit is {limits.TASKS:,}: use shorter runs, and a study of several"
        )
    return period


def _time(name: str, value: object, scenario: Scenario) -> float:
    try:
        time = parse_time(value, scenario.seconds_per_unit) if isinstance(value, str) else value
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if isinstance(time, bool) or not isinstance(time, Real) or not 0 <= float(time) < math.inf:
        raise InputError(f"{name} must be a time of zero or more, such as 480 or '8 h', not {value!r}")
    return float(time)
