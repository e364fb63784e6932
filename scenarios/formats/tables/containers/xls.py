"""Excel's workbooks until 2003."""

import io
from collections.abc import Callable, Iterator
from datetime import timedelta
from itertools import islice
from typing import Any

from scenarios.formats.tables.containers.grid import GLANCE, Merge, Sheet, Unreadable, as_shown, workbook_sheet

_LONGEST_DURATION = 61  # days; more is a date


def read_xls(content: bytes, origin: str, wanted: Callable[[str], bool]) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        match cell.ctype:
            case xlrd.XL_CELL_ERROR:
                return Unreadable(f"the cell shows the error {xlrd.error_text_from_code.get(cell.value, '')}")
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_DATE if cell.value < _LONGEST_DURATION or style.lower().startswith("[h"):
                return as_shown(timedelta(seconds=round(cell.value * 86400, 3)), style)
            case xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            case xlrd.XL_CELL_NUMBER if cell.value.is_integer():
                return as_shown(int(cell.value), style)
        return as_shown(cell.value, style)

    def lines(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        rows = islice(sheet.get_rows(), None if wanted(sheet.name) else GLANCE)
        return ((number, [*map(value, row)]) for number, row in enumerate(rows, 1))

    return [
        workbook_sheet(s.name, lines(s), [Merge(left, top + 1, end) for top, end, left, _ in s.merged_cells], origin)
        for s in book.sheets()
    ]
