"""The times of another system's log: dates, times of day, Unix or spreadsheet time, or plain numbers."""

import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from scenarios.errors import InputError
from scenarios.formats.tables.table import Record, fold
from scenarios.values.quantities import SECONDS, parse_number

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
_NO_UNITS = ("unix", "epoch", "utc", "gmt", "local", "unixtime")  # in a header, these only say that it is a clock

# Dates and times without their usual separators.
_HMS = r"(?P<h>[01]\d|2[0-3])[-._]?(?P<m>[0-5]\d)(?:[-._]?(?P<s>[0-5]\d)(?:[.,_]?(?P<f>\d{1,9}))?)?"
_MONTH_DAY = r"(?P<mo>0[1-9]|1[0-2])[-_]?(?P<d>0[1-9]|[12]\d|3[01])"
_STAMP = re.compile(rf"(?P<y>20\d\d)[-_]?{_MONTH_DAY}[-T_ .]?{_HMS}(?P<z>Z| ?[+-]\d\d:?\d\d)?")
_SHORT_STAMP = re.compile(rf"(?P<y>[1-4]\d){_MONTH_DAY}[-T_ ]?{_HMS}")
_TIME_OF_DAY = re.compile(_HMS)
_LONG_NUMBER = re.compile(r"\d{1,3}([ '.,])\d{3}(\1\d{3}){2,}|2[.,]\d{8,}[eE]\+?1[13]")  # grouped, or scientific
_ROUNDED = re.compile(r"[12][.,]\d{1,7}e\+?(09|1[1-8])", re.IGNORECASE)  # as a spreadsheet shows a long number


class Times(NamedTuple):
    values: list[float]  # in the scenario's unit
    from_clock: bool  # then their zero means nothing
    tick: float
    notes: list[str]


def read_times(cells: Sequence[Cell], seconds_per_unit: float) -> Times:
    notes: list[str] = []
    texts = _spelled_out(cells, seconds_per_unit, notes)
    texts = [_on_its_day(*cell, text) for cell, text in zip(cells, texts, strict=True)]
    if any(_DATE.search(text) for text in texts):
        seconds = _drops_past_midnight(cells, _dated(cells, texts, notes))
    elif _TWELVE_HOURS.fullmatch(texts[0]):
        seconds = _across_midnight(_dated(cells, [f"2000-01-01 {text}" for text in texts], notes), notes)
    elif ":" in texts[0]:
        readings = zip(cells, texts, strict=True)
        seconds = [span(*cell, 1.0, None if _is_plain(*cell, text) else text) for cell, text in readings]
        seconds = _across_midnight(seconds, notes)
    else:
        return _counted(cells, seconds_per_unit, notes)
    first = min(seconds)
    values = [round(second - first, 6) / seconds_per_unit for second in seconds]
    to_the_minute = not any(re.search(r":\d\d:\d\d|T\d{6}", text) for text in texts)
    return Times(values, True, 60 / seconds_per_unit if to_the_minute else _tick(values, seconds_per_unit), notes)


def span(record: Record, column: str, seconds_per_unit: float, text: str | None = None) -> float:
    """A cell, or the text that it stands for, as a length of time in the unit that its header or its row names."""
    table, cells = record.table, list(record.row.cells)
    unit = "" if text or fold(table.units[column]) in _NO_UNITS else table.units[column]
    if not text and (own := record.text("time_unit").casefold()):
        if unit and SECONDS.get(unit) != SECONDS.get(own):
            raise InputError(f"{record.place(column)}: the unit is given both as {unit!r} and as {own!r}; keep one")
        unit = own
    cells[table.columns[column]] = text or record.get(column)
    meant = Record(replace(table, units={column: unit}), record.row._replace(cells=cells))
    number = meant.time(column, seconds_per_unit)
    if number is None or not 0 <= number < 1e19:
        raise InputError(f"{record.place(column)}: a time must be 0 or more and finite, not {record.get(column)}")
    return number


def _is_plain(record: Record, column: str, text: str) -> bool:
    """Whether the cell can be read as it is."""
    cell = record.get(column)
    return cell == text or isinstance(cell, datetime | time | timedelta)


def _has_unit(record: Record, column: str) -> bool:
    return record.table.units[column] in SECONDS or record.get("time_unit") is not None


def _counted(cells: Sequence[Cell], seconds_per_unit: float, notes: list[str]) -> Times:
    numbers = [span(*cell, seconds_per_unit) for cell in cells]
    per_number = seconds_per_unit if _has_unit(*cells[0]) else _epoch_unit(numbers) or seconds_per_unit
    if per_number == seconds_per_unit and len({_day(*cell) for cell in cells}) > 1:
        notes.append("The times are plain numbers, so their dates were passed over.")
    if per_number == seconds_per_unit and min(numbers) <= (max(numbers) - min(numbers)) / 4:
        return Times(numbers, False, 0.0, notes)
    first = min(numbers)
    values = [round((number - first) * per_number, 4) / seconds_per_unit for number in numbers]
    return Times(values, True, _tick(values, seconds_per_unit) if first > _SPREADSHEET_DAYS[0] else 0.0, notes)


def _tick(values: list[float], seconds_per_unit: float) -> float:
    whole = all(abs(math.remainder(value * seconds_per_unit, 1)) < _WHOLE for value in values)
    return (1.0 if whole else 0.01) / seconds_per_unit


def _text(record: Record, column: str) -> str:
    cell = record.get(column)
    if isinstance(cell, datetime) and cell.year <= 1900:  # a workbook's time of more than 24 hours
        return str(cell.time())
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    if isinstance(cell, date | time):
        return cell.isoformat()
    text = unicodedata.normalize("NFKC", str(cell)).removesuffix(" Uhr")
    return f"{parse_number(text):.0f}" if _LONG_NUMBER.fullmatch(text) else text


def _spelled_out(cells: Sequence[Cell], seconds_per_unit: float, notes: list[str]) -> list[str]:
    """The cells as text, with the separators that a compact date or time of day leaves out."""
    texts = [_text(*cell) for cell in cells]
    for (record, column), text in zip(cells, texts, strict=True):
        if _ROUNDED.fullmatch(text) and isinstance(record.get(column), str):
            cause = f"a spreadsheet has rounded the time stamp to {text}; export it again, or format the column as text"
            raise InputError(f"{record.place(column)}: {cause}")
    long = [_STAMP.fullmatch(text) for text in texts]
    # Unix time of our decades begins with a 1, and has 10, 13, 16 or 19 digits.
    short = [None if re.fullmatch(r"1(\d{3}){3,}([.,]\d+)?", text) else _SHORT_STAMP.fullmatch(text) for text in texts]
    if all(short) and not _has_unit(*cells[0]) and not all(long):
        notes.append(f"Times such as {texts[0]} were read as year, month, day and time, with two digits for the year.")
        return [f"20{m['y']}-{m['mo']}-{m['d']} {_clock(m)}" for m in short if m]
    if any(long):
        spelled = (m and f"{m['y']}-{m['mo']}-{m['d']} {_clock(m)}{m['z'] or ''}" for m in long)
        return [full or text for full, text in zip(spelled, texts, strict=True)]
    return _times_of_day(cells, texts, seconds_per_unit, notes)


def _clock(found: re.Match[str]) -> str:
    return ":".join(filter(None, found.group("h", "m", "s"))) + (f".{found['f']}" if found["f"] else "")


def _times_of_day(cells: Sequence[Cell], texts: list[str], seconds_per_unit: float, notes: list[str]) -> list[str]:
    """065800 and 06.58.00 are times of day, and so is a share of a day beside a date. 65800 and 658 may be."""
    record, column = cells[0]
    style, dated = fold(record.table.units[column]), _day(record, column) is not None
    if _has_unit(record, column):
        return texts
    if dated and all(re.fullmatch(r"0([.,]\d+)?", text) for text in texts) and set(texts) != {"0"}:
        return [str(timedelta(seconds=round(float(text.replace(",", ".")) * _DAY, 2))) for text in texts]
    if not all(re.fullmatch(r"\d{1,6}|\d\d?([-.])\d\d\1\d\d", text) for text in texts):
        return texts
    width = 4 if style == "hhmm" or (style != "hhmmss" and max(map(len, texts)) <= 4) else 6
    found = [_TIME_OF_DAY.fullmatch(text.zfill(width if text.isdigit() else 8)) for text in texts]
    if style in ("hhmm", "hhmmss") and not all(found):
        record, column = cells[found.index(None)]
        raise InputError(f"{record.place(column)}: the header asks for {style}, not {record.get(column)}")
    padded = all(len(text) == width for text in texts) and any(text[0] == "0" for text in texts)
    certain = style in ("hhmm", "hhmmss") or not texts[0].isdigit()
    if not all(found) or not (certain or padded or min(map(len, texts)) >= width - 1):
        return texts
    hint = "in the header, as in"
    if not (certain or padded or dated or (width == 6 and seconds_per_unit > 1)):
        style = "hhmm" if width == 4 else "hhmmss"
        notes.append(f"Times such as {texts[0]} were read as numbers. Mark times of day {hint} `time ({style})`.")
        return texts
    if not certain:
        notes.append(f"Times such as {texts[0]} were read as times of day. Give numbers a unit {hint} `time (s)`.")
    return [_clock(time) + ":00" * (width == 4) for time in found if time]


def _day(record: Record, column: str) -> str | None:
    """The day of a time, if that has a column of its own."""
    day = next((cell for name in (f"{column}_date", "date", "pickup_date") if (cell := record.get(name))), None)
    if isinstance(day, int | float) and _SPREADSHEET_DAYS[0] <= day < _SPREADSHEET_DAYS[1]:
        day = date(1899, 12, 30) + timedelta(days=day)
    return day and (f"{day:%Y-%m-%d}" if isinstance(day, date) else str(day).removesuffix(".0"))


def _on_its_day(record: Record, column: str, text: str) -> str:
    day = _day(record, column)
    return text if day is None or ":" not in text or _DATE.search(text) else f"{day} {text}"


def _drops_past_midnight(cells: Sequence[Cell], seconds: list[float]) -> list[float]:
    """A task with one date may end on the next day."""
    seconds = list(seconds)
    for index, ((before, _), (record, column)) in enumerate(pairwise(cells), 1):
        one_date = before is record and record.get("drop_date") is None and not _DATE.search(_text(record, column))
        if one_date and _day(record, column) and seconds[index] < seconds[index - 1] - _DAY / 2:
            seconds[index] += _DAY
    return seconds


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
