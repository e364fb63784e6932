"""Units that stand elsewhere than in a header: in a sheet's name, a title, a footer or a column of their own."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.tables.headers import PIECES, Form, phrases
from scenarios.formats.tables.sheets import Sheet
from scenarios.formats.tables.table import NO_COLUMN, PER_PIECE, PERIODS, RATE, Record, Table, fold, split_header
from scenarios.values.quantities import METRES, METRES_A_SECOND, SECONDS

_SIZES = SECONDS | METRES
_MEASURES = {
    **dict.fromkeys(SECONDS, "time"),
    **dict.fromkeys(METRES, "length"),
    **dict.fromkeys(METRES_A_SECOND, "speed"),
}
_WITH_UNIT = ("time", "length", "speed", "count")
_LENGTH_WORDS = {
    f"{prefix}{word}": unit
    for prefix, unit in (("", "m"), ("milli", "mm"), ("centi", "cm"), ("kilo", "km"))
    for word in ("metre", "metres", "meter", "meters", "metern")
} | {"feet": "ft"}
_ANY = "|".join([*_SIZES, *_LENGTH_WORDS])
_PIECES = "|".join(phrases(PIECES))
_PER_LOT = rf"(?:per|pro|je) 1[.,]?0+ ?(?:{_PIECES})"
_PARTS = re.compile(r"[()\[\],;_=]|:(?!mm|ss)|\s[-\u2013\u2014]\s", re.IGNORECASE)
_UNIT = re.compile(
    rf"(?:^|\b(?:in|times?|travel|routes|routings|to|\w*zeit(?:en)?|matrix) )({_ANY}|(?:hh?:)?mm?:ss|hh?:mm)\.?$"
    rf"|\bin ({_ANY})(?![\w/-])"
    r"|\b((?:1/\d+|0[.,]\d+|(?:tenths|hundredths) of an?) ?(?:min|minutes?|s|sec|seconds?|h|hours?))\b"
    r"|\b(centiminutes?|cmin|tmu)\b"
    rf"|\b({_PER_LOT})\b"
    rf"|\b(?:in|^) ?((?:{_PIECES}|trips|moves|loads|transporte?s?|fahrten)(?:/| per | pro | je )(?:{PERIODS}))$",
    re.IGNORECASE,
)
_ABOUT_TIME = re.compile(r"(?:times?|travel|routes|routings|to|zeit(?:en)?)[\s_(\[]+(?:in )?[a-z]\b", re.IGNORECASE)


def spelled(cell: Any) -> str:
    """A cell that holds just a unit."""
    text = str(cell or "").casefold().strip("()[] .-")
    text = PER_PIECE.sub("", text)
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


def of(record: Record, column: str) -> str:
    """The unit of a cell: that of its header, or of the row's cell in a column of units."""
    table, header, row = record.table, record.table.units.get(column, ""), beside(record, column)
    if not row or row in phrases(PIECES):
        return header
    peers = (name for name, index in table.unit_columns.items() if index == table.unit_columns[column])
    fitting = [name for name in peers if table.kinds[name] == _MEASURES.get(row)]
    if fitting and (column not in fitting or (header and not all(table.units[name] for name in fitting))):
        return header  # the row's unit is meant for another column
    return agreed(header, row)


def beside(record: Record, column: str) -> str:
    index = record.table.unit_columns.get(column)
    return "" if index is None else spelled(record.row.at(index))


def with_units(table: Table, form: Form, warn: Callable[[str], None]) -> Table:
    """Finds the columns of units. Columns without a unit take that of the sheet's name, a title or a footer."""
    sheet, top = table.sheet, table.header.number
    notes = [row for row in sheet.rows if row.number < top]
    measured = [name for name in table.columns if table.kinds[name] in ("time", "length")]
    if measured:
        lone = (row for row in sheet.rows if row.number > top and len(row.cells) - row.cells.count(None) == 1)
        notes += [row for row in lone if " " in str(row.cells[-1]) and any(named_in(row.cells))]
    texts = [sheet.name, *(cell for row in notes for cell in row.cells if isinstance(cell, str))]
    units = dict(table.units)
    if lot := next((unit for unit in named_in(texts) if re.fullmatch(_PER_LOT, unit)), None):  # whatever a header says
        units |= {name: lot for name in measured if name == "time" or name.startswith("time ")}
    for name in (name for name in measured if not units[name]):
        lengths = table.kinds[name] == "length"
        units[name] = stated(sheet, [text for text in texts if lengths or _concerns(text, name, form)], lengths=lengths)
        if not units[name] and not lengths and (other := next((u for u in named_in(texts) if u in SECONDS), None)):
            header = table.header.at(table.columns[name])
            warn(f"{sheet.origin}: the note on {other} is not about {header!r}, which counts in the scenario's unit.")
    for name in (name for name in table.columns if table.kinds[name] == "count" and not units[name]):
        stem = split_header(table.header.cells[table.columns[name]])[0][:6]  # also in the plural
        rates = (re.search(rf"\b{RATE}\b", text[:300].casefold()) for text in texts if stem in fold(text[:300]))
        units[name] = next((rate[0] for rate in rates if rate), "")
    footers = {row.number for row in notes if row.number > top}
    rows = [row for row in sheet.rows if row.number not in footers]
    return replace(table, sheet=replace(sheet, rows=rows), units=units, unit_columns=_unit_columns(table, form))


def _concerns(note: str, column: str, form: Form) -> bool:
    """`MTBF in hours` says nothing about the MTTR beside it, but `Times and durations in h` is about every time."""
    subjects = {name: (name, *form.headers[name]) for name, c in form.columns.items() if c.kind == "time"}
    rest, named = note[:300].casefold(), set()
    for name, words in (subjects | {"": ("setup", "set-up", "rüst")}).items():
        if own := [re.escape(word) for word in words if word not in (*SECONDS, "time", "zeit", "at", "te", "mean")]:
            rest, count = re.subn(rf"\b(?:{'|'.join(own)})\w*(?: times?\b)?", "", rest)
            named |= {name} if count else set()
    general = not named or re.search(r"\b(all|alle|times?|zeit|zeiten|at)\b", rest)
    return bool(general or named & {column, *re.split("[ _]", column)})


def _unit_columns(table: Table, form: Form) -> dict[str, int]:
    """`Duration unit` is about one column, and so is each of several `Unit`, about the one before it."""
    given = table.sheet.given.get("unit")
    if "unit" not in form.columns or given == NO_COLUMN:
        return {}
    measured = {name: i for name, i in table.columns.items() if table.kinds[name] in _WITH_UNIT or name == "value"}
    titles = {i: fold(cell) for i, cell in enumerate(table.header.cells) if i not in table.columns.values()}
    words = {fold(word) for word in ([given] if given else ["unit", *form.headers["unit"]])}
    plain = [i for i, title in titles.items() if title in words]
    found = dict.fromkeys(measured, plain[0]) if len(plain) == 1 else {}
    for name, index in measured.items():
        stems = (fold(name), split_header(table.header.cells[index])[0])
        own = [i for i, title in titles.items() if any(title.removeprefix(s) in words - {title} for s in stems)]
        if candidates := own or [i for i in plain if i == index + 1]:
            found[name] = candidates[0]
    return found
