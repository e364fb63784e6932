"""Random lines by the recipe in section 5 of von Bothmer, Mihalák and Winands' paper."""

import random
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate, pairwise
from typing import Literal

from scenarios.errors import InputError
from scenarios.load import parse_scenario
from scenarios.model.scenario import Scenario
from scenarios.values import limits

Routes = Literal["free", "cyclic"]
Split = Literal["even", "uneven", "quarter"]

LONGEST_PROCESSING = 15
LONGEST_LINE = 30  # minutes from source to sink, with random travel


def generate_scenario(
    *,
    stations: int = 6,
    types: int = 1,
    jobs: int = 20,
    steps: int | Sequence[int] | None = None,
    travel: float | Literal["random"] = 5,
    routes: Routes = "free",
    split: Split | None = None,
    seed: int = 0,
    name: str | None = None,
) -> Scenario:
    """Stations on a straight line, `travel` minutes apart, with processing times from 1 to 15 minutes.

    `steps` is the length of every route, or of each. Free routes only lead downstream; cyclic ones can deadlock.
    The split `quarter` gives the first type a quarter of the jobs, and is the default for two types.
    """
    _check_sizes(stations, types, jobs)
    rng = random.Random(seed)
    names = [f"S{number}" for number in range(1, stations + 1)]
    paths = _paths(rng, stations, _lengths(steps, stations, types, routes), routes)
    counts = _counts(rng, jobs, types, split or ("quarter" if types == 2 else "even"))
    positions = [0, *accumulate(_gaps(rng, stations + 1, travel))]
    data = {
        "version": 1,
        "name": name or f"{routes}-m{stations}-t{types}-n{jobs}-seed{seed}",
        "source": "source",
        "sink": "sink",
        "stations": names,
        "travel": {
            "locations": ["source", *names, "sink"],
            "matrix": [[round(abs(a - b), 9) for b in positions] for a in positions],
        },
        "job_types": [
            {
                "name": _type_name(k),
                "count": count,
                "route": [{"station": names[i], "time": rng.randint(1, LONGEST_PROCESSING)} for i in path],
            }
            for k, (count, path) in enumerate(zip(counts, paths, strict=True))
        ],
    }
    return parse_scenario(data, "the generated line")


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
