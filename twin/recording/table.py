"""Another system's log as rows in the words of our own event log. It has a row per event, or one per task."""

import unicodedata
from collections import Counter
from typing import NamedTuple

from scenarios.errors import InputError
from scenarios.formats.files import AnyPath
from scenarios.formats.tables.sheets import Sheet, read_sheets
from scenarios.formats.tables.table import Columns, Record, Table, find_table, fold, has_columns
from scenarios.model.scenario import Scenario
from scenarios.values.problems import listing, unknown
from twin.recording.clock import Cell, Times, read_times


def _key(text: object) -> str:
    """Also without the wide letters of East Asian keyboards."""
    return fold(unicodedata.normalize("NFKC", str(text)))


def _phrases(firsts: str, lasts: str) -> list[str]:
    """Each first word with each last one, for which `-` is none."""
    return [f"{first} {last}" for first in firsts.split() for last in lasts.split()]


_PICK, _DROP = "pickup pick picked pickedup load loading", "drop dropoff dropped delivery delivered unload unloading"
_WHEN, _WHERE = "time at timestamp ts date datetime", "location station node point position place"
_SHARED = {
    "job": [
        *_phrases("job part pallet carrier workpiece item unit lot container", "id no nr number name -"),
        *("load id", "lpn", "serial", "serial number", "barcode", "auftrag"),
    ],
    "type": [*_phrases("job part product item", "type"), "product", "article", "sku", "part number", "typ", "produkt"],
    "date": ["day", "datum"],
    "vehicle": _phrases("vehicle agv amr robot", "id name -"),
}
_EVENT_COLUMNS: Columns = {
    "time": [*_phrases("timestamp datetime ts t", "- utc"), *_phrases("event log local sim", "time"), "zeit", "when"],
    "event": [*_phrases("event action", "- type name"), "activity", "operation", "status", "ereignis", "aktion"],
    "location": [*_phrases(_WHERE + " machine workstation", "- id name"), "where", "resource", "ort"],
    "target": ["to"],
    **_SHARED,
}
_FROM = [*_phrases("from origin source", "- " + _WHERE), *_phrases(_PICK, _WHERE), "src", "von"]
_TO = [*_phrases("to destination target dest", "- " + _WHERE), *_phrases(_DROP, _WHERE), "dst", "nach"]
_START, _END = (
    _phrases("start started begin", "- " + _WHEN),
    _phrases("end ended finish finished completed", "- " + _WHEN),
)
_TASK_COLUMNS: Columns = {
    "pickup": [*_phrases(_PICK, _WHEN), "pick", "picked", "picked up", *_START],
    "drop": [*_phrases(_DROP, _WHEN), "dropoff", "dropped", "delivery", "delivered", *_END],
    "from": _FROM,
    "to": _TO,
    **_SHARED,
}
# Where `Pickup` and `Dropoff` are the places, the times have other headers.
_PLACED_TASK_COLUMNS: Columns = {
    "pickup time": [*_phrases(_PICK, _WHEN), *_START],
    "drop time": [*_phrases(_DROP, _WHEN), *_END],
    "from": [*_FROM, "pickup", "pick"],
    "to": [*_TO, "drop", "dropoff", "delivery"],
    **_SHARED,
}
_BEGINS, _ENDS = "start started begin", "end ended done complete completed finished"
_WORDS = {
    "load": ["pick", "pickup", "picking", "loading", "collect", "get", *_phrases(_PICK, _BEGINS)],
    "loaded": ["picked", "picked up", "collected", *_phrases(_PICK, _ENDS)],
    "unload": ["unloading", "dropping", *_phrases(_DROP, _BEGINS)],
    "unloaded": [*_phrases("drop dropped", "- off"), "deliver", "delivered", "delivery", "put", "place", "placed"],
    "finish": ["finished", "done", "ready", "processed", *_phrases("process processing", _ENDS)],
    "drive": [],
    "arrive": [],
    "release": [],
    "cancel": [],
    "scrap": ["scrapped"],
    "fault": [],
    "station_down": [],
    "station_up": [],
    "vehicle_down": [],
    "vehicle_up": [],
}
_WORDS["unloaded"] += _phrases(_DROP, _ENDS)
_EVENTS = {_key(word): event for event, words in _WORDS.items() for word in (event, *words)}
_TOTALS = ("total", "totals", "sum", "grandtotal", "summe")  # under a spreadsheet's last row
TASK_EVENTS = ("load", "loaded", "unload", "unloaded")


class LogRow(NamedTuple):
    place: str  # in the file
    time: float
    event: str
    job: str  # as the log calls it; this and what follows may be empty
    type: str
    location: str
    target: str = ""


class Log(NamedTuple):
    rows: list[LogRow]  # in the order of time
    times: Times
    notes: list[str]


def read_rows(path: AnyPath, scenario: Scenario) -> Log:
    names, table = _Names(scenario), _table(read_sheets(path), path, scenario)
    records = list(table)
    if records and _key(next(filter(None, records[-1].row.cells), "")) in _TOTALS:
        records.pop()
    if len(vehicles := dict.fromkeys(filter(None, (record.text("vehicle") for record in records)))) > 1:
        raise InputError(f"{path}: the log is of several vehicles ({listing(vehicles)}), but a line has one AGV")
    if "time" in table.columns:
        rows, cells, skipped = _event_rows(records, names)
    else:
        rows, cells, skipped = _task_rows(records, names)
    ignored = listing(f"{what} ({count})" for what, count in skipped.most_common())
    if not any(row.event in TASK_EVENTS for row in rows):
        hint = f"; write `pick` and `drop`, for it has only: {ignored}" if skipped else ""
        raise InputError(f"{table.sheet.origin}: the log holds no pick-up or drop{hint}")
    notes = [f"Rows that were passed over: {ignored}."] * bool(skipped)
    times = read_times(cells, scenario.seconds_per_unit)
    rows = [row._replace(time=time) for row, time in zip(rows, times.values, strict=True)]
    return Log(_ordered(rows, per_task="time" not in table.columns), times, notes + times.notes)


def _table(sheets: list[Sheet], path: AnyPath, scenario: Scenario) -> Table:
    for sheet in sheets:
        if has_columns(sheet, _TASK_COLUMNS, ("pickup", "drop")):
            table = find_table(sheet, _TASK_COLUMNS, ("pickup", "drop"))
            first = next(iter(table), None)
            if "from" in table.columns or first is None or not _Names(scenario).is_location(first.get("pickup")):
                return table
            return find_table(sheet, _PLACED_TASK_COLUMNS, ("pickup time", "drop time"))
        if has_columns(sheet, _EVENT_COLUMNS, ("time", "event")):
            return find_table(sheet, _EVENT_COLUMNS, ("time", "event"))
        if has_columns(sheet, _EVENT_COLUMNS, ("time", "type")):  # then that is the type of event
            columns = {name: others for name, others in _EVENT_COLUMNS.items() if name != "type"}
            return find_table(sheet, columns | {"event": ["type"]}, ("time", "event"))
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: the file is empty")
    raise InputError(
        f"{path}: this is neither a journal nor a log. A log has the columns time, event, job and location, "
        "or the columns job, from, to, pickup and drop"
    )


class _Names:
    """The scenario's names, also in another case, and locations also by their node on the vehicle's map."""

    def __init__(self, scenario: Scenario) -> None:
        nodes = {scenario.travel.waypoint(name).node: name for name in scenario.locations}
        nodes |= {node.id: name for name, node in scenario.mqtt.nodes.items() if node.id}
        self._known = {
            "location": nodes | {name: name for name in scenario.locations},
            "job type": {name: name for name in scenario.routes},
        }
        self._folded = {what: {_key(key): name for key, name in known.items()} for what, known in self._known.items()}

    def is_location(self, cell: object) -> bool:
        return _key(cell) in self._folded["location"]

    def read(self, record: Record, column: str, what: str = "location") -> str:
        text = record.text(column)
        name = text and (self._known[what].get(text) or self._folded[what].get(_key(text)))
        if name is None:
            raise InputError(f"{record.place(column)}: {unknown(what, text, self._known[what])}")
        return name


def _event_rows(records: list[Record], names: _Names) -> tuple[list[LogRow], list[Cell], Counter[str]]:
    rows, cells, skipped = [], [], Counter[str]()
    for record in records:
        event = _EVENTS.get(_key(record.text("event")))
        if event is None:
            skipped[record.text("event")[:40] or "no event"] += 1
            continue
        if record.get("time") is None:
            raise InputError(f"{record.place('time')}: the time is missing")
        kind, target = names.read(record, "type", "job type"), names.read(record, "target") if event == "drive" else ""
        rows.append(
            LogRow(record.place(), 0.0, event, record.text("job"), kind, names.read(record, "location"), target)
        )
        cells.append((record, "time"))
    if not any(row.event == "unloaded" for row in rows):  # then `unload` is the drop itself
        rows = [row._replace(event="unloaded") if row.event == "unload" else row for row in rows]
    return rows, cells, skipped


def _task_rows(records: list[Record], names: _Names) -> tuple[list[LogRow], list[Cell], Counter[str]]:
    rows, cells, skipped = [], [], Counter[str]()
    for record in records:
        pickup, drop = ("pickup", "drop") if "pickup" in record.table.columns else ("pickup time", "drop time")
        if record.get(pickup) is None:
            if record.get(drop) is not None:
                raise InputError(f"{record.place(pickup)}: the time of the pick-up is missing")
            skipped["without times"] += 1
            continue
        for column, event, location in ((pickup, "load", "from"), (drop, "unloaded", "to")):
            if record.get(column) is not None:
                kind = names.read(record, "type", "job type")
                rows.append(LogRow(record.place(), 0.0, event, record.text("job"), kind, names.read(record, location)))
                cells.append((record, column))
    return rows, cells, skipped


def _ordered(rows: list[LogRow], *, per_task: bool) -> list[LogRow]:
    """By time. Rows of one moment keep the file's order, if that is forwards or backwards in time."""
    groups: dict[object, list[LogRow]] = {}
    for number, row in enumerate(rows):
        groups.setdefault(row.place if per_task else number, []).append(row)
    tasks = list(groups.values())
    for task in tasks:
        if task[-1].time < task[0].time:
            raise InputError(f"{task[0].place}: the drop is before the pick-up")
    spans = [(task[0].time, task[-1].time) for task in tasks]
    if spans != sorted(spans):
        if spans == sorted(spans, reverse=True):
            tasks.reverse()
        else:  # a drop frees the AGV for the pick-up of the same moment
            tasks.sort(key=lambda task: (task[0].time, task[-1].time, task[0].event in ("load", "loaded")))
    return sorted((row for task in tasks for row in task), key=lambda row: row.time)
