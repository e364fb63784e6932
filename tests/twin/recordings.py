"""Journals to replay: simulated ones, live ones without sockets, and altered copies."""

import pandas as pd
import pytest

from dispatch.journal.store import Journal
from scenarios.load import parse_scenario
from tests.fault_simulation import Rig
from tests.lines import crossing_line
from twin.simulation import simulate

HANDLING = {"load_time": 0.5, "unload_time": 0.25}


def line(count=3, **changes):
    return crossing_line(count, **{"vehicle": HANDLING} | changes)


def changed(scenario, process=lambda time: time, **changes):
    data = scenario.to_dict()
    for step in (step for kind in data["job_types"] for step in kind["route"]):
        for option in step.get("options", [step]):
            option["time"] = process(option["time"])
    return parse_scenario(data | changes)


def same(ours, theirs, within=1e-6):
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=0, atol=within)


def simulated(path, scenario, seed=0):
    return simulate(scenario, policy="greedy", seed=seed, journal=path)


def live(path, scenario, script=None, **options):
    """Returns the rig, whose plant knows what really happened. `script(rig)` runs first."""
    rig = Rig(scenario, journal=path, **options)
    with rig.journal:
        if script:
            script(rig)
        assert rig.finish()
        rig.journal.commit()
    return rig


def altered(source, path, change):
    """A copy with sound checksums, whose list of entries went through `change`."""
    with Journal.read(source) as old, Journal.open(path, old.scenario, old.policy, simulated=old.simulated) as new:
        for entry in change(list(old.entries())):
            new.append(entry.time, entry.wall, entry.event)
        new.commit()
    return path


def mistaken(true):
    """The same line, with every time wrong."""
    vehicle = true.to_dict()["vehicle"] | {"load_time": 0.4, "unload_time": 0.1, "speed_factor": 1.25}
    if battery := vehicle.get("battery"):
        battery |= {"runtime": battery["runtime"] * 2, "charge_time": battery["charge_time"] / 2}
    return changed(true, lambda time: time * 1.2 + 1, vehicle=vehicle)


def assert_recovered(calibration, run):
    """All that the run has shown of its line."""
    true, fitted, events = run.scenario, calibration.scenario, run.events
    for (_, kind), drops in events.query("event == 'unloaded'").groupby(["job", "type"]):
        for step, station in enumerate(drops["location"][:-1]):
            assert fitted.stops[kind][step][station] == true.stops[kind][step][station]
    for _, a, b in events.query("event == 'drive'")[["location", "target"]].itertuples():
        assert fitted.drive_time(a, b, loaded=False) == pytest.approx(true.drive_time(a, b, loaded=False), rel=1e-3)
    assert (fitted.vehicle.load_time, fitted.vehicle.unload_time) == (true.vehicle.load_time, true.vehicle.unload_time)
    if battery := true.vehicle.battery:
        if run.vehicle[["loaded", "empty", "handling"]].sum().sum() > 15:
            assert fitted.vehicle.battery.runtime == pytest.approx(battery.runtime, rel=1e-3)
        if run.vehicle["charging"].sum() > 0.02 * battery.charge_time:
            assert fitted.vehicle.battery.charge_time == pytest.approx(battery.charge_time, rel=1e-3)
