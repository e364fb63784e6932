"""Lines whose results are known in closed form, and what the tests of studies share."""

import time

from scenarios.model.scenario import Scenario

QUICK = {"policies": "greedy", "workers": 1}


def one_station(work, count=1, drive=1, **changes):
    """With one place, jobs pass one by one: makespan = the processing times + (4 x count - 2) drives."""
    data = {
        "version": 1,
        "source": "In",
        "sink": "Out",
        "stations": ["Mill"],
        "travel": {
            "locations": ["In", "Mill", "Out"],
            "matrix": [[0, drive, 2 * drive], [drive, 0, drive], [2 * drive, drive, 0]],
        },
        "job_types": [{"name": "A", "count": count, "route": [{"station": "Mill", "time": work}]}],
    }
    return Scenario.model_validate(data | changes)


def exponential(mean):
    return {"distribution": "exponential", "mean": mean}


def row(table, **where):
    (found,) = (one for one in table.to_dict(orient="records") if where.items() <= one.items())
    return found


def stored_runs(folder):
    return sum(path.read_bytes().count(b"\n") for path in folder.glob("*.replications"))


def wait_until(condition, seconds=200):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)
