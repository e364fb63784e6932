"""Writing tables as CSV and xlsx, so that a spreadsheet program takes text for text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.errors import InputError
from scenarios.formats.files import AnyPath, replacing, write_text

if TYPE_CHECKING:
    from pandas import DataFrame

Rows = Sequence[Sequence[Any]]  # the header first

# In CSV such text gets a leading apostrophe, which the table reader takes off again.
FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NOT_IN_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_EXCEL_ROWS = 1_048_576


def write_table(frame: "DataFrame", path: AnyPath) -> None:
    """Write CSV or xlsx, as the suffix says. A named index becomes the first columns."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        write_workbook({Path(path).stem: frame}, path)
    elif suffix == ".csv":
        write_csv(_rows(frame), path)
    else:
        raise InputError(f"{path}: a table is written as .csv or .xlsx")


def write_workbook(frames: Mapping[str, "DataFrame"], path: AnyPath) -> None:
    write_sheets({name: _rows(frame) for name, frame in frames.items()}, path)


def write_csv(rows: Rows, path: AnyPath) -> None:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_csv_cell(_plain(value)) for value in row] for row in rows)
    text = buffer.getvalue()
    # Excel needs the mark to see UTF-8; other programs are better off without one where it makes no difference.
    write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")


def write_sheets(sheets: Mapping[str, Rows], path: AnyPath) -> None:
    from openpyxl import Workbook

    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook's name ends in .xlsx")
    if any(len(rows) > _EXCEL_ROWS for rows in sheets.values()):
        raise InputError(f"{path}: a sheet holds at most {_EXCEL_ROWS:,} rows; write CSV instead")
    with replacing(path) as draft, draft.open("wb") as file:
        book = Workbook(write_only=True)
        for name, rows in sheets.items():
            title = re.sub(r"[\\/*?:\[\]\0-\x1f]", "_", name)[:31].strip("'")
            _fill(book.create_sheet(title or "table"), rows)
        book.save(file)


def _fill(sheet: Any, rows: Rows) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, font: Font | None) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        text.data_type = "s"
        if not value[:1].isalpha():
            text.number_format = "@"  # stays text even when it is edited
        if font:
            text.font = font
        return text

    sheet.freeze_panes = "A2"
    for column in range(max(map(len, rows), default=0)):
        widest = max(len(str(row[column])) for row in rows[:200] if column < len(row))
        sheet.column_dimensions[get_column_letter(column + 1)].width = min(max(widest + 3, 9), 90)
    for number, row in enumerate(rows):
        font = Font(name="Calibri", size=11, bold=True) if number == 0 else None
        sheet.append([cell(_plain(value), font) for value in row])


def _rows(frame: "DataFrame") -> Rows:
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    values: Iterable[Sequence[Any]] = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return [[str(column) for column in frame.columns], *values]


def _plain(value: Any) -> Any:
    """A value that both CSV and xlsx can hold."""
    if hasattr(value, "dtype") and getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, datetime | time) and value.tzinfo:
        return value.isoformat()
    return value if value is None or isinstance(value, str | int | float | date | time | timedelta) else str(value)


def _csv_cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value
