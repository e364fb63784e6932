"""Tables with named columns, as people keep them: under a title, in any order and case, with units in the header."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from functools import lru_cache
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.files import AnyPath
from scenarios.formats.tables import headers
from scenarios.formats.tables.containers.grid import as_duration
from scenarios.formats.tables.headers import Columns, Kind, phrases
from scenarios.formats.tables.sheets import HoursMinutes, Row, Sheet, Unreadable, read_sheets
from scenarios.values.problems import Refusal, listing, nearest
from scenarios.values.quantities import (
    METRES,
    METRES_A_SECOND,
    SECONDS,
    DecimalMark,
    parse_amount,
    parse_number,
    parse_time,
    rescale,
)

TITLE_ROWS = 30  # how far down the header is looked for
_UNITS = "|".join(map(re.escape, [*METRES_A_SECOND, *SECONDS, *METRES]))
_HEADER = re.compile(rf"(.*?)(?:\s*[(\[](?:in )?([^()\[\]]*)[)\]]|(?:[\s_]in)?[\s_,/]+({_UNITS}|%)|(%))[\s.:*]*")
PERIODS = "|".join([*SECONDS, "shift", "week", "month", "year", "stunde", "schicht", "tag", "woche", "monat", "jahr"])
_PIECES = "|".join(phrases(headers.PIECES))
RATE = rf"(?:(?:{_PIECES})[\s_]?)?(?:/|(?:per|pro|je)[\s_])(?:{PERIODS})"
_RATE = re.compile(rf"(.+?)[\s_]+({RATE})")
PER_PIECE = re.compile(rf"\s*(?:/|\b(?:per|pro|je) )\s*(?:{_PIECES})$")
_NO_COUNT = re.compile(
    rf".*(?:/|\b(?:per|pro|je)\b)\s*\d*\s*(?:{PERIODS})\b.*|[pju]ph|{_UNITS}|%|k?g|t|lbs?|l"
    r"|k?(?:eur|euro|usd|gbp|chf|[€$£])|(?:x ?)?1[.,' ]?000(?: \w+)?|tsd|thousands?"
)
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
NO_COLUMN = "-"  # in the setting `columns`


def fold(text: Any) -> str:
    """What stays of a header when case, spaces and punctuation do not count."""
    return _folded(str(text))


@lru_cache(maxsize=10_000)
def _folded(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold().translate(_UMLAUTS))


def split_header(cell: Any) -> tuple[str, str]:
    """`Time (min)` is the column `time` in the unit `min`."""
    text = unicodedata.normalize("NFKC", str(cell)[:200]).casefold()
    if found := _RATE.fullmatch(text) or _HEADER.fullmatch(text):
        unit = found[found.lastindex or 0].strip(" .").replace("_", " ")
        return fold(found[1]), PER_PIECE.sub("", unit)
    return fold(cell), text if text in SECONDS and len(text) > 4 else ""


def folded_words(text: str) -> frozenset[str]:
    return frozenset(map(fold, phrases(text)))


REMARKS, TOTALS = folded_words(headers.REMARKS), folded_words(headers.TOTALS)


def as_text(cell: Any) -> str:
    if isinstance(cell, Unreadable):
        raise ValueError(cell.cause)
    if isinstance(cell, date | time | timedelta):
        raise ValueError(f"the cell holds a date or a time ({cell}), not a name; format it as text and type it again")
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell).upper() if isinstance(cell, bool) else str(cell)


def as_number(cell: Any, mark: DecimalMark, unit: str = "") -> float:
    if isinstance(cell, str) and cell.endswith("%"):
        cell, unit = cell[:-1], "%"
    if type(cell) in (str, int, float):
        number = parse_number(cell, mark) if isinstance(cell, str) else cell
        return rescale(number, 1, 100) if unit == "%" else number
    if isinstance(cell, date):
        raise ValueError(f"the cell holds the date {cell:%Y-%m-%d}; format it as a number and type it again")
    raise ValueError(cell.cause if isinstance(cell, Unreadable) else f"expected a number, not {cell}")


def can_count(unit: str) -> bool:
    return not _NO_COUNT.fullmatch(unit)


def as_count(cell: Any, mark: DecimalMark, unit: str = "") -> float:
    """A number of places, jobs or vehicles, of which the header or the cell must not say that it is something else."""
    if isinstance(cell, str) and (amount := re.fullmatch(r"([\d.,]+) ?([^\W\d].*|/.*|[%€$£])", cell)):
        own = amount[2].casefold().rstrip(".")
        if own in phrases(headers.PIECES) or _NO_COUNT.fullmatch(own):
            cell, unit = amount[1], unit if _NO_COUNT.fullmatch(unit) else own
    if _NO_COUNT.fullmatch(unit):
        rate = " (a rate is no number of places or jobs: a station's pace is the time of its steps)"
        raise ValueError(f"expected a count, but the unit is {unit!r}{rate * bool(re.search('/|per|pro|je|ph', unit))}")
    return as_number(cell, mark)


def as_time(cell: Any, mark: DecimalMark, seconds_per_unit: float, unit: str = "") -> float:
    """`unit` is what the header says about bare numbers."""
    cell = as_duration(cell)
    if isinstance(cell, timedelta):
        if unit.startswith("m") and ":" in unit and cell >= timedelta(hours=1):
            raise ValueError(f"the header says {unit}, but Excel took this for hours ({cell}); type it as 0:mm:ss")
        if isinstance(cell, HoursMinutes) and cell and (SECONDS.get(unit, 3600) < 3600 or unit in ("mm:ss", "m:ss")):
            cause = f"ambiguous: the unit is {unit}, but the cell's format is hours and minutes ({cell})"
            raise ValueError(f"{cause}; give it as a plain number, or format it as h:mm:ss if that is meant")
        return rescale(cell.total_seconds(), 1.0, seconds_per_unit)
    if ":" in unit:
        if isinstance(cell, str) and cell.count(":") == unit.count(":") == 1:
            return parse_time(f"{cell}:00" if unit[0] == "h" else f"0:{cell}", seconds_per_unit, mark)
        if ":" not in str(cell) and cell not in (0, "0"):
            raise ValueError(f"the header asks for {unit}, not {cell}")
        unit = ""
    if unit and unit not in SECONDS:
        raise ValueError(f"the unit {unit!r} is not one of time: use s, min or h")
    bare = SECONDS.get(unit, seconds_per_unit)
    if isinstance(cell, str):
        return parse_time(cell, seconds_per_unit, mark, bare)
    return rescale(as_number(cell, mark), bare, seconds_per_unit)


def as_amount(cell: Any, mark: DecimalMark, units: Mapping[str, float], unit: str = "") -> float:
    """A length or a speed, in the unit that `units` maps to 1."""
    if unit and unit not in units:
        raise ValueError(f"the header's unit {unit!r} is unknown: use {', '.join(units)}")
    bare = units.get(unit, 1.0)
    return parse_amount(cell, units, mark, bare) if isinstance(cell, str) else rescale(as_number(cell, mark), bare, 1)


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: Row
    columns: dict[str, int]  # those that were found
    units: dict[str, str]
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    unit_columns: Mapping[str, int] = field(default_factory=dict)  # where the rows say a column's unit

    @property
    def unused(self) -> list[str]:
        """The headers that mean none of the columns."""
        used = {*self.columns.values(), *self.unit_columns.values()}
        return [str(cell) for i, cell in enumerate(self.header.cells) if cell is not None and i not in used]

    def __iter__(self) -> Iterator["Record"]:
        for row in self.sheet.rows:
            if row.number > self.header.number and row.cells != self.header.cells:
                record = Record(self, row)
                if any(record.get(column) is not None for column in self.columns):
                    yield record


@dataclass(frozen=True)
class Record:
    """A row of a table. An empty or absent cell reads as None, or as empty text; a bad one raises an InputError."""

    table: Table
    row: Row

    def place(self, column: str | None = None) -> str:
        sheet, index = self.table.sheet, self.table.columns.get(column or "")
        if index is None:
            return sheet.place(self.row.number)
        cell = f" (cell {_letters(index)}{self.row.number})" if sheet.in_workbook else ""
        return f"{sheet.place(self.row.number)}, column {self.table.header.at(index)!r}{cell}"

    def get(self, column: str) -> Any:
        """The cell as it is: text, or in a workbook also a number, a truth value, a date or a time."""
        return self.row.at(self.table.columns[column]) if column in self.table.columns else None

    def text(self, column: str) -> str:
        with self._reading(column):
            return as_text(self.get(column))

    def number(self, column: str) -> float | None:
        with self._reading(column):
            return None if (cell := self.get(column)) is None else as_number(cell, self.table.sheet.mark)

    def time(self, column: str, seconds_per_unit: float) -> float | None:
        if (cell := self.get(column)) is None:
            return None
        with self._reading(column):
            return as_time(cell, self.table.sheet.mark, seconds_per_unit, self.table.units[column])

    @contextmanager
    def _reading(self, column: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise InputError(f"{self.place(column)}: {error}") from None


def _letters(index: int) -> str:
    rest, letter = divmod(index, 26)
    return (_letters(rest - 1) if rest else "") + chr(ord("A") + letter)


def read_table(path: AnyPath, columns: Columns, required: Collection[str]) -> Table:
    return first_table(read_sheets(path), columns, required, str(path))


def first_table(sheets: list[Sheet], columns: Columns, required: Collection[str], origin: str) -> Table:
    """The table of a CSV file, or the first one in a workbook that has the required columns."""
    if not sheets:
        raise InputError(f"{origin}: the workbook has no sheet")
    return find_table(next((s for s in sheets if has_columns(s, columns, required)), sheets[0]), columns, required)


def has_columns(sheet: Sheet, columns: Columns, required: Collection[str]) -> bool:
    return any(matches(row, columns, sheet.given).keys() >= set(required) for row in sheet.rows[:TITLE_ROWS])


def find_table(sheet: Sheet, columns: Columns, required: Collection[str]) -> Table:
    if not sheet.rows:
        raise InputError(f"{sheet.origin}: the table is empty; it needs the columns {listing(required)}")

    def merit(row: Row) -> tuple[int, int, int]:
        found = matches(row, columns, sheet.given)
        return sum(name in found for name in required), len(found), 0 if found else min(len(row.cells), 2)

    header = max(sheet.rows[:TITLE_ROWS], key=merit)
    found = matches(header, columns, sheet.given)
    units = {name: _unit(header.cells[indices[0]], sheet.given.get(name, "")) for name, indices in found.items()}
    below = [row for row in sheet.rows[: TITLE_ROWS + 1] if row.number > header.number][:1]
    if below and (stated := _row_of_units(below[0], found)) is not None:
        units |= stated
        sheet = replace(sheet, rows=[row for row in sheet.rows if row is not below[0]])
    table = Table(sheet, header, {name: indices[0] for name, indices in found.items()}, units)
    place = sheet.place(header.number)
    messages = [
        f"{place}: the columns {' and '.join(repr(header.cells[i]) for i in indices)} both mean {name!r}"
        for name, indices in found.items()
        if len(indices) > 1
    ]
    named = [name for name in columns if sheet.given.get(name, NO_COLUMN) != NO_COLUMN]
    messages += [_missing(table, name, columns) for name in dict.fromkeys([*required, *named]) if name not in found]
    if messages or (messages := _overlong(table)):
        raise Refusal(messages)
    return table


def matches(row: Row, columns: Columns, given: Mapping[str, str]) -> dict[str, list[int]]:
    """Where each column is: at the header given for it, else at its own name, else at the first of its others."""
    texts = {i: cell for i, cell in enumerate(row.cells) if isinstance(cell, str)}
    found = {}
    for name in (name for name in columns if given.get(name, NO_COLUMN) != NO_COLUMN):
        alike = [i for i, text in texts.items() if split_header(text)[0] == split_header(given[name])[0]]
        if alike:
            found[name] = [i for i in alike if fold(texts[i]) == fold(given[name])] or alike
    positions: dict[str, list[int]] = {}
    for i in sorted(texts.keys() - {i for indices in found.values() for i in indices}):
        title, unit = split_header(texts[i])
        # `Machine hours` is the machine's time, and not the machine.
        timed = len(unit) > 1 and unit in SECONDS and any(f"{title} time" in others for others in columns.values())
        positions.setdefault(title + "time" * timed, []).append(i)
    free = [name for name in columns if name not in given]
    found |= {name: positions.pop(fold(name)) for name in free if fold(name) in positions}
    for name in free:
        if name not in found and (other := next((fold(o) for o in columns[name] if fold(o) in positions), None)):
            found[name] = positions.pop(other)
    return found


def _unit(header: str, given: str) -> str:
    """The setting may add the unit that an export leaves out."""
    return split_header(given)[1] or split_header(header)[1]


def _missing(table: Table, name: str, columns: Columns) -> str:
    sheet = table.sheet
    place, setting = sheet.place(table.header.number), f"columns.{sheet.table}.{name}"
    found = f"The headers are {listing((repr(cell) for cell in table.header.cells if cell is not None), 30)}"
    if name in sheet.given:
        return f"{place}: {setting} is {sheet.given[name]!r}, but there is no such column. {found}"
    close = next(filter(None, (nearest(header, table.unused, 0.7) for header in (name, *columns[name]))), None)
    return (
        f"{place}: the column {name!r} is missing{f'; is {close!r} meant to be it?' if close else '.'} {found}. "
        f"Accepted for it are {listing(dict.fromkeys([name, *columns[name]]))} (see docs/headers.md)"
        + (f"; name any other in the setting {setting}" if sheet.table else "")
    )


def _row_of_units(row: Row, found: Mapping[str, list[int]]) -> dict[str, str] | None:
    """The units, if the row holds nothing else. Under the first column, `S` or `H` is more likely a name."""
    texts = {name: str(row.at(indices[0]) or "").casefold().strip("()[] .-") for name, indices in found.items()}
    units = {name: text for name, text in texts.items() if text}
    only_units = all(re.fullmatch(f"{_UNITS}|%|pcs|stk|{RATE}", text) for text in units.values())
    return units if only_units and next(iter(found), None) not in units else None


def _overlong(table: Table) -> list[str]:
    """In CSV, a cell too many shifts the others: most often it is a decimal comma."""
    if table.sheet.in_workbook:
        return []
    width = len(table.header.cells)
    return [
        f"{record.place()}: {len(record.row.cells)} cells under {width} headers; put a value with a comma in quotes"
        for record in table
        if len(record.row.cells) > width
    ]
