"""From the data of a scenario to tables, without loss."""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.tables.export import Rows, write_csv
from scenarios.formats.tables.headers import EDGES, LISTS, NODES, ORDERS, PAIRS, ROUTES, SHEETS, STATIONS, STOPS, Form
from scenarios.values.base import entry

_TOP = ("version", "name", "time_unit", "source", "sink")


def to_tables(data: Mapping[str, Any]) -> dict[str, Rows]:
    kinds = data["job_types"]
    steps = [
        {"type": kind["name"], "step": number, "station": option["station"], **_time(option["time"])}
        for kind in kinds
        for number, step in enumerate(kind["route"], 1)
        for option in step.get("options", [step])
    ]
    tables = {
        "settings": [["key", "value"], *_settings(data)],
        "stations": _table(({"capacity": 1, "buffer": 0, **station} for station in data["stations"]), STATIONS),
        "routes": _table(steps, ROUTES),
        "orders": _table(({"release": 0, **kind} for kind in kinds), ORDERS),
        **_travel(data["travel"]),
    }
    for keys, form in LISTS.items():
        if entries := reduce(entry, keys, data):
            tables[form.table] = _table(entries, form)
    return {name: [[_cell(value) for value in row] for row in rows] for name, rows in tables.items()}


def write_folder(tables: Mapping[str, Rows], folder: Path) -> None:
    """All files are complete before the first takes its place. Tables left from another scenario are removed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as drafts:
            for name, rows in tables.items():
                write_csv(rows, Path(drafts, f"{name}.csv"))
            for name in SHEETS:
                if name in tables:
                    os.replace(Path(drafts, f"{name}.csv"), folder / f"{name}.csv")
                else:
                    (folder / f"{name}.csv").unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None


def _table(parts: Iterable[Any], form: Form) -> Rows:
    return [list(form.keys), *([reduce(entry, way, part) for way in form.keys.values()] for part in parts)]


def _time(time: Any) -> dict[str, Any]:
    if isinstance(time, dict) and "distribution" not in time:
        return {"time": time["mean"], "cv": time.get("cv", 0)}
    return {"time": time}


def _settings(data: Mapping[str, Any]) -> Iterator[list[Any]]:
    for key in _TOP:
        yield [key, data[key]]
    sections = {
        "travel": {key: data["travel"][key] for key in ("speed", "metric") if key in data["travel"]},
        "vehicle": {"count": 1, "load_time": 0, "unload_time": 0, **data.get("vehicle", {})},
        "expect": (data["expect"] or {"all_jobs_done": True}) if "expect" in data else {},
    }
    tabular = {*_TOP, "stations", "job_types"}
    for section, values in (sections | {key: data[key] for key in data if key not in {*sections, *tabular}}).items():
        yield from _flat((section,), values)


def _flat(keys: tuple[str, ...], value: Any) -> Iterator[list[Any]]:
    """A row for each value of a section, and of the battery. What lies deeper stays in one cell."""
    if keys in LISTS:
        return
    if isinstance(value, dict) and (len(keys) == 1 or keys == ("vehicle", "battery")):
        for key, inner in value.items():
            yield from _flat((*keys, key), inner)
    else:
        quoted = isinstance(value, str) and value[0] in '{["'
        yield [".".join(keys), json.dumps(value, ensure_ascii=False) if quoted else value]


def _travel(travel: Mapping[str, Any]) -> dict[str, Rows]:
    if "matrix" in travel:
        times = ([name, *row] for name, row in zip(travel["locations"], travel["matrix"], strict=True))
        return {"travel": [["from \\ to", *travel["locations"]], *times]}
    if "pairs" in travel:
        return {"travel": _table(travel["pairs"], PAIRS)}
    if "coordinates" in travel:
        return {"travel": _points(travel["coordinates"])}
    tables = {"edges": _table(travel["edges"], EDGES)}
    if "nodes" in travel:
        tables["nodes"] = _points(travel["nodes"])
    stops, picks = travel.get("stops", {}), travel.get("picks", {})
    if stops or picks:
        rows = [{"location": name, "node": stops.get(name, name), "pick": picks.get(name)} for name in stops | picks]
        tables["stops"] = _table(rows, STOPS)
    return tables


def _points(points: Mapping[str, Any]) -> Rows:
    named = [{"name": name, **(p if isinstance(p, dict) else {"x": p[0], "y": p[1]})} for name, p in points.items()]
    return _table(named, NODES)


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    # A workbook keeps 16 digits of a number, and a float may need 17.
    return repr(value) if isinstance(value, float) and float(f"{value:.16g}") != value else value
