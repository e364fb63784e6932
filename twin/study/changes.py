"""Changing one value of a scenario, named by a path such as `Paint.capacity` or `Hood.Paint.time.cv`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter, ValidationError

from scenarios.errors import InputError
from scenarios.model.durations import Duration, mean
from scenarios.values.base import time_unit
from scenarios.values.problems import Keys, nearest, spell, unknown

Data = dict[str, Any]  # as from `Scenario.to_dict`

_FACTOR = re.compile(r"[x*] ?(\d+\.?\d*|\.\d+)")
_DURATIONS = ("time", "load_time", "unload_time", "travel_noise", "arrival_interval")
_UNSET = ("due", "arrival_interval", "due_within")  # of a job type, whose data leaves them out unless they are set
_TIMES = ("mean", "low", "mode", "high", "values")  # of a distribution
_NAMED = ("stations", "job_types", "events")  # a path may start with the name of one of their entries
_WHOLE = ("count", "capacity", "buffer")
_DURATION: TypeAdapter[Duration] = TypeAdapter(Duration)


class _Unknown(InputError):
    """A path leads nowhere. Of several ways to read it, the one that came furthest explains why."""

    def __init__(self, message: str, rest: str) -> None:
        super().__init__(message)
        self.rest = rest


def change(data: Data, path: str, value: Any) -> None:
    """Set every value that the path names, or multiply it if `value` is a factor such as `x1.5`."""
    for keys, holder in _holders(data, path, only_set=factor_of(value) is not None):
        with time_unit(data["time_unit"]):
            holder[keys[-1]] = _new_value(holder[keys[-1]], keys[-1], value)


def numbers_at(data: Data, path: str) -> dict[Keys, float | None]:
    """Every value that the path names: the mean of a random time, and None for what is no number."""
    found: dict[Keys, float | None] = {}
    for keys, holder in _holders(data, path, only_set=True):
        value = holder[keys[-1]]
        if keys[-1] in _DURATIONS and value is not None:
            value = mean(_DURATION.validate_python(value))
        found[keys] = float(f"{value:.12g}") if type(value) in (int, float) else None
    return found


def factor_of(value: Any) -> float | None:
    factor = _FACTOR.fullmatch(value) if isinstance(value, str) else None
    return float(factor[1]) if factor else None


def _holders(data: Data, path: str, *, only_set: bool) -> Iterator[tuple[Keys, Any]]:
    """Each place that the path names, and the list or dictionary that holds it.

    With `only_set`, job types without a due date or arrivals are passed over, if the path names others that have them.
    """
    for kind in data["job_types"]:
        kind.update(dict.fromkeys(_UNSET) | kind)
    places = _find(data, data, (), re.sub(r"\[(\d+|\*)\]", r".\1", path.strip()))
    if only_set:
        unset = {
            ("job_types", i, key) for i, kind in enumerate(data["job_types"]) for key in _UNSET if kind[key] is None
        }
        places = [keys for keys in places if keys not in unset] or places
    for keys in places:
        holder: Any = data
        for key, inner in pairwise(keys):
            holder[key] = _opened(holder[key], key) if isinstance(inner, str) else holder[key]
            holder = holder[key]
        yield keys, holder


def _find(data: Data, node: Any, keys: Keys, path: str) -> list[Keys]:
    """Names may hold dots, so each name that the path starts with is tried."""
    if not path:
        return [keys]
    options = list(_children(data, node, keys))
    found, failures = [], []
    for name, inner, child in options:
        if path == name or path.startswith(f"{name}."):
            try:
                found += _find(data, child, inner, path[len(name) + 1 :])
            except _Unknown as failure:
                failures.append(failure)
    if found and not keys:  # of a job type called `vehicle` and the vehicle, only the first has its count changed
        found = [one for one in found if one[0] in _NAMED] or found
    if found:
        return list(dict.fromkeys(found))
    if failures:
        raise min(failures, key=lambda failure: len(failure.rest))
    word, names = path.partition(".")[0], list(dict.fromkeys(name for name, _, _ in options if name != "*"))
    if node is None and not names:
        example = "={runtime: 4 h, charge_time: 1 h, charger: Dock}" if keys[-1] == "battery" else "={...}"
        raise _Unknown(f"{keys[-1]!r} is not set; give the whole of it, such as {spell(keys)}{example}", path)
    if not names:
        raise _Unknown(f"{keys[-1]!r} has no part {word!r}", path)
    homes = [f"{key}.{word}" for key in ("vehicle", "travel") if not keys and word in data[key]]
    hint = f"; did you mean {homes[0]!r}?" if homes and not nearest(word, names, 0.9) else ""
    raise _Unknown(f"unknown name {word!r}{hint}" if hint else unknown("name", word, names), path)


def _children(data: Data, node: Any, keys: Keys) -> Iterator[tuple[str, Keys, Any]]:
    """What a path may name next: keys, positions, the names of list entries, and short cuts to those."""
    node = _opened(node, keys[-1]) if keys else node
    if isinstance(node, list):
        entries = [entry for index, item in enumerate(node) for entry in _visits(item, (*keys, index))]
        named = [(name, inner, item) for inner, item in entries for name in _names(item)]
        yield from named
        taken = {name for name, _, _ in named}  # an entry named "1" goes before the one at 1
        for index, item in enumerate(node):
            yield from ((name, (*keys, index), item) for name in (str(index), "*") if name not in taken)
    if not isinstance(node, dict):
        return
    if keys[-2:-1] == ("route",) and "options" in node:  # what a plain step has stands for that of every option
        for inner, option in _visits(node, keys):
            yield option["station"], inner, option
            yield "time", (*inner, "time"), option["time"]
    for key in ("route",) if keys else _NAMED:
        yield from (child for child in _children(data, node.get(key), (*keys, key)) if _is_short_cut(child))
    yield from ((key, (*keys, key), child) for key, child in node.items())
    if not keys:
        yield "AGV", ("vehicle",), node["vehicle"]
    elif len(keys) == 2 and keys[0] == "stations":
        for i, kind in enumerate(data["job_types"]):
            for j, step in enumerate(kind["route"]):
                for inner, visit in _visits(step, ("job_types", i, "route", j)):
                    if visit["station"] == node["name"]:
                        yield "time", (*inner, "time"), visit["time"]


def _visits(item: Any, keys: Keys) -> list[tuple[Keys, Any]]:
    """The options of a step that has some, and otherwise the entry itself."""
    if isinstance(item, dict) and "options" in item:
        return [((*keys, "options", index), option) for index, option in enumerate(item["options"])]
    return [(keys, item)]


def _names(item: Any) -> list[str]:
    if not isinstance(item, dict):
        return []
    return [item[key] for key in (("id",) if "event" in item else ("name", "id", "station")) if item.get(key)]


def _is_short_cut(child: tuple[str, Keys, Any]) -> bool:
    name, keys, item = child
    return name in _names(item) or (name == "*" and keys[0] != "events")


def _opened(node: Any, key: str | int) -> Any:
    """A plain time can be given a `cv`, and a machine that never fails an `mtbf` and an `mttr`."""
    if key in _DURATIONS and isinstance(node, int | float):
        return {"distribution": "lognormal", "mean": node, "cv": 0.0}
    return {"mtbf": None, "mttr": None} if key == "failures" and node is None else node


def _new_value(old: Any, key: str | int, value: Any) -> Any:
    if not isinstance(old, str) and (factor := factor_of(value)) is not None:
        scaled = _scaled(old, factor)
        return int(scaled + 0.5) if key in _WHOLE else scaled
    if key in _DURATIONS and isinstance(old, dict) and not isinstance(value, dict):
        with suppress(ValidationError, ZeroDivisionError):  # a random time gets a new mean, and stays as random
            return _scaled(old, mean(_DURATION.validate_python(value)) / mean(_DURATION.validate_python(old)))
    return deepcopy(value)


def _scaled(old: Any, factor: float) -> Any:
    if isinstance(old, list):
        return [_scaled(item, factor) for item in old]
    if isinstance(old, dict) and "distribution" in old:
        return {key: _scaled(item, factor) if key in _TIMES else item for key, item in old.items()}
    if isinstance(old, bool) or not isinstance(old, int | float):
        raise InputError("only numbers and times can be multiplied" + (", and this is not set" if old is None else ""))
    return float(f"{old * factor:.14g}")
