"""CSV files, with any usual separator."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.tables.containers.grid import Sheet, cleaned, decimal_mark, gathered, too_many_cells
from scenarios.formats.tables.export import FORMULA
from scenarios.values import limits

_DELIMITERS = "\t;|,"


def read_csv(text: str, origin: str) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*(?=\n)', text, re.IGNORECASE):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text)
    if text.count(delimiter) + text.count("\n") > limits.CELLS:
        raise too_many_cells(origin)
    rows = gathered(_csv_lines(text, delimiter, origin), origin)
    return Sheet(
        Path(origin).stem, origin, rows, decimal_mark(rows, "," if delimiter == ";" else "."), in_workbook=False
    )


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
    text = cleaned(raw)
    if text and text[0] == "'" and FORMULA.match(text):
        return text[1:]
    if text and (literal := re.fullmatch(r'="([^"]*)"', text)):  # how exports keep Excel from dropping zeros
        return cleaned(literal[1])
    return text
