"""From the tables to the data of a scenario."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.documents import Document
from scenarios.formats.tables.sheets import Sheet, read_sheets
from scenarios.formats.tables.table import Record, find_table, fold, has_columns, split_header
from scenarios.formats.workbook import columns
from scenarios.formats.workbook.cells import Cells, without_total
from scenarios.formats.workbook.settings import read_settings
from scenarios.formats.workbook.travel import read_travel
from scenarios.formats.workbook.typos import is_typo
from scenarios.formats.workbook.units import with_stated_units
from scenarios.values import limits
from scenarios.values.base import SECONDS_PER_UNIT, unit_name
from scenarios.values.problems import SHOWN, Keys, Refusal, listing, nearest, unknown

log = logging.getLogger(__name__)

_ROLES = {"station": (), "source": ("source",), "sink": ("sink",), "sourceandsink": ("source", "sink")}
_USUAL_NAMES = {
    "source": {"source", "in", "input", "start", "entry", "inbound", "infeed"},
    "sink": {"sink", "out", "output", "end", "exit", "outbound", "outfeed"},
}


def read_workbook(path: Path) -> Document:
    """Read a workbook, or a folder with a CSV file for each of its sheets."""
    sheets = _sheets(path)
    cells = Cells(str(path))
    data: dict[str, Any] = {"version": 1, "name": path.resolve().name if path.is_dir() else path.stem}
    if "settings" in sheets:
        data |= read_settings(sheets["settings"], cells)
    if isinstance(data["version"], int | float) and data["version"] > 1:
        return Document(data, cells.locate)  # its tables may mean anything
    whole = True
    for read in (_read_unit, _read_stations, _read_events, _read_job_types, _read_travel):
        whole &= _attempt(read, sheets, cells, data)
    if not (whole and _attempt(_find_ends, sheets, cells, data)):
        raise Refusal(cells.messages)
    return Document(data, cells.locate, cells.messages, cells.refused)


def _attempt(read: Callable[..., None], sheets: Mapping[str, Sheet], cells: Cells, data: dict[str, Any]) -> bool:
    try:
        read(sheets, cells, data)
    except InputError as error:
        cells.messages += error.messages if isinstance(error, Refusal) else [str(error)]
        return False
    return True


def _sheets(path: Path) -> dict[str, Sheet]:
    if not path.is_dir():
        sheets = {sheet.name: sheet for sheet in read_sheets(path, _is_table) if sheet.rows}
        return {table: sheets[name] for table, name in _identify(sheets, path).items()}
    files = sorted(file.name for file in path.iterdir() if file.suffix.lower() in (".csv", ".tsv", ".txt"))
    found = _identify([name for name in files if not name.startswith((".", "~"))], path)
    return {table: read_sheets(path / name)[0] for table, name in found.items()}


def _is_table(name: str) -> bool:
    return any(split_header(name)[0] in map(fold, (table, *others)) for table, others in columns.TABLES.items())


def _identify(names: Iterable[str], path: Path) -> dict[str, str]:
    """Which sheet or file holds each table."""
    # Online spreadsheets export a sheet as "Book - Sheet.csv".
    titles = {
        name: fold(split_header(Path(name).stem.split(" - ")[-1] if path.is_dir() else name)[0]) for name in names
    }
    found: dict[str, str] = {}
    messages = []
    for table, others in columns.TABLES.items():
        exact = [name for name, title in titles.items() if title == table]
        matches = exact or [name for name, title in titles.items() if title in map(fold, others)]
        if len(matches) > 1:
            messages.append(f"{path}: {' and '.join(map(repr, matches))} both look like the table {table!r}; keep one")
        found |= {table: matches[0]} if matches else {}
    spare = [name for name in titles if name not in found.values() and titles[name] not in columns.REMARKS]
    for table in ("stations", "routes", "orders"):
        if table not in found:
            what = f"the file {table}.csv" if path.is_dir() else f"the sheet {table!r}"
            close = nearest(f"{table}.csv" if path.is_dir() else table, spare, cutoff=0.75)
            messages.append(f"{path}: {what} is missing" + (f"; is {close!r} meant to be it?" if close else ""))
    if messages:
        raise Refusal(messages)
    for name in spare:
        if close := nearest(titles[name], columns.TABLES.keys() - found.keys(), cutoff=0.8):
            raise InputError(f"{path}: unknown table {name!r}; did you mean {close!r}?")
        log.warning("%s: %r is not used.", path, name)
    return found


def _read_unit(sheets: Mapping[str, Sheet], cells: Cells, data: dict[str, Any]) -> None:
    """Without a setting, the unit in the routes' header is that of the scenario."""
    if "time_unit" not in data and has_columns(sheets["routes"], columns.ROUTES, ["time"]):
        unit = unit_name(with_stated_units(find_table(sheets["routes"], columns.ROUTES, ["time"])).units["time"])
        if unit in SECONDS_PER_UNIT and unit != "min":
            log.warning("%s: no time_unit is set, so all times without a unit count in %s.", cells.locate(()), unit)
            data["time_unit"], cells.seconds_per_unit = unit, SECONDS_PER_UNIT[unit]


def _read_stations(sheets: Mapping[str, Sheet], cells: Cells, data: dict[str, Any]) -> None:
    stations = data["stations"] = []
    cells.places["stations",] = sheets["stations"].origin
    table = cells.table(sheets["stations"], columns.STATIONS, ["name"])
    for record in without_total(table, sheets, ("routes", "travel", "stops", "nodes", "edges")):
        role = fold(record.text("role")) or "station"
        if role not in _ROLES:
            cells.messages.append(f"{record.place('role')}: expected station, source, sink or 'source and sink'")
        for end in _ROLES.get(role, ()):
            if data.setdefault(end, record.text("name")) != record.text("name"):
                cells.messages.append(f"{record.place()}: the {end} is already {data[end]!r}")
        if not _ROLES.get(role):
            keys = ("stations", len(stations))
            failures = cells.fields(record, (*keys, "failures"), "mtbf", "mttr")
            stations.append(cells.fields(record, keys, "name", "capacity") | {"failures": failures or None})


def _routes(sheet: Sheet, cells: Cells, stations: set[str]) -> dict[str, list[Record]]:
    routes: dict[str, list[Record]] = {}
    kind = ""
    for record in cells.table(sheet, columns.ROUTES, ["type", "station", "time"]):
        if record.get("station") is None and any(fold(cell) in columns.TOTALS for cell in record.row.cells):
            continue
        if fold(record.get("station")) in columns.TOTALS and fold(record.get("station")) not in stations:
            continue
        kind = record.text("type") or kind  # named once for its rows, or in a merged cell
        routes.setdefault(kind, []).append(record)
    return {kind: _in_step_order(records, cells) for kind, records in routes.items()}


def _in_step_order(records: list[Record], cells: Cells) -> list[Record]:
    if all(record.get("step") is None for record in records):
        return records
    by_step: dict[float, Record] = {}
    for record in records:
        step = cells.field(record, "step", ("step",))
        if record.get("step") is None:
            cells.messages.append(f"{record.place()}: number every step of a route, or none")
        elif isinstance(step, int | float) and by_step.setdefault(step, record) is not record:
            cells.messages.append(f"{record.place()}: duplicate step {step:g} in this type's route")
        elif isinstance(step, dict):
            cells.messages.append(f"{record.place('step')}: expected a number")
    return [by_step[step] for step in sorted(by_step)] if len(by_step) == len(records) else records


def _step(record: Record, keys: Keys, cells: Cells) -> dict[str, Any]:
    step = cells.fields(record, keys, "station", "time")
    if record.get("cv") is not None and step.get("time") is not None:
        step["time"] = {"mean": step["time"], "cv": cells.field(record, "cv", (*keys, "time", "cv"))}
    return step


def _read_job_types(sheets: Mapping[str, Sheet], cells: Cells, data: dict[str, Any]) -> None:
    """Each row of the orders is a job type. It goes by the name of its order, if it has one."""
    kinds = data["job_types"] = []
    cells.places["job_types",] = sheets["routes"].origin
    routes = _routes(sheets["routes"], cells, {fold(station.get("name")) for station in data.get("stations", ())})
    orders = list(cells.table(sheets["orders"], columns.ORDERS, ["type", "count"]))
    orders = [
        order for order in orders if order.text("type") in routes or fold(order.get("type")) not in columns.TOTALS
    ]
    names = _order_names(orders)
    rows = Counter(names)

    def add(name: str, route: str, amounts: Mapping[str, Any]) -> None:
        keys = ("job_types", len(kinds), "route")
        steps = [_step(record, (*keys, i), cells) for i, record in enumerate(routes[route])]
        kinds.append({"name": name, **amounts, "route": steps})

    for order, name in zip(orders, names, strict=True):
        if len(cells.messages) > SHOWN or len(kinds) > limits.JOB_TYPES:
            break  # enough for a refusal
        kind, keys = order.text("type"), ("job_types", len(kinds))
        if kind not in routes:
            cells.messages.append(f"{order.place('type')}: no route: {unknown('job type', kind, routes)}")
        elif rows[name] > 1:
            advice = "give each of its rows another name in a column 'order'"
            cells.messages.append(f"{order.place()}: duplicate job type {name!r}; {advice}")
        else:
            count = cells.field(order, "count", (*keys, "count"))
            add(name, kind, {"count": count, **cells.fields(order, keys, "release")})
    ordered = dict.fromkeys(order.text("type") for order in orders)
    listed = {name for order, name in zip(orders, names, strict=True) if name == order.text("type")}
    later = {event.get("type") for event in data.get("events", ())}
    for kind, records in routes.items():
        if kind not in ordered and kind not in later:
            _question_unordered(kind, records[0].place("type"), (name for name in ordered if name in routes), cells)
        if kind not in listed and (kind in later or kind not in ordered):
            cells.places["job_types", len(kinds)] = records[0].place()
            add(kind, kind, {"count": 0})
    _cancel_whole_orders(data.get("events", []), orders, names, cells)


def _order_names(orders: list[Record]) -> list[str]:
    """The order, or `<order>-<type>` if the order has several rows, or the type in a row without an order."""
    pairs = [(record.text("order"), record.text("type")) for record in orders]
    rows = Counter(order for order, _ in pairs)
    return [f"{order}-{kind}" if order and rows[order] > 1 else order or kind for order, kind in pairs]


def _cancel_whole_orders(events: list[dict[str, Any]], orders: list[Record], names: list[str], cells: Cells) -> None:
    """To cancel an order of several rows is to cancel each of them."""
    parts: dict[str, list[str]] = {}
    for record, name in zip(orders, names, strict=True):
        parts.setdefault(record.text("order"), []).append(name)
    for i, event in enumerate(list(events)):
        if event.get("event") == "cancel" and event.get("order") in parts:
            event["order"], *others = parts[event["order"]]
            for name in others[: max(0, limits.EVENTS + 1 - len(events))]:  # one over the limit is refused
                cells.places["events", len(events)] = cells.locate(("events", i))
                events.append(event | {"order": name})


def _question_unordered(kind: str, place: str, ordered: Iterable[str], cells: Cells) -> None:
    """A slip in the column of types takes a step out of a route."""
    if meant := next((name for name in ordered if is_typo(kind, name)), None):
        advice = "If it is a type of its own, give it a row in the orders, with the count 0"
        cells.messages.append(f"{place}: {kind!r} has no order; did you mean {meant!r}? {advice}")
    elif kind:
        log.warning("%s: %r has a route but no order, so it has no jobs.", place, kind)


def _read_travel(sheets: Mapping[str, Sheet], cells: Cells, data: dict[str, Any]) -> None:
    settings, tables = data.get("travel", {}), read_travel(sheets, cells)
    if not tables and "lif" not in settings:
        raise InputError(f"{cells.locate(())}: the table 'travel' is missing")
    if both := settings.keys() & tables.keys():
        raise InputError(f"{cells.locate(())}: travel.{listing(sorted(both))} is both a setting and a table")
    data["travel"] = settings | tables


def _read_events(sheets: Mapping[str, Sheet], cells: Cells, data: dict[str, Any]) -> None:
    if "events" in sheets:
        table = cells.table(sheets["events"], columns.EVENTS, ["event", "at"])
        data["events"] = [cells.fields(record, ("events", i), *columns.EVENTS) for i, record in enumerate(table)]


def _find_ends(sheets: Mapping[str, Sheet], cells: Cells, data: dict[str, Any]) -> None:
    """Unless they are set, source and sink are the places in the travel table that are not stations."""
    if "source" in data and "sink" in data:
        return
    travel = data["travel"]
    listed: Any = next((travel[key] for key in ("locations", "coordinates", "stops") if key in travel), [])
    places = [*listed] if isinstance(listed, list | dict) else []
    places += [pair.get(end) for pair in travel.get("pairs", ()) for end in ("from", "to")]
    stations = {station.get("name") for station in data["stations"]}
    others = [name for name in dict.fromkeys(places) if name and name not in stations]
    for end, usual in _USUAL_NAMES.items():
        named = [name for name in others if fold(name) in usual]
        if len(named) == 1 or len(others) == 1:
            data.setdefault(end, (named or others)[0])
    if len(others) == 2:
        for end, opposite in (("source", "sink"), ("sink", "source")):
            if data.get(opposite) in others:
                data.setdefault(end, others[1 - others.index(data[opposite])])
    if "source" not in data or "sink" not in data:
        choice = f" ({listing(others)} are not stations)" if others else ""
        advice = "name them in a table 'settings' with the columns key and value, or in a column 'role' of the stations"
        raise InputError(f"{cells.locate(())}: cannot tell the source and the sink{choice}; {advice}")
