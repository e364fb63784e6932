"""Turning cells into the values of a scenario, while noting where each came from."""

import logging
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from scenarios.formats.documents import parse_yaml
from scenarios.formats.tables.sheets import Row, Sheet
from scenarios.formats.tables.table import (
    Columns,
    Record,
    Table,
    as_amount,
    as_number,
    as_text,
    as_time,
    find_table,
    fold,
    split_header,
)
from scenarios.formats.workbook import columns, units
from scenarios.values.problems import Keys, Refusal, nearest
from scenarios.values.quantities import METRES, METRES_A_SECOND, SECONDS, DecimalMark

log = logging.getLogger(__name__)

_FLAGS = {
    **dict.fromkeys(["true", "yes", "y", "x", "1", "wahr", "ja", "vrai", "oui", "waar"], True),
    **dict.fromkeys(["false", "no", "n", "0", "falsch", "nein", "faux", "non", "onwaar", "nee"], False),
}


class Cells:
    """Goes on after a bad cell, so that all problems can be told at once."""

    def __init__(self, origin: str) -> None:
        self.seconds_per_unit = SECONDS["min"]
        self.places: dict[Keys, str] = {(): origin}
        self.messages: list[str] = []
        self.refused: set[Keys] = set()

    def locate(self, keys: Keys) -> str:
        return next(self.places[keys[:end]] for end in range(len(keys), -1, -1) if keys[:end] in self.places)

    def refuse(self, keys: Keys, message: str) -> None:
        self.messages.append(message)
        self.refused.add(keys)

    def table(self, sheet: Sheet, known: Columns, required: Collection[str]) -> Table:
        """Other columns are the user's business, unless one looks like a slip for a column that is absent."""
        table = find_table(
            sheet, {**known, **columns.UNIT} if known.keys() & {"time", "x", "value"} else known, required
        )
        table = _unmerged(units.with_stated_units(table), table.columns.keys() - {*required, "step"})
        absent = {fold(header): name for name in known if name not in table.columns for header in (name, *known[name])}
        others = [header for header in table.unused if split_header(header)[0] not in columns.REMARKS]
        for header in others:
            if close := nearest(split_header(header)[0], absent, cutoff=0.75):
                place = sheet.place(table.header.number)
                self.messages.append(f"{place}: unknown column {header!r}; did you mean {absent[close]!r}?")
            else:
                log.warning("%s: the column %r is not used.", sheet.origin, header)
        return table

    def fields(self, record: Record, keys: Keys, *names: str) -> dict[str, Any]:
        """The cells of a row that are not empty, as the part of the scenario at `keys`."""
        self.places[keys] = record.place()
        return {name: self.field(record, name, (*keys, name)) for name in names if record.get(name) is not None}

    def field(self, record: Record, column: str, keys: Keys) -> Any:
        cell, mark = record.get(column), record.table.sheet.mark
        return self.read(keys, record.place(column), lambda: self.value(column, cell, _unit(record, column), mark))

    def read(self, keys: Keys, place: str, value: Callable[[], Any]) -> Any:
        self.places[keys] = place
        try:
            return value()
        except ValueError as error:
            self.refuse(keys, f"{place}: {error}")
            return None

    def value(self, name: str, cell: Any, unit: str, mark: DecimalMark) -> Any:
        """A cell as the column or setting of this name needs it."""
        if cell is None:
            return None
        if isinstance(cell, str) and cell.startswith("{") and name in columns.TIMES | columns.NUMBERS:
            if SECONDS.get(unit, self.seconds_per_unit) != self.seconds_per_unit:
                raise ValueError("a distribution counts in the scenario's time unit, but the header names another")
            return nested(cell)
        if name in columns.TIMES:
            return as_time(cell, mark, self.seconds_per_unit, unit)
        if name in columns.NUMBERS:
            return as_number(cell, mark, unit)
        if name in columns.LENGTHS | columns.SPEEDS:
            return as_amount(cell, mark, METRES if name in columns.LENGTHS else METRES_A_SECOND, unit)
        text = as_text(cell)
        if name in columns.FLAGS:
            return _FLAGS.get(text.casefold(), text)
        return text.casefold().replace(" ", "_") if name in columns.CHOICES else text


def without_total(table: Table, sheets: Mapping[str, Sheet], users: Collection[str]) -> list[Record]:
    """A last row named `Total` is a sum, unless one of the tables `users` refers to it."""
    records = list(table)
    if records and fold(name := records[-1].get("name")) in columns.TOTALS:
        rows = (row for user in users if user in sheets for row in sheets[user].rows)
        if not any(name in row.cells for row in rows):
            records.pop()
    return records


def _unit(record: Record, column: str) -> str:
    """That of the header, or of the row's cell in a column `unit`."""
    header, row = record.table.units.get(column, ""), units.spelled(record.get("unit"))
    if column in columns.LENGTHS:
        applies = row in METRES or "time" not in record.table.columns
    else:
        applies = column == "time" and not (row in METRES and "length" in record.table.columns)
    return units.agreed(header, row) if applies and row not in columns.PIECES else header


def _unmerged(table: Table, optional: Collection[str]) -> Table:
    """A merged cell counts for each of its rows, where an empty one would silently take the default."""
    rows, indices = list(table.sheet.rows), {table.columns[name] for name in optional}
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
