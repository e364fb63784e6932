"""CSV files and workbooks as grids of cells, however they were saved. `table.py` finds the columns in them."""

from collections.abc import Callable
from pathlib import Path

from scenarios.errors import InputError
from scenarios.formats.files import AnyPath, decode, read_bytes
from scenarios.formats.foreign import name_format
from scenarios.formats.tables.containers.grid import HoursMinutes, Row, Sheet, Unreadable
from scenarios.formats.tables.containers.ods import read_ods
from scenarios.formats.tables.containers.text import read_csv
from scenarios.formats.tables.containers.xls import read_xls
from scenarios.formats.tables.containers.xlsx import read_xlsx

__all__ = ["WORKBOOKS", "HoursMinutes", "Row", "Sheet", "Unreadable", "read_sheets"]

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def read_sheets(path: AnyPath, wanted: Callable[[str], bool] = lambda name: True) -> list[Sheet]:
    """Every sheet of a workbook, or the one of a CSV file. Of a sheet that is not `wanted`, only the top is read."""
    content, suffix = read_bytes(path), Path(path).suffix.lower()
    if what := name_format(content, suffix):
        raise InputError(f"{path}: this is {what}")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        kind, read = "xls", read_xls
    elif content.startswith(b"PK") and (suffix == ".ods" or b"opendocument.spreadsheet" in content[:200]):
        kind, read = "ods", read_ods
    elif content.startswith(b"PK\x03\x04") or suffix in (".xlsx", ".xlsm", ".ods"):
        kind, read = "ods" if suffix == ".ods" else "xlsx", read_xlsx
    else:  # also the text that ERP systems save under the name of an xls file
        return [read_csv(decode(content, str(path)), str(path))]
    try:
        return read(content, str(path), wanted)
    except InputError:
        raise
    except Exception as error:  # the libraries pass on whatever their zip, XML and record readers raise
        raise InputError(f"{path}: not an {kind} workbook, a damaged one, or one with a password ({error})") from None
