"""Which column of another system's log is what, and what its cells call the scenario's locations and job types."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

from scenarios.errors import InputError
from scenarios.formats.files import AnyPath
from scenarios.formats.tables.headers import LOG_EVENTS, LOG_TASKS, Form
from scenarios.formats.tables.sheets import Sheet, read_sheets
from scenarios.formats.tables.table import TITLE_ROWS, Record, Table, find_table, fold, matches, split_header
from scenarios.formats.workbook.units import stated
from scenarios.model.scenario import Scenario
from scenarios.values.problems import listing, unknown
from scenarios.values.quantities import SECONDS

_FORMS = (LOG_TASKS, LOG_EVENTS)
_COLUMNS = [*LOG_TASKS.columns, *LOG_EVENTS.columns]
_TIMES = ("time", "pickup", "drop", "duration")
_OF_A_PLAN = ("task", "version")  # columns of our own, which say nothing about the run
_GLANCE = 50  # rows whose cells tell what a column is
# Where a required column is missing, another may hold it.
_STAND_INS = {
    "event": ("status", "type"),
    "time": ("date",),
    "pickup": ("pickup_date",),
    "drop": ("drop_date",),
}


class Names:
    """The scenario's names, also in another case, and locations also by their nodes on the vehicle's map."""

    def __init__(self, scenario: Scenario) -> None:
        waypoint = scenario.travel.waypoint
        nodes = {waypoint(name, pick=pick).node: name for pick in (True, False) for name in scenario.locations}
        nodes |= {node.id: name for name, node in scenario.mqtt.nodes.items() if node.id}
        self._known = {
            "location": nodes | {name: name for name in scenario.locations},
            "job type": {name: name for name in scenario.routes},
        }
        self._folded = {what: {fold(key): name for key, name in known.items()} for what, known in self._known.items()}

    def is_location(self, cell: object) -> bool:
        return fold(cell) in self._folded["location"]

    def is_type(self, cell: object) -> bool:
        return fold(cell) in self._folded["job type"]

    def read(self, record: Record, column: str, what: str = "location") -> str:
        text = record.text(column)
        name = text and (self._known[what].get(text) or self._folded[what].get(fold(text)))
        if name is None:
            hint = f". If the column is something else, say so with --columns {column}=-" * (what == "job type")
            raise InputError(f"{record.place(column)}: {unknown(what, text, self._known[what])}{hint}")
        return name


def log_table(path: AnyPath, names: Names, given: Mapping[str, str]) -> Table:
    """The first table that is a log. If there is none, the refusal is about the one that comes closest."""
    if strange := [name for name in given if name not in _COLUMNS]:
        raise InputError(f"columns: {unknown('column of a log', strange[0], dict.fromkeys(_COLUMNS))}")
    sheets = [sheet.as_table("log", given) for sheet in read_sheets(path) if sheet.rows]
    if not sheets:
        raise InputError(f"{path}: the file is empty")
    readings = [(_with_stand_ins(sheet, form), form) for sheet in sheets for form in _FORMS]
    sheet, form = max(readings, key=lambda reading: _merit(*reading))
    required = _required(sheet, form)
    try:
        table = find_table(sheet, form.headers, required)
    except InputError as error:
        if _found(sheet, form).keys() >= set(required):
            raise
        raise InputError(
            f"{path}: this is neither a journal nor a log that can be read. A log has the columns time, event, job and "
            f"location, or job, from, to, pickup and drop. --columns {form.required[0]}=HEADER names another.\n{error}"
        ) from None
    if meant := {name: header for name, header in _by_content(table, form, names) if name not in given}:
        table = find_table(sheet.as_table("log", {**sheet.given, **meant}), form.headers, required)
    titles = [cell for row in sheet.rows if row.number < table.header.number for cell in row.cells]
    bare = [name for name in _TIMES if table.units.get(name) == ""]
    return replace(table, units=table.units | {name: stated(sheet, titles) for name in bare})


def passed_over(table: Table) -> list[str]:
    """A note, if the table has columns that were not read."""
    unused = [header for header in table.unused if header not in _OF_A_PLAN]
    headers = {name: table.header.cells[index] for name, index in table.columns.items()}
    taken = (name if header == name else f"{header!r} as {name}" for name, header in headers.items())
    note = f"Columns that were passed over: {listing(map(repr, unused), 20)}. Read were {listing(taken, 20)}."
    return [f"{note} To choose others, use --columns."] if unused else []


def _found(sheet: Sheet, form: Form) -> dict[str, str]:
    """By column, its header in the row that has most of them."""
    rows = ((row, matches(row, form.headers, sheet.given)) for row in sheet.rows[:TITLE_ROWS])
    row, found = max(rows, key=lambda pair: (sum(name in pair[1] for name in form.required), len(pair[1])))
    return {name: row.cells[indices[0]] for name, indices in found.items()}


def _required(sheet: Sheet, form: Form) -> list[str]:
    found = _found(sheet, form)
    return ["pickup", "duration"] if "duration" in found and "drop" not in found else form.required


def _merit(sheet: Sheet, form: Form) -> tuple[bool, int]:
    found, named = _found(sheet, form), [name for name, header in sheet.given.items() if header != "-"]
    complete = found.keys() >= set(_required(sheet, form)) and all(name in form.columns for name in named)
    return complete, 0 if complete else len(found)


def _with_stand_ins(sheet: Sheet, form: Form) -> Sheet:
    found, given = _found(sheet, form), dict(sheet.given)
    for name in form.required:
        others = (found[other] for other in _STAND_INS[name] if other in found and other not in given)
        if name not in found and name not in given and (header := next(others, None)):
            given[name] = header
    return sheet.as_table("log", given)


def _by_content(table: Table, form: Form, names: Names) -> Iterator[tuple[str, str]]:
    """Headers that have two meanings: `Pickup` may be a place, `Part number` a type, and `Unit` one of time."""
    rows = [record.row for record in islice(table, _GLANCE)]

    def holding(test: Callable[[object], bool], column: str) -> Iterator[str]:
        headers = {fold(header) for header in (column, *form.headers.get(column, ()))}
        for index, header in enumerate(table.header.cells):
            cells = [cell for row in rows if (cell := row.at(index)) is not None]
            if header and split_header(header)[0] in headers and cells and all(map(test, cells)):
                yield header

    for name, test, column in (
        ("from", names.is_location, "pickup"),
        ("to", names.is_location, "drop"),
        ("type", names.is_type, "job"),
        ("time_unit", lambda cell: fold(cell) in SECONDS, "job"),
    ):
        if name in form.columns and name not in table.columns:
            yield from ((name, header) for header in islice(holding(test, column), 1))
