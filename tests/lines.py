"""Lines for tests: a small fixed one, and seeded random ones that use every model feature."""

import random
from itertools import combinations
from pathlib import Path

import pytest

from scenarios.model.scenario import Scenario

SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared is absent")


def crossing_line(count=2, **changes):
    """Two types that pass two stations in opposite directions, so that the line can deadlock."""
    data = {
        "version": 1,
        "name": "crossing",
        "source": "In",
        "sink": "Out",
        "stations": ["Weld", "Paint"],
        "travel": {
            "locations": ["In", "Weld", "Paint", "Out"],
            "matrix": [[0, 2, 4, 6], [2, 0, 2, 4], [4, 2, 0, 2], [6, 4, 2, 0]],
        },
        "job_types": [
            {"name": "A", "count": count, "route": [{"station": "Weld", "time": 7}, {"station": "Paint", "time": 5}]},
            {"name": "B", "count": count, "route": [{"station": "Paint", "time": 3}, {"station": "Weld", "time": 9}]},
        ],
    }
    return Scenario.model_validate(data | changes)


def random_line(seed, stations=4, types=3, count=3, steps=4, **changes):
    """Up to the given sizes, with capacities, handling, releases, revisits, non-metric travel, zeros and decimals."""
    rng = random.Random(seed)

    def time(high):
        return rng.choice([0, rng.randint(1, high), rng.randint(1, high), round(rng.uniform(0, high), 2)])

    names = [f"S{i}" for i in range(1, rng.randint(2, stations) + 1)]
    sink = rng.choice(["In", "Out", "Out"])
    locations = list(dict.fromkeys(["In", *names, sink]))
    job_types = []
    for k in range(rng.randint(1, types)):
        route = [rng.choice(names)]
        for _ in range(rng.randrange(steps)):
            route.append(rng.choice([name for name in names if name != route[-1]]))
        job_types.append(
            {
                "name": chr(ord("A") + k),
                "count": rng.randint(1, count),
                "release": rng.choice([0, 0, time(30)]),
                "route": [{"station": name, "time": time(15)} for name in route],
            }
        )
    data = {
        "version": 1,
        "name": f"random-{seed}",
        "source": "In",
        "sink": sink,
        "stations": [{"name": name, "capacity": rng.choice([1, 1, 1, 2, 3])} for name in names],
        "travel": {
            "locations": locations,
            "matrix": [[0 if a == b else time(6) for b in locations] for a in locations],
        },
        "vehicle": rng.choice([{}, {"load_time": time(2), "unload_time": time(2)}]),
        "job_types": job_types,
    }
    return Scenario.model_validate(data | changes)


WIDE = ("fleet", "options", "buffer", "battery")
COMBINATIONS = [mix for size in range(1, len(WIDE) + 1) for mix in combinations(WIDE, size)]


def wide_line(seed, features, **sizes):
    """A random line with some of the WIDE features. A battery holds only a few tasks."""
    rng, data = random.Random(f"{seed} {features}"), random_line(seed, **sizes).to_dict()
    names, travel = [station["name"] for station in data["stations"]], data["travel"]
    if "fleet" in features:
        data["vehicle"]["count"] = rng.choice([2, 2, 3])
    if "buffer" in features:
        for station in rng.sample(data["stations"], rng.randint(1, len(names))):
            station["buffer"] = rng.choice([1, 1, 2, 20])
    if "options" in features:
        for kind in data["job_types"]:
            for number, step in enumerate(kind["route"]):
                if rng.random() < 0.5 or number == len(kind["route"]) - 1:
                    other = rng.choice([name for name in names if name != step["station"]])
                    kind["route"][number] = {"options": [step, {"station": other, "time": rng.randint(0, 15)}]}
    if "battery" in features:
        for row in travel["matrix"]:
            row.append(rng.randint(0, 6))
        travel["matrix"].append([*(rng.randint(0, 6) for _ in travel["locations"]), 0])
        travel["locations"].append("Dock")
        data["vehicle"]["battery"] = {
            "runtime": rng.choice([30, 30, 45, 1000]),
            "charge_time": rng.choice([5, 20, 60]),
            "charger": rng.choice(["Dock", "Dock", "In", names[0]]),
            "reserve": rng.choice([0, 0.2]),
            "start": rng.choice([0.4, 1]),
        }
    return Scenario.model_validate(data)
