"""Lines whose results are known in closed form, and what the tests of studies share."""

import random
import time

from scenarios.load import parse_scenario
from scenarios.model.scenario import Scenario
from tests.lines import random_line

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


def without_travel(capacities, routes, count, **changes):
    """Every step takes an exponential time of mean 10."""
    places = ["In", *capacities, "Out"]
    data = {
        "version": 1,
        "source": "In",
        "sink": "Out",
        "stations": [{"name": name, "capacity": capacity} for name, capacity in capacities.items()],
        "travel": {"locations": places, "matrix": [[0] * len(places)] * len(places)},
        "job_types": [
            {"name": kind, "count": count, "route": [{"station": name, "time": exponential(10)} for name in route]}
            for kind, route in routes.items()
        ],
    }
    return parse_scenario(data | changes)


def stream(interval, times, capacity=1, **keys):
    """One type whose jobs keep coming to stations S1, S2, ... in a row, with no time for travel."""
    names = [f"S{number}" for number in range(1, len(times) + 1)]
    data = without_travel(dict.fromkeys(names, capacity), {"A": names}, 0).to_dict()
    route = [{"station": name, "time": time} for name, time in zip(names, times, strict=True)]
    data["job_types"][0] |= {"arrival_interval": interval, "route": route, **keys}
    return parse_scenario(data)


def noisy_line(seed, count=5):
    """A random line with widely spread times, and perhaps an order and outages."""
    rng, data = random.Random(f"noise {seed}"), random_line(seed, count=count).to_dict()

    def around(time):
        return {"distribution": "uniform", "low": 0.1 * time, "high": 1.9 * time} if time else 0

    for step in (step for kind in data["job_types"] for step in kind["route"]):
        step["time"] = around(step["time"] + 0.1)
    data["vehicle"] = {key: around(time) for key, time in data["vehicle"].items() if key.endswith("_time")}
    events = [
        {"event": "order", "at": rng.uniform(0, 60), "id": "late", "type": "A", "count": 2},
        {"event": "station_down", "at": rng.uniform(0, 50), "station": "S1", "duration": rng.uniform(1, 30)},
        {"event": "station_down", "at": rng.uniform(0, 50), "station": "S2", "duration": rng.uniform(1, 30)},
    ]
    return parse_scenario(data | {"events": [event for event in events if rng.random() < 0.5]})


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
