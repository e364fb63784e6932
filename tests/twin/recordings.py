"""Journals to replay: simulated ones, live ones without sockets, and altered copies."""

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
        step["time"] = process(step["time"])
    return parse_scenario(data | changes)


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
