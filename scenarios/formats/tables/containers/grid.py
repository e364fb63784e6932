"""A sheet as a grid of cells, whatever file it came from."""

import re
import unicodedata
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from scenarios.errors import InputError
from scenarios.values import limits
from scenarios.values.quantities import METRES, SECONDS, DecimalMark

GLANCE = 30  # rows that are read of a sheet that is not wanted
_DECIMAL = re.compile(r"[+-]?(?:\d+([.,])(?:\d{1,2}|\d{4,})|0([.,])\d+)(?: ?[a-z/%]+)?")
_DAY_ZERO = datetime(1899, 12, 31)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))


class Unreadable(NamedTuple):
    """A cell without a usable value. That matters only if its column is used."""

    cause: str


class HoursMinutes(timedelta):
    """A time cell shown without seconds. Excel makes one of `1:30`, whatever the typist meant."""


class Merge(NamedTuple):
    """Cells of one column that are merged, by their row numbers."""

    column: int
    first: int
    last: int


class Row(NamedTuple):
    number: int
    cells: list[Any]  # None where empty, and none of those at the end

    def at(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else None


@dataclass(frozen=True)
class Sheet:
    name: str
    origin: str
    rows: list[Row]  # without empty ones
    mark: DecimalMark
    in_workbook: bool
    merges: Sequence[Merge] = ()
    table: str = ""  # its name in the setting `columns`
    given: Mapping[str, str] = field(default_factory=dict)  # the headers that this setting names

    def as_table(self, table: str, given: Mapping[str, str]) -> "Sheet":
        return replace(self, table=table, given=given)

    def place(self, row: int | None = None) -> str:
        return self.origin if row is None else f"{self.origin}, {'row' if self.in_workbook else 'line'} {row}"


def cleaned(text: str) -> str | None:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " "))
    return re.sub(r"\s*[\n\t]\s*", " ", text.strip()) or None


def too_many_cells(origin: str) -> InputError:
    return InputError(f"{origin}: more cells than the limit of {limits.CELLS:,}")


def gathered(numbered: Iterable[tuple[int, list[Any]]], origin: str) -> list[Row]:
    rows, count = [], 0
    for number, cells in numbered:
        count += len(cells) or 1
        if count > limits.CELLS:
            raise too_many_cells(origin)
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def decimal_mark(rows: list[Row], usual: DecimalMark) -> DecimalMark:
    """The decimal mark that the sheet's own numbers show, else the one that goes with its kind of file."""
    texts = (cell for row in rows for cell in row.cells if isinstance(cell, str))
    marks = {found[1] or found[2] for text in texts if (found := _DECIMAL.fullmatch(text))}
    return usual if not marks else "," if marks == {","} else "." if marks == {"."} else None


def check_unpacked(archive: zipfile.ZipFile, origin: str) -> None:
    if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
        raise InputError(f"{origin}: unpacks to more than the limit of {limits.UNPACKED_BYTES // 10**6} MB")


def workbook_sheet(name: str, lines: Iterable[tuple[int, list[Any]]], merges: Sequence[Merge], origin: str) -> Sheet:
    place = f"{origin}, sheet {name!r}"
    rows = gathered(lines, place)
    return Sheet(name, place, rows, decimal_mark(rows, None), in_workbook=True, merges=merges)


def as_duration(cell: Any) -> Any:
    """Spreadsheets keep a duration as a time of day or, from 24 hours on, as a date early in 1900."""
    if isinstance(cell, time):
        cell = datetime.combine(_DAY_ZERO, cell.replace(tzinfo=None))
    return cell - _DAY_ZERO if isinstance(cell, datetime) and cell < datetime(1900, 3, 1) else cell


def as_shown(value: Any, style: str) -> Any:
    """A cell with what its format, in Excel's notation, adds to its meaning: 010, 25%, 90 s or hours and minutes."""
    if isinstance(value, str):
        return cleaned(value)
    if isinstance(span := as_duration(value), timedelta) and re.search(r"h\]?\\?:mm(?!\\?:s)", style.lower()):
        return HoursMinutes(seconds=span.total_seconds())
    if type(value) not in (int, float) or style.lower() == "general":
        return value
    if re.fullmatch("00+", style) and value == int(value) >= 0:
        return str(int(value)).zfill(len(style))
    if style.endswith("%"):
        return f"{value * 100:.12f}%"
    if currency := re.search(r"[€£]|\$(?![-€£])", style):
        return f"{value:.12g} {currency[0]}"
    unit = re.sub(r'general|[0#.,"\\ ]', "", style.partition(";")[0].lower())
    if unit in SECONDS or unit in METRES or re.fullmatch(r"[a-zäöü]*/[a-z]+|kg", unit):
        return f"{value:.12f} {unit}"
    return value
