"""Variants that differ in one number alone, and so lie along an axis."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from scenarios.errors import InputError
from scenarios.model.scenario import Scenario
from scenarios.values.problems import Keys
from twin.study.changes import factor_of, numbers_at

_MORE_HELPS = ("count", "capacity", "buffer", "runtime", "start", "speed_factor", "speed", "mtbf")
_TIMES: tuple[str, ...] = (
    "time",
    "load_time",
    "unload_time",
    "runtime",
    "charge_time",
    "mtbf",
    "mttr",
    "release",
    "at",
    "duration",
)
_TIMES += ("arrival_interval", "due", "due_within")
FACTOR = "x"


class Change(NamedTuple):
    path: str
    value: Any
    text: str  # as in a variant's name


class Series(NamedTuple):
    path: str
    given: str  # the other changes that all its variants share, if any
    unit: str  # of the values: a time unit, FACTOR or nothing
    more_helps: bool  # false where less does, or that is not known
    variants: dict[float, str]  # by rising value
    is_demand: bool = False  # it changes how fast jobs arrive, and not the line

    def spell(self, value: float) -> str:
        return spell_value(value, self.unit)


def spell_value(value: float, unit: str) -> str:
    return f"{FACTOR}{value:.10g}" if unit == FACTOR else f"{value:.10g} {unit}".rstrip()


def all_series(
    choices: Sequence[Sequence[Change]],
    names: Mapping[frozenset[str], str],
    variants: Mapping[str, Scenario],
    combine: bool,
) -> Iterator[Series]:
    """One for each path with several values, and each setting of the others. `names` is by the changes' texts."""
    for own in (some for some in choices if len(some) > 1):
        others = [["", *(one.text for one in some)] for some in choices if combine and some is not own]
        seen = set()
        for setting in product(*others):
            given = [text for text in setting if text]
            start = names[frozenset(given)]
            if start not in seen:
                seen.add(start)
                tried = {names[frozenset([*given, one.text])]: one.value for one in own}
                yield from _along(own[0].path, ", ".join(given), start, tried, variants)


def _along(
    path: str, given: str, start: str, tried: dict[str, Any], variants: Mapping[str, Scenario]
) -> Iterator[Series]:
    """A path that names several different numbers has an axis only if they are all multiplied."""
    numbers = {name: _numbers(variants[name], path) for name in (start, *tried)}
    values = {name: _common(found) for name, found in numbers.items()}
    keys = next(iter(numbers[next(iter(tried))]), ("",))
    unit: str = variants[start].time_unit if _is_time(keys) else ""
    if any(values[name] is None for name in tried):
        values, unit = {start: 1.0} | {name: factor_of(value) for name, value in tried.items()}, FACTOR
    points = {value: name for name, value in values.items() if value is not None}
    if len(points) > 1 and all(values[name] is not None for name in tried):
        yield Series(
            path, given, unit, keys[-1] in _MORE_HELPS, dict(sorted(points.items())), "arrival_interval" in keys
        )


def _numbers(scenario: Scenario, path: str) -> dict[Keys, float | None]:
    try:
        return numbers_at(scenario.to_dict(), path)
    except InputError:  # a change may rename what the path leads through, or another may have to add it first
        return {}


def _common(numbers: dict[Keys, float | None]) -> float | None:
    distinct = set(numbers.values())
    return distinct.pop() if len(distinct) == 1 else None


def _is_time(keys: Keys) -> bool:
    """Or the mean, or an end, of a random one."""
    return (keys[-2] if keys[-1] in ("mean", "low", "mode", "high") else keys[-1]) in _TIMES
