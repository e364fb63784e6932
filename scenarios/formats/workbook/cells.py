"""Turning cells into the values of a scenario, while noting where each came from."""

import logging
import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from scenarios.errors import InputError
from scenarios.formats import unmodelled
from scenarios.formats.documents import parse_yaml
from scenarios.formats.tables.headers import NO, YES, Form, Kind, phrases
from scenarios.formats.tables.sheets import HoursMinutes, Row, Sheet
from scenarios.formats.tables.status import standing
from scenarios.formats.tables.table import (
    REMARKS,
    TOTALS,
    Record,
    Table,
    as_amount,
    as_count,
    as_number,
    as_text,
    as_time,
    can_count,
    find_table,
    fold,
    split_header,
)
from scenarios.formats.workbook import units
from scenarios.formats.workbook.typos import is_typo
from scenarios.values.base import SECONDS_PER_UNIT
from scenarios.values.problems import Keys, Refusal, nearest
from scenarios.values.quantities import METRES, METRES_A_SECOND, SECONDS, DecimalMark

log = logging.getLogger(__name__)

_FLAGS = dict.fromkeys(phrases(YES), True) | dict.fromkeys(phrases(NO), False)
_STAMP = re.compile(r"20[2-4]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
_DEGREES = ("°", "deg", "degree", "degrees", "grad")
_WARNINGS = 20


_DATE = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d{1,4}.*|\d{1,2}[-. ]+[^\W\d]{3,}[-. ]+\d{2,4}.*|(?i:kw|cw|week) ?\d.*")
_NAMESAKES = {
    "buffer": "a buffer is a number of places, and its unit says that this is none",
    "due": "it holds calendar dates, so these jobs have no due date; give the time from the line's start instead",
    "weight": "a job's weight is a plain number above 0, which says how much its lateness counts",
}


def _is_date(cell: Any) -> bool:
    if isinstance(cell, date):
        return cell.year > 1904  # Excel shows a long duration as a day of its first year
    return bool(_DATE.fullmatch(str(cell)) or _STAMP.fullmatch(str(cell)))


def _is_weight(record: Record) -> bool:
    try:
        return (weight := record.number("weight")) is None or weight > 0
    except InputError:
        return False


class Cells:
    """Goes on after a bad cell, so that all problems can be told at once."""

    def __init__(self, origin: str) -> None:
        self.time_unit = "min"
        self.places: dict[Keys, str] = {(): origin}
        self.headers: dict[str, dict[str, str]] = {}  # by table, the one that was taken for each column
        self.messages: list[str] = []
        self.refused: set[Keys] = set()
        self._warnings = 0
        self._marks: set[tuple[str, str]] = set()

    def locate(self, keys: Keys) -> str:
        return next(self.places[keys[:end]] for end in range(len(keys), -1, -1) if keys[:end] in self.places)

    def warn(self, message: str) -> None:
        self._warnings += 1
        if self._warnings <= _WARNINGS:
            log.warning("%s", message)
        elif self._warnings == _WARNINGS + 1:
            log.warning("%s: further warnings are left out.", self.locate(()))

    def table(self, sheet: Sheet, form: Form, header: Row | None = None) -> Table:
        """`header` is the user's own, if the sheet's was rewritten."""
        table = find_table(sheet, {name: form.headers[name] for name in form.columns if name != "unit"}, form.required)
        table = replace(table, header=header or table.header, kinds={n: c.kind for n, c in form.columns.items()})
        table = _unmerged(units.with_units(table, form, self.warn), table.columns.keys() - {*form.required})
        table = self._without_namesakes(table)
        taken = dict(sorted(table.columns.items(), key=lambda item: item[1]))
        taken |= {f"unit of {name}": index for name, index in table.unit_columns.items()}
        self.headers[sheet.table] = {name: str(table.header.at(index)) for name, index in taken.items()}
        for other in table.unused:
            self._question(other, table, form)
        return table

    def _without_namesakes(self, table: Table) -> Table:
        """An export's due dates are days of the calendar, its weights masses and its buffers times: of no use here."""
        columns = dict(table.columns)
        if "buffer" in columns and not can_count(table.units["buffer"]):
            del columns["buffer"]
        if "due" in columns and any(_is_date(record.get("due")) for record in table):
            del columns["due"]
        if "weight" in columns and (table.units["weight"] or not all(_is_weight(record) for record in table)):
            dated = any(record.get(name) is not None for record in table for name in {"due", "due_within"} & {*columns})
            if table.units["weight"] or not dated:
                del columns["weight"]
        return replace(table, columns=columns)

    def _question(self, header: str, table: Table, form: Form) -> None:
        """Other columns are the user's business, unless one is a slip for a column that is absent."""
        sheet, title = table.sheet, split_header(header)[0]
        if title in REMARKS:
            return
        names = [name for name in form.columns if name not in sheet.given]
        meanings = {fold(other): name for name in names for other in (name, *form.headers[name])}
        absent = {other: name for other, name in meanings.items() if name not in {*table.columns, "unit"}}
        why = _NAMESAKES.get(absent.get(title, "")) if absent.get(title) in table.units else unmodelled.hint(title)
        # Short codes, such as `oper`, are one letter away from many a word.
        slips = (name for other, name in absent.items() if (other == name or len(other) > 5) and is_typo(title, other))
        if not why and (slip := next(slips, None)):
            advice = f"If not, set columns.{sheet.table}.{slip} to -"
            place = sheet.place(table.header.number)
            self.messages.append(f"{place}: unknown column {header!r}; did you mean {slip!r}? {advice}")
            return
        within = (other for other in absent if len(other) > 3 and other in title)
        if not why and title.isalpha() and (close := nearest(title, meanings, cutoff=0.82) or next(within, None)):
            why = f"if it holds {meanings[close]!r}, name it in the setting columns.{sheet.table}.{meanings[close]}"
        self.warn(f"{sheet.origin}: the column {header!r} is not used" + (f": {why}." if why else "."))

    def is_live(self, record: Record) -> bool:
        """False for a row that says it was cancelled."""
        state, words = standing(record)
        if state == "void":
            self.warn(f"{record.place()}: the row is left out, as it is marked {words}.")
        elif state in ("done", "unclear") and (told := (record.table.sheet.origin, words)) not in self._marks:
            self._marks.add(told)
            self.warn(f"{record.place()}: the row counts, though it is marked {words}; so does any other like it.")
        return state != "void"

    def part(self, record: Record, keys: Keys, form: Form, without: Collection[str] = ()) -> dict[str, Any]:
        """The cells of a row that are not empty, as the part of the scenario at `keys`."""
        self.places[keys] = record.place()
        part: dict[str, Any] = {}
        for column, way in form.keys.items():
            if record.get(column) is not None and column not in without:
                inner = part
                for key in way[:-1]:
                    inner = inner.setdefault(key, {})
                inner[way[-1]] = self.field(record, column, (*keys, *way))
        return part

    def field(self, record: Record, column: str, keys: Keys) -> Any:
        cell, kind, mark = record.get(column), record.table.kinds[column], record.table.sheet.mark
        if kind == "time" and _STAMP.fullmatch(str(cell)):
            self.warn(f"{record.place(column)}: {cell} looks like a date, but counts as a time from the line's start.")
        return self.read(keys, record.place(column), lambda: self.value(kind, cell, units.of(record, column), mark))

    def read(self, keys: Keys, place: str, value: Callable[[], Any]) -> Any:
        self.places[keys] = place
        try:
            return value()
        except ValueError as error:
            self.messages.append(f"{place}: {error}")
            self.refused.add(keys)
            return None

    def value(self, kind: Kind, cell: Any, unit: str, mark: DecimalMark) -> Any:
        if cell is None:
            return None
        seconds = SECONDS_PER_UNIT[self.time_unit]
        if isinstance(cell, str) and cell.startswith("{") and kind in ("time", "number"):
            if SECONDS.get(unit, seconds) != seconds:
                raise ValueError(f"a distribution counts in the scenario's time unit, not in {unit}")
            return nested(cell)
        match kind:
            case "time":
                return as_time(cell, mark, seconds, unit or (self.time_unit if isinstance(cell, HoursMinutes) else ""))
            case "count":
                return as_count(cell, mark, unit)
            case "angle" if unit in _DEGREES:
                return math.radians(as_number(cell, mark))
            case "number" | "angle":
                return as_number(cell, mark, unit)
            case "length" | "speed":
                return as_amount(cell, mark, METRES if kind == "length" else METRES_A_SECOND, unit)
            case "nested":
                return nested(as_text(cell))
            case "flag":
                return _FLAGS.get(as_text(cell).casefold(), as_text(cell))
            case "choice":
                return as_text(cell).casefold().replace(" ", "_")
        return as_text(cell)


def without_total(table: Table, sheets: Mapping[str, Sheet], users: Collection[str]) -> list[Record]:
    """A last row named `Total` is a sum, unless one of the tables `users` refers to it."""
    records = list(table)
    if records and fold(name := records[-1].get("name")) in TOTALS:
        rows = (row for user in users if user in sheets for row in sheets[user].rows)
        if not any(name in row.cells for row in rows):
            records.pop()
    return records


def _unmerged(table: Table, optional: Collection[str]) -> Table:
    """A merged cell counts for each of its rows, where an empty one would silently take the default."""
    rows, indices = list(table.sheet.rows), {*(table.columns[name] for name in optional), *table.unit_columns.values()}
    numbers = [row.number for row in rows]
    for column, first, last in table.sheet.merges:
        top = bisect_left(numbers, first)
        if column in indices and first > table.header.number and numbers[top : top + 1] == [first]:
            for i in range(top + 1, bisect_right(numbers, last)):
                cells = rows[i].cells + [None] * (column + 1 - len(rows[i].cells))
                cells[column] = rows[top].at(column)
                rows[i] = Row(numbers[i], cells)
    return replace(table, sheet=replace(table.sheet, rows=rows))


def nested(text: str) -> Any:
    """A cell in YAML's notation for one line, such as `{mean: 5, cv: 0.2}`."""
    document = parse_yaml(text, "the cell")
    if document.messages:
        raise Refusal(document.messages)
    return document.data
