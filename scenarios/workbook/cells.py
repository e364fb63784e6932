"""Turning cells into the values of a scenario, while noting where each came from."""

import logging
from collections.abc import Callable, Collection
from typing import Any

from scenarios.documents import parse_yaml
from scenarios.problems import Keys, Refusal, nearest
from scenarios.quantities import METRES, METRES_A_SECOND, SECONDS, Mark
from scenarios.sheets import Sheet
from scenarios.tables import (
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
from scenarios.workbook import columns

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
        table = find_table(sheet, known, required)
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
        cell, unit, mark = record.get(column), record.table.units.get(column, ""), record.table.sheet.mark
        return self.read(keys, record.place(column), lambda: self.value(column, cell, unit, mark))

    def read(self, keys: Keys, place: str, value: Callable[[], Any]) -> Any:
        self.places[keys] = place
        try:
            return value()
        except ValueError as error:
            self.refuse(keys, f"{place}: {error}")
            return None

    def value(self, name: str, cell: Any, unit: str, mark: Mark) -> Any:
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


def nested(text: str) -> Any:
    """A cell in YAML's notation for one line, such as `{mean: 5, cv: 0.2}`."""
    document = parse_yaml(text, "the cell")
    if document.messages:
        raise Refusal(document.messages)
    return document.data
