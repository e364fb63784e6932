"""How much work a scenario's first jobs bring to each station and to the AGV, at mean times and without waiting."""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

from scenarios.model.durations import mean
from scenarios.model.scenario import Scenario


@dataclass(frozen=True)
class Load:
    visits: int  # for the AGV, its tasks
    work: float  # processing; for the AGV, loading, loaded drives and unloading
    per_place: float


@dataclass(frozen=True)
class Workload:
    jobs: int
    stations: dict[str, Load]
    vehicle: Load


def workload(scenario: Scenario) -> Workload:
    visits, work = dict.fromkeys(scenario.capacities, 0), dict.fromkeys(scenario.capacities, 0.0)
    handling = mean(scenario.vehicle.load_time) + mean(scenario.vehicle.unload_time)
    tasks, carrying = 0, 0.0
    for kind in scenario.job_types:
        for step in kind.route:
            visits[step.station] += kind.count
            work[step.station] += kind.count * mean(step.time)
        for origin, target in pairwise([scenario.source, *(step.station for step in kind.route), scenario.sink]):
            tasks += kind.count
            carrying += kind.count * (handling + scenario.drive_time(origin, target, loaded=True))
    stations = {
        name: Load(visits[name], work[name], work[name] / places) for name, places in scenario.capacities.items()
    }
    return Workload(sum(kind.count for kind in scenario.job_types), stations, Load(tasks, carrying, carrying))


def travel_matrix(scenario: Scenario, *, loaded: bool) -> list[list[float | None]]:
    """Between the scenario's locations, before the vehicle's speed factor. None where the AGV may not go."""
    travel, names = scenario.travel, scenario.locations
    return [
        [travel.time(a, b, loaded=loaded) if travel.can_drive(a, b, loaded=loaded) else None for b in names]
        for a in names
    ]


def as_understood(scenario: Scenario) -> dict[str, Any]:
    """The scenario with every default filled in, its travel worked out as a matrix, and its loads."""
    data = scenario.to_dict()
    if "matrix" not in data["travel"]:
        loaded, empty = travel_matrix(scenario, loaded=True), travel_matrix(scenario, loaded=False)
        data["travel"] |= {"locations": list(scenario.locations), "matrix": loaded}
        data["travel"] |= {"empty_matrix": empty} if empty != loaded else {}
    return data | {"loads": asdict(workload(scenario))}
