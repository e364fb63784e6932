"""Units that stand elsewhere than in a header: in a sheet's name, a title, a footer or a column of their own."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.tables.sheets import Sheet
from scenarios.formats.tables.table import Table
from scenarios.formats.workbook import columns
from scenarios.values.quantities import METRES, SECONDS

_SIZES = SECONDS | METRES
_LENGTH_WORDS = {
    f"{prefix}{word}": unit
    for prefix, unit in (("", "m"), ("milli", "mm"), ("centi", "cm"), ("kilo", "km"))
    for word in ("metre", "metres", "meter", "meters", "metern")
} | {"feet": "ft"}
_ANY = "|".join([*_SIZES, *_LENGTH_WORDS])
_PARTS = re.compile(r"[()\[\],;_=]|:(?!mm|ss)|\s[-\u2013\u2014]\s", re.IGNORECASE)
_UNIT = re.compile(
    rf"(?:^|\b(?:in|times?|travel|routes|routings|to|\w*zeit(?:en)?|matrix) )({_ANY}|(?:hh?:)?mm?:ss|hh?:mm)\.?$"
    rf"|\bin ({_ANY})(?![\w/-])"
    r"|\b((?:1/\d+|0[.,]\d+|(?:tenths|hundredths) of an?) ?(?:min|minutes?|s|sec|seconds?|h|hours?))\b"
    r"|\b(centiminutes?|cmin|tmu)\b",
    re.IGNORECASE,
)
_ABOUT_TIME = re.compile(r"(?:times?|travel|routes|routings|to|zeit(?:en)?)[\s_(\[]+(?:in )?[a-z]\b", re.IGNORECASE)


def spelled(cell: Any) -> str:
    """A cell that holds just a unit."""
    text = str(cell or "").casefold().strip("()[] .-")
    return _LENGTH_WORDS.get(text, text)


def agreed(header: str, row: str) -> str:
    if header and row and _SIZES.get(header, header) != _SIZES.get(row, row):
        raise ValueError(f"the unit is given both as {header!r} and as {row!r}; keep one")
    return row or header


def named_in(texts: Iterable[Any]) -> Iterator[str]:
    """Also units that cannot be used, such as 1/100 min, so that they are refused rather than dropped."""
    for text in (text[:300] for text in texts if isinstance(text, str)):
        for part in _PARTS.split(re.sub(r"\b0,(?=\d)", "0.", text)):
            for found in _UNIT.finditer(part.strip()):
                unit = found[found.lastindex or 0]
                if len(unit) > 1 or unit.islower() or _ABOUT_TIME.search(text):  # `Hall (H)` names no unit
                    yield spelled(unit)


def stated(sheet: Sheet, texts: Iterable[Any], *, lengths: bool = False) -> str:
    """The one unit of time, or of length, that the texts name, if any."""
    units = {_SIZES.get(unit, unit): unit for unit in named_in(texts) if (unit in METRES) == lengths}
    if len(units) > 1:
        both = " and ".join(units.values())
        raise InputError(f"{sheet.origin}: its name and titles speak of {both}; put the unit in the header")
    return next(iter(units.values()), "")


def _concerns(note: str, column: str) -> bool:
    """`MTBF in hours` says nothing about the MTTR beside it."""
    named = {name for name in ("mtbf", "mttr", "duration") if name in note.casefold()}
    return column not in ("mtbf", "mttr", "at") or not named or column in named


def with_stated_units(table: Table) -> Table:
    """Columns without a unit take that of the sheet's name, a title or a footer."""
    sheet, top = table.sheet, table.header.number
    notes = [row for row in sheet.rows if row.number < top]
    measured = [name for name in table.columns if name in columns.TIMES or name in columns.LENGTHS]
    if measured:
        lone = (row for row in sheet.rows if row.number > top and len(row.cells) - row.cells.count(None) == 1)
        notes += [row for row in lone if " " in str(row.cells[-1]) and any(named_in(row.cells))]
    units = dict(table.units)
    for name in measured:
        if not units[name]:
            texts = [sheet.name, *(cell for row in notes for cell in row.cells if _concerns(str(cell), name))]
            units[name] = stated(sheet, texts, lengths=name in columns.LENGTHS)
    footers = {row.number for row in notes if row.number > top}
    rows = [row for row in sheet.rows if row.number not in footers]
    return replace(table, sheet=replace(sheet, rows=rows), units=units)
