"""Excel's workbooks since 2007."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

from scenarios.formats.tables.containers.grid import (
    GLANCE,
    Merge,
    Sheet,
    Unreadable,
    as_shown,
    check_unpacked,
    too_many_cells,
    workbook_sheet,
)
from scenarios.values import limits


def read_xlsx(content: bytes, origin: str, wanted: Callable[[str], bool]) -> list[Sheet]:
    from openpyxl import load_workbook

    has_formulas = _survey(content, origin)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        # Only the values and the formulas together tell a formula that was never calculated from an empty cell.
        views = [load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets]
        if has_formulas:
            views.append(load_workbook(io.BytesIO(content), read_only=True).worksheets)
        sheets = []
        for same, merges in zip(zip(*views, strict=True), _merges(content, views[0]), strict=True):
            lines = islice(_workbook_lines(same), None if wanted(same[0].title) else GLANCE)
            sheets.append(workbook_sheet(same[0].title, lines, merges, origin))
        return sheets


def _survey(content: bytes, origin: str) -> bool:
    """Refuse an oversize workbook without parsing it, and tell whether it has formulas."""
    cells, has_formulas = 0, False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(archive, origin)
        for member in archive.infolist():
            with archive.open(member) as file:
                xml = file.read(member.file_size) if member.filename.endswith(".xml") else b""
            cells += xml.count(b"<c ") + xml.count(b"<c>")
            has_formulas |= b"</f>" in xml or b":f>" in xml
    if cells > limits.CELLS:
        raise too_many_cells(origin)
    return has_formulas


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
    return as_shown(value, cell.number_format or "")
