"""CSV files and workbooks as grids of cells, however they were saved. `table.py` finds the columns in them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.errors import InputError
from scenarios.formats.files import AnyPath, decode, read_bytes
from scenarios.formats.tables.export import FORMULA
from scenarios.values import limits
from scenarios.values.quantities import METRES, SECONDS, DecimalMark

_GLANCE = 30  # rows
_DELIMITERS = "\t;|,"
_DECIMAL = re.compile(r"[+-]?(?:\d+([.,])(?:\d{1,2}|\d{4,})|0([.,])\d+)(?: ?[a-z/%]+)?")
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


def read_sheets(path: AnyPath, wanted: Callable[[str], bool] = lambda name: True) -> list[Sheet]:
    """Every sheet of a workbook, or the one of a CSV file. Of a sheet that is not `wanted`, only the top is read."""
    content, suffix = read_bytes(path), Path(path).suffix.lower()
    if content.startswith(b"\xd0\xcf\x11\xe0") or suffix in (".xls", ".ods"):
        raise InputError(f"{path}: only xlsx workbooks without a password can be read; save it as one")
    if content.startswith(b"PK\x03\x04") or suffix in (".xlsx", ".xlsm"):
        return _workbook(content, str(path), wanted)
    return [_csv(decode(content, str(path)), str(path))]


def _text(text: str) -> str | None:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " "))
    return re.sub(r"\s*[\n\t]\s*", " ", text.strip()) or None


def _too_many_cells(origin: str) -> InputError:
    return InputError(f"{origin}: more cells than the limit of {limits.CELLS:,}")


def _rows(numbered: Iterable[tuple[int, list[Any]]], origin: str) -> list[Row]:
    rows, count = [], 0
    for number, cells in numbered:
        count += len(cells) or 1
        if count > limits.CELLS:
            raise _too_many_cells(origin)
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def _mark(rows: list[Row], usual: DecimalMark) -> DecimalMark:
    """The decimal mark that the sheet's own numbers show, else the one that goes with its kind of file."""
    texts = (cell for row in rows for cell in row.cells if isinstance(cell, str))
    marks = {found[1] or found[2] for text in texts if (found := _DECIMAL.fullmatch(text))}
    return usual if not marks else "," if marks == {","} else "." if marks == {"."} else None


def _csv(text: str, origin: str) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*(?=\n)', text, re.IGNORECASE):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text)
    if text.count(delimiter) + text.count("\n") > limits.CELLS:
        raise _too_many_cells(origin)
    rows = _rows(_csv_lines(text, delimiter, origin), origin)
    return Sheet(Path(origin).stem, origin, rows, _mark(rows, "," if delimiter == ";" else "."), in_workbook=False)


def _delimiter(text: str) -> str:
    """The one on most lines, leaving aside quoted text and what may be decimal commas."""
    lines = re.sub(r'"[^"]*"', "", text[:50_000]).split("\n")[:200]
    lines = [re.sub(r"(?<=\d),(?=\d)", "", line) if re.search(r"[\t;|]", line.strip()) else line for line in lines]
    lines = [
        line.strip(" ") if "," not in line and ";" not in line else re.sub(r"\s*([,;])\s*", r"\1", line)
        for line in lines
    ]
    best = max(_DELIMITERS, key=lambda delimiter: sum(delimiter in line for line in lines))
    return best if any(best in line for line in lines) else ","


def _csv_lines(text: str, delimiter: str, origin: str) -> Iterator[tuple[int, list[Any]]]:
    # An open quote swallows the rest of the file, and with it the line that is added here.
    reader = csv.reader(io.StringIO(text + "\n\x1a"), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n\x1a"):
                raise InputError(f"{origin}, line {number}: a quotation mark is opened but never closed")
            if cells != ["\x1a"] and not (cells and cells[0].startswith("# ") and not any(cells[1:])):
                yield number, [_csv_cell(cell) for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{origin}, line {number}: not valid CSV ({error}); is a quotation mark left open?") from None


def _csv_cell(raw: str) -> str | None:
    text = _text(raw)
    if text and text[0] == "'" and FORMULA.match(text):
        return text[1:]
    if text and (literal := re.fullmatch(r'="([^"]*)"', text)):  # how exports keep Excel from dropping zeros
        return _text(literal[1])
    return text


def _workbook(content: bytes, origin: str, wanted: Callable[[str], bool]) -> list[Sheet]:
    try:
        has_formulas = _survey(content, origin)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            return _workbook_sheets(content, origin, wanted, has_formulas)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{origin}: not an xlsx workbook, or a damaged one ({error})") from None


def _survey(content: bytes, origin: str) -> bool:
    """Refuse an oversize workbook without parsing it, and tell whether it has formulas."""
    cells, has_formulas = 0, False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(f"{origin}: unpacks to more than the limit of {limits.UNPACKED_BYTES // 10**6} MB")
        for member in archive.infolist():
            with archive.open(member) as file:
                xml = file.read(member.file_size) if member.filename.endswith(".xml") else b""
            cells += xml.count(b"<c ") + xml.count(b"<c>")
            has_formulas |= b"</f>" in xml or b":f>" in xml
    if cells > limits.CELLS:
        raise _too_many_cells(origin)
    return has_formulas


def _workbook_sheets(content: bytes, origin: str, wanted: Callable[[str], bool], has_formulas: bool) -> list[Sheet]:
    from openpyxl import load_workbook

    # Only the values and the formulas together tell a formula that was never calculated from an empty cell.
    views = [load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets]
    if has_formulas:
        views.append(load_workbook(io.BytesIO(content), read_only=True).worksheets)
    sheets = []
    for same, merges in zip(zip(*views, strict=True), _merges(content, views[0]), strict=True):
        name = same[0].title
        place = f"{origin}, sheet {name!r}"
        rows = _rows(islice(_workbook_lines(same), None if wanted(name) else _GLANCE), place)
        sheets.append(Sheet(name, place, rows, _mark(rows, None), in_workbook=True, merges=merges))
    return sheets


def _merges(content: bytes, views: Sequence[Any]) -> list[list[Merge]]:
    """Those of each sheet. In read-only mode openpyxl does not tell them, and its full mode builds every cell."""
    from openpyxl import load_workbook

    try:
        return [_merges_in_xml(view) for view in views]
    except (AttributeError, TypeError):  # this openpyxl has changed its private method
        return [
            [Merge(cells.min_col - 1, cells.min_row, cells.max_row) for cells in sheet.merged_cells.ranges]
            for sheet in load_workbook(io.BytesIO(content), data_only=True).worksheets
        ]


def _merges_in_xml(view: Any) -> list[Merge]:
    from openpyxl.utils import column_index_from_string

    with view._get_source() as source:
        ranges = re.findall(rb'mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"', source.read())
    return [Merge(column_index_from_string(c.decode()) - 1, int(first), int(last)) for c, first, last in ranges]


def _workbook_lines(views: Sequence[Any]) -> Iterator[tuple[int, list[Any]]]:
    for view in views:
        view.reset_dimensions()  # some programs record a wrong size
    for number, rows in enumerate(zip(*(view.iter_rows() for view in views), strict=True), 1):
        yield number, [_workbook_cell(cell, source) for cell, source in zip(rows[0], rows[-1], strict=True)]


def _workbook_cell(cell: Any, source: Any) -> Any:
    value = cell.value
    if value is None:
        uncalculated = source.data_type == "f" and cell.data_type == "n"
        return (
            Unreadable("the formula has no result yet; open and save the workbook in Excel") if uncalculated else None
        )
    if cell.data_type == "e":
        return Unreadable(f"the cell shows the error {value}")
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, time | timedelta) and re.search(r"h\]?\\?:mm(?!\\?:s)", cell.number_format.lower()):
        if isinstance(value, time):
            return HoursMinutes(hours=value.hour, minutes=value.minute, seconds=value.second)
        return HoursMinutes(seconds=value.total_seconds())
    return _as_shown(value, cell.number_format or "") if type(value) in (int, float) else value


def _as_shown(number: float, style: str) -> float | str:
    """Text, where the cell's format adds to what the number means: 010, 25% or 90 s."""
    if style == "General":
        return number
    if re.fullmatch("00+", style) and number == int(number) >= 0:
        return str(int(number)).zfill(len(style))
    if style.endswith("%"):
        return f"{number * 100:.12f}%"
    unit = re.sub(r'[0#.,"\\ ]', "", style).lower()
    return f"{number:.12f} {unit}" if unit in SECONDS or unit in METRES else number
