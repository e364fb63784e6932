"""Random lines, by the recipe in section 5 of von Bothmer, Mihalák and Winands' paper or by one like a plant."""

import math
import random
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate, pairwise
from typing import Any, Literal

from scenarios.errors import InputError
from scenarios.load import parse_scenario
from scenarios.model.scenario import Scenario
from scenarios.values import limits
from scenarios.values.base import SECONDS_PER_UNIT
from scenarios.values.quantities import parse_time

Routes = Literal["free", "cyclic"]
Recipe = Literal["paper", "plant"]
Split = Literal["even", "uneven", "quarter"]

LONGEST_PROCESSING = 15
LONGEST_LINE = 30  # minutes from source to sink, with random travel
PLANT_PROCESSING = (120, 600)  # seconds, like the next two
PLANT_HANDLING = 15
PLANT_GAPS = (10, 25)  # between neighbours along an aisle, and between aisles
SLOWEST_TWIN = 1.3
CHARGING_PACE = 4  # a battery runs this many times as long as it charges


def generate_scenario(
    *,
    stations: int = 6,
    types: int = 1,
    jobs: int = 20,
    steps: int | Sequence[int] | None = None,
    travel: float | Literal["random"] | None = None,
    routes: Routes = "free",
    split: Split | None = None,
    recipe: Recipe = "paper",
    vehicles: int = 1,
    options: int = 0,
    buffer: int = 0,
    battery: float | str | None = None,
    seed: int = 0,
    name: str | None = None,
) -> Scenario:
    """Stations on a straight line, `travel` minutes apart, with processing times from 1 to 15 minutes.

    The recipe `plant` sets them in aisles instead, with handling times, and work that takes far longer than driving.
    So many stations as `options` says get a twin beside them that can do their steps. `battery` is its runtime.
    `steps` is the length of every route, or of each. Free routes only lead downstream; cyclic ones can deadlock.
    The split `quarter` gives the first type a quarter of the jobs, and is the default for two types.
    """
    _check_sizes(stations, types, jobs)
    if recipe not in ("paper", "plant"):
        raise InputError(f"the recipe is paper or plant, not {recipe!r}")
    plant = recipe == "plant"
    rng = random.Random(seed)
    names = [f"S{number}" for number in range(1, stations + 1)]
    paths = _paths(rng, stations, _lengths(steps, stations, types, routes), routes)
    counts = _counts(rng, jobs, types, split or ("quarter" if types == 2 else "even"))
    spots = _aisles(rng, stations + 2, travel) if plant else _straight(rng, stations + 2, travel)
    places = dict(zip(["source", *names, "sink"], spots, strict=True))
    shortest, longest = PLANT_PROCESSING if plant else (1, LONGEST_PROCESSING)
    visits = [[(names[i], rng.randint(shortest, longest)) for i in path] for path in paths]
    twins, aside = _twins(rng, visits, options), 5 if plant else 1
    places |= {twin: (places[station][0], places[station][1] + aside) for station, twin in twins.items()}
    vehicle: dict[str, Any] = {"count": vehicles} | dict.fromkeys(["load_time", "unload_time"], PLANT_HANDLING * plant)
    if battery is not None:
        runtime = _runtime(battery, "s" if plant else "min")
        vehicle["battery"] = {"runtime": runtime, "charge_time": runtime / CHARGING_PACE, "charger": "charger"}
        places["charger"] = places[names[stations // 2]][0], -aside
    data = {
        "version": 1,
        "name": name or f"{'plant-' * plant}{routes}-m{stations}-t{types}-n{jobs}-seed{seed}",
        "time_unit": "s" if plant else "min",
        "source": "source",
        "sink": "sink",
        "stations": [{"name": name, "buffer": buffer} for s in names for name in (s, twins.get(s)) if name],
        "travel": {
            "locations": list(places),
            "matrix": [[round(abs(x - u) + abs(y - v), 9) for u, v in places.values()] for x, y in places.values()],
        },
        "vehicle": vehicle,
        "job_types": [
            {"name": _type_name(k), "count": count, "route": [_step(rng, *visit, twins) for visit in route]}
            for k, (count, route) in enumerate(zip(counts, visits, strict=True))
        ],
    }
    return parse_scenario(data, "the generated line")


def _straight(rng: random.Random, count: int, travel: float | Literal["random"] | None) -> list[tuple[float, float]]:
    return [(x, 0) for x in [0, *accumulate(_gaps(rng, count - 1, 5 if travel is None else travel))]]


def _aisles(rng: random.Random, count: int, travel: float | Literal["random"] | None) -> list[tuple[float, float]]:
    """Up one aisle and down the next. Positions are in seconds of driving."""
    if travel is not None:
        raise InputError("the recipe 'plant' draws its own travel times; leave out 'travel'")
    length = math.ceil(math.sqrt(count))
    xs, ys = ([0.0, *accumulate(rng.randint(*PLANT_GAPS) for _ in range(length - 1))] for _ in "xy")
    return [(x, y) for aisle, y in enumerate(ys) for x in (xs[::-1] if aisle % 2 else xs)][:count]


def _twins(rng: random.Random, visits: list[list[tuple[str, int]]], options: int) -> dict[str, str]:
    used = list(dict.fromkeys(station for route in visits for station, _ in route))
    if not 0 <= options <= len(used):
        raise InputError(f"options must be from 0 to {len(used)}, the stations that the routes visit, not {options}")
    return {station: f"{station}b" for station in rng.sample(used, options)}


def _step(rng: random.Random, station: str, time: int, twins: dict[str, str]) -> dict[str, Any]:
    step = {"station": station, "time": time}
    if station not in twins:
        return step
    return {"options": [step, {"station": twins[station], "time": round(time * rng.uniform(1, SLOWEST_TWIN))}]}


def _runtime(battery: float | str, unit: str) -> float:
    try:
        return parse_time(str(battery), SECONDS_PER_UNIT[unit])
    except ValueError as error:
        raise InputError(f"the battery's runtime: {error}") from None


def _check_sizes(stations: int, types: int, jobs: int) -> None:
    for what, size, most in (
        ("stations", stations, limits.STATIONS),
        ("types", types, limits.JOB_TYPES),
        ("jobs", jobs, limits.JOBS),
    ):
        if not 1 <= size <= most:
            raise InputError(f"{what} must be between 1 and {most:,}, not {size:,}")
    if jobs < types:
        raise InputError(f"{types} types need at least {types} jobs, not {jobs}")


def _lengths(steps: int | Sequence[int] | None, stations: int, types: int, routes: Routes) -> list[int]:
    if steps is None:
        steps = stations if types == 1 else min(stations, 6 if routes == "cyclic" else 5)
    lengths = [steps] * types if isinstance(steps, int) else list(steps)
    if len(lengths) != types:
        raise InputError(f"give one route length, or one for each of the {types} types, not {len(lengths)}")
    if not all(1 <= length <= stations for length in lengths):
        raise InputError(f"a route visits each station at most once, so it has 1 to {stations} steps")
    return lengths


def _paths(rng: random.Random, stations: int, lengths: list[int], routes: Routes) -> list[list[int]]:
    if routes == "free":
        return [sorted(rng.sample(range(stations), length)) for length in lengths]
    if routes != "cyclic":
        raise InputError(f"routes are free or cyclic, not {routes!r}")
    long_enough = [k for k, length in enumerate(lengths) if length > 1]
    if len(long_enough) < 2:
        raise InputError("cyclic routes need at least two types with two steps or more")
    for _ in range(200):
        paths = [rng.sample(range(stations), length) for length in lengths]
        if _has_cycle(paths):
            return paths
    # Short routes on a long line hardly ever cross by chance.
    first, second = long_enough[:2]
    crossing = [paths[first][1], paths[first][0]]
    paths[second] = [*crossing, *(i for i in paths[second] if i not in crossing)][: lengths[second]]
    return paths


def _has_cycle(paths: list[list[int]]) -> bool:
    order: TopologicalSorter[int] = TopologicalSorter()
    for path in paths:
        for earlier, later in pairwise(path):
            order.add(later, earlier)
    try:
        order.prepare()
    except CycleError:
        return True
    return False


def _counts(rng: random.Random, jobs: int, types: int, split: Split) -> list[int]:
    if split == "uneven":
        cuts = sorted(rng.sample(range(1, jobs), types - 1))
        return [high - low for low, high in pairwise([0, *cuts, jobs])]
    if split == "quarter" and types > 1:
        first = max(1, min(jobs // 4, jobs - types + 1))
        return [first, *_counts(rng, jobs - first, types - 1, "even")]
    if split not in ("even", "quarter"):
        raise InputError(f"the split is even, uneven or quarter, not {split!r}")
    return [jobs // types + (k < jobs % types) for k in range(types)]


def _gaps(rng: random.Random, count: int, travel: float | Literal["random"]) -> list[float]:
    if travel != "random":
        if isinstance(travel, str) or not 0 <= travel <= 1e6:
            raise InputError(f"travel is 'random' or a time from 0 to 1,000,000, not {travel!r}")
        return [travel] * count
    # Sorted cuts are uniform over all whole gaps that fit. The paper's 30 minutes leave no choice on a long line.
    cuts = sorted(rng.sample(range(1, max(LONGEST_LINE, 2 * count) + 1), count))
    return [high - low for low, high in pairwise([0, *cuts])]


def _type_name(index: int) -> str:
    """A to Z, then AA, AB and so on."""
    rest, letter = divmod(index, 26)
    return (_type_name(rest - 1) if rest else "") + chr(ord("A") + letter)
