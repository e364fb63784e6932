"""From the data of a scenario to tables, without loss."""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.tables.export import Rows, write_csv
from scenarios.formats.workbook import columns


def to_tables(data: Mapping[str, Any]) -> dict[str, Rows]:
    kinds = data["job_types"]
    stations = [{"capacity": 1, **station, **station.get("failures", {})} for station in data["stations"]]
    steps = [
        {"type": kind["name"], "step": number, "station": step["station"], **_time(step["time"])}
        for kind in kinds
        for number, step in enumerate(kind["route"], 1)
    ]
    orders = [{"type": kind["name"], "count": kind["count"], "release": kind.get("release", 0)} for kind in kinds]
    tables = {
        "settings": [["key", "value"], *_settings(data)],
        "stations": _table(stations, ["name", "capacity", "mtbf", "mttr"]),
        "routes": _table(steps, columns.ROUTES),
        "orders": _table(orders, ["type", "count", "release"]),
        **_travel(data["travel"]),
    }
    if data.get("events"):
        tables["events"] = _table(data["events"], columns.EVENTS)
    return {name: [[_cell(value) for value in row] for row in rows] for name, rows in tables.items()}


def write_folder(tables: Mapping[str, Rows], folder: Path) -> None:
    """All files are complete before the first takes its place. Tables left from another scenario are removed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as drafts:
            for name, rows in tables.items():
                write_csv(rows, Path(drafts, f"{name}.csv"))
            for name in columns.TABLES:
                if name in tables:
                    os.replace(Path(drafts, f"{name}.csv"), folder / f"{name}.csv")
                else:
                    (folder / f"{name}.csv").unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None


def _table(records: Sequence[Mapping[str, Any]], header: Iterable[str]) -> Rows:
    names = list(header)
    return [names, *([record.get(name) for name in names] for record in records)]


def _time(time: Any) -> dict[str, Any]:
    if isinstance(time, dict) and "distribution" not in time:
        return {"time": time["mean"], "cv": time.get("cv", 0)}
    return {"time": time}


def _settings(data: Mapping[str, Any]) -> Iterator[list[Any]]:
    for key in ("version", "name", "time_unit", "source", "sink"):
        yield [key, data[key]]
    sections = {
        "travel": {key: data["travel"][key] for key in ("speed", "metric") if key in data["travel"]},
        "vehicle": {"load_time": 0, "unload_time": 0, **data.get("vehicle", {})},
        "mqtt": data.get("mqtt", {}),
        "expect": (data["expect"] or {"all_jobs_done": True}) if "expect" in data else {},
    }
    for section, values in sections.items():
        for key, value in values.items():
            quoted = isinstance(value, str) and value[0] in '{["'
            yield [f"{section}.{key}", json.dumps(value, ensure_ascii=False) if quoted else value]


def _travel(travel: Mapping[str, Any]) -> dict[str, Rows]:
    if "matrix" in travel:
        rows = ([name, *row] for name, row in zip(travel["locations"], travel["matrix"], strict=True))
        return {"travel": [["from \\ to", *travel["locations"]], *rows]}
    if "pairs" in travel:
        return {"travel": _table(travel["pairs"], columns.PAIRS)}
    if "coordinates" in travel:
        return {"travel": _points(travel["coordinates"])}
    tables = {"edges": _table(travel["edges"], columns.EDGES)}
    if "nodes" in travel:
        tables["nodes"] = _points(travel["nodes"])
    if "stops" in travel:
        tables["stops"] = [list(columns.STOPS), *travel["stops"].items()]
    return tables


def _points(points: Mapping[str, Any]) -> Rows:
    named = [{"name": name, **(p if isinstance(p, dict) else {"x": p[0], "y": p[1]})} for name, p in points.items()]
    return _table(named, columns.POINTS)


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    # A workbook keeps 16 digits of a number, and a float may need 17.
    return repr(value) if isinstance(value, float) and float(f"{value:.16g}") != value else value
