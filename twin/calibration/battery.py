"""Fitting the battery's runtime and charge time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from scenarios.errors import InputError, RunError
from scenarios.load import parse_scenario
from scenarios.model.scenario import Scenario
from twin.calibration.fit import rounded
from twin.recording import LevelChange
from twin.replay.battery import estimates

_NAME = "the fitted scenario"


class Findings(NamedTuple):
    rows: list[tuple[Any, ...]]  # of a calibration's table
    notes: list[str]


def with_battery(data: dict[str, Any], changes: Sequence[LevelChange], before: Scenario) -> tuple[Scenario, Findings]:
    """The scenario of `data`, in which all other times are fitted already."""
    findings, battery = Findings([], []), data["vehicle"].get("battery")
    if not battery:
        return parse_scenario(data, _NAME), findings
    # The old battery need not suffice for the new times.
    endless = data | {"vehicle": data["vehicle"] | {"battery": battery | {"runtime": 1e9, "start": 1}}}
    for name, found in estimates(before, parse_scenario(endless, _NAME), changes)._asdict().items():
        old = battery[name]
        if found:
            battery[name] = rounded(found.time)
        else:
            findings.notes.append(f"Too few battery levels were recorded to tell its {name}, which is unchanged.")
        time, samples, error = found or (math.nan, 0, math.nan)
        findings.rows.append(("battery", name, samples, 0, time, error, old, battery[name]))
    try:
        return parse_scenario(data, _NAME), findings
    except InputError as error:
        raise RunError(f"the battery does not suffice for the fitted times; lower its reserve? {error}") from None
