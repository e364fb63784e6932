"""The times of another system's log: dates, times of day, Unix or spreadsheet time, or plain numbers."""

import math
import re
import warnings
from collections.abc import Sequence
from datetime import date, datetime, time
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from scenarios.errors import InputError
from scenarios.formats.tables.table import Record

_WHOLE = 1e-5  # seconds within which a reading is a whole second

Cell = tuple[Record, str]  # a row, and the name of a column

_DAY = 86_400.0
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{8}[T ]\d\d|[a-z]{3}.*\b\d{4}\b|\d[- ][a-z]{3}[- ]\d", re.IGNORECASE
)
_HOUR = re.compile(r"\d:\d\d|\dT\d{4}")
_YEAR_FIRST = re.compile(r"\d{4}")
_TWELVE_HOURS = re.compile(r"[\d:.,]+\s*[ap]\.?m\.?", re.IGNORECASE)
_ZONE = re.compile(r"(?:\dZ|UTC|GMT|:\d\d(?:[.,]\d+)? ?[+-]\d\d(?::?\d\d)?)$", re.IGNORECASE)
_SPREADSHEET_DAYS = (36_526, 73_050)  # the years 2000 to 2099
_UNIX_SECONDS = (9e8, 5e9)


class Times(NamedTuple):
    values: list[float]  # in the scenario's unit
    from_clock: bool  # then their zero means nothing
    tick: float
    notes: list[str]


def read_times(cells: Sequence[Cell], seconds_per_unit: float) -> Times:
    notes: list[str] = []
    texts = [_text(*cell) for cell in cells]
    if any(_DATE.search(text) for text in texts):
        seconds = _dated(cells, texts, notes)
    elif _TWELVE_HOURS.fullmatch(texts[0]):
        seconds = _across_midnight(_dated(cells, [f"2000-01-01 {text}" for text in texts], notes), notes)
    elif ":" in texts[0]:
        seconds = _across_midnight(_numbers(cells, 1.0), notes)
    else:
        numbers = _numbers(cells, seconds_per_unit)
        record, column = cells[0]
        per_number = seconds_per_unit if record.table.units[column] else _epoch_unit(numbers) or seconds_per_unit
        if per_number == seconds_per_unit and min(numbers) <= (max(numbers) - min(numbers)) / 4:
            return Times(numbers, False, 0.0, notes)
        first = min(numbers)
        values = [round((number - first) * per_number, 4) / seconds_per_unit for number in numbers]
        return Times(values, True, _tick(values, seconds_per_unit) if first > _SPREADSHEET_DAYS[0] else 0.0, notes)
    first = min(seconds)
    values = [round(second - first, 6) / seconds_per_unit for second in seconds]
    return Times(values, True, _tick(values, seconds_per_unit), notes)


def _tick(values: list[float], seconds_per_unit: float) -> float:
    whole = all(abs(math.remainder(value * seconds_per_unit, 1)) < _WHOLE for value in values)
    return (1.0 if whole else 0.01) / seconds_per_unit


def _text(record: Record, column: str) -> str:
    """The cell as text, after the day if that has a column of its own."""
    cell, day = record.get(column), record.get("date")
    if isinstance(cell, datetime) and cell.year <= 1900:  # a workbook's time of more than 24 hours
        return str(cell.time())
    text = cell.isoformat() if isinstance(cell, date | time) else str(cell)
    if day is None or ":" not in text or _DATE.search(text):
        return text
    return f"{day:%Y-%m-%d} {text}" if isinstance(day, date) else f"{day} {text}"


def _numbers(cells: Sequence[Cell], seconds_per_unit: float) -> list[float]:
    numbers = []
    for record, column in cells:
        number = record.time(column, seconds_per_unit)
        if number is None or not 0 <= number < 1e19:
            raise InputError(f"{record.place(column)}: a time must be 0 or more and finite, not {record.get(column)}")
        numbers.append(number)
    return numbers


def _epoch_unit(numbers: list[float]) -> float | None:
    """The seconds that one counts for, if the numbers are dates."""
    low, high = min(numbers), max(numbers)
    if _SPREADSHEET_DAYS[0] <= low <= high < min(_SPREADSHEET_DAYS[1], low + 31):
        return _DAY
    units = (1.0, 1e-3, 1e-6, 1e-9)
    return next((unit for unit in units if _UNIX_SECONDS[0] <= low * unit <= high * unit < _UNIX_SECONDS[1]), None)


def _across_midnight(seconds: list[float], notes: list[str]) -> list[float]:
    """Times of day belong to one run, which lies outside the longest gap between them."""
    ordered = sorted(seconds)
    gap, restart = max(((b - a, b) for a, b in pairwise(ordered)), default=(0.0, 0.0))
    if ordered[-1] - ordered[0] >= _DAY or gap <= _DAY - (ordered[-1] - ordered[0]):
        return seconds
    notes.append("The times have no date, and were taken to run past midnight.")
    return [second + _DAY * (second < restart) for second in seconds]


def _dated(cells: Sequence[Cell], texts: list[str], notes: list[str]) -> list[float]:
    zoned = bool(_ZONE.search(texts[0]))
    for (record, column), text in zip(cells, texts, strict=True):
        if not (_DATE.search(text) and _HOUR.search(text)):
            raise InputError(f"{record.place(column)}: expected a date with a time of day, not {text[:40]!r}")
        if bool(_ZONE.search(text)) != zoned:
            raise InputError(f"{record.place(column)}: give a time zone with every time or with none: {text[:40]!r}")
    month_first = _parse(cells, texts, day_first=False)
    if all(_YEAR_FIRST.match(text) for text in texts):
        return month_first
    # 01/02 and 02/02 are a day or a month apart. A run takes days at most, so the shorter reading is the right one.
    day_first = _parse(cells, texts, day_first=True)
    by_day, by_month = max(day_first) - min(day_first), max(month_first) - min(month_first)
    if abs(by_day - by_month) > 1:
        notes.append(f"Dates were read with the {'day' if by_day < by_month else 'month'} first.")
    return day_first if by_day < by_month else month_first


def _parse(cells: Sequence[Cell], texts: list[str], *, day_first: bool) -> list[float]:
    plain = [re.sub(r"(?<=:\d\d),(?=\d)", ".", text) for text in texts]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the order of day and month
        stamps = pd.to_datetime(plain, format="mixed", dayfirst=day_first, utc=True, errors="coerce")
    for (record, column), text, missing in zip(cells, texts, stamps.isna(), strict=True):
        if missing:
            raise InputError(f"{record.place(column)}: {text[:40]!r} is no date and time; write 2025-03-31 14:05:09")
    return list((stamps - stamps.min()).total_seconds())
