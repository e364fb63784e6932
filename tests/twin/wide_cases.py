"""Wide lines under noise and every kind of disturbance."""

import random

from scenarios.load import parse_scenario
from tests.lines import wide_line


def shaken(seed, features):
    rng, data = random.Random(f"shaken {seed}"), wide_line(seed, features).to_dict()
    for step in (step for kind in data["job_types"] for step in kind["route"]):
        for option in step.get("options", [step]):
            option["time"] = {"mean": option["time"] + 0.1, "cv": 0.6}
    vehicle, failures = data["vehicle"], {"mtbf": 40, "mttr": 5}
    vehicle |= {"travel_noise": {"distribution": "uniform", "low": 0.5, "high": 1.5}}
    vehicle["failures"], data["stations"][0]["failures"] = rng.choice([None, failures]), rng.choice([None, failures])
    if battery := vehicle["battery"]:
        battery["runtime"] *= 1.6  # enough for any one task at its slowest
    events = [
        {"event": "order", "at": rng.uniform(0, 60), "id": "late", "type": "A", "count": 2},
        {"event": "cancel", "at": rng.uniform(0, 20), "order": "A"},
        {
            "event": "station_down",
            "at": rng.uniform(0, 50),
            "station": "S2",
            "duration": 20,
            "announced": seed % 2 == 0,
        },
        {"event": "vehicle_pause", "at": rng.uniform(0, 30), "duration": 15, "vehicle": vehicle["count"]},
        {"event": "scrap", "at": rng.uniform(0, 30), "job": "A-1"},
    ]
    return parse_scenario(data | {"events": [event for event in events if rng.random() < 0.6]})
