"""Lines for tests: a small fixed one, and seeded random ones that use every model feature."""

import random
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
