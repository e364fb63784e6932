"""OpenDocument spreadsheets. A cell holds both its value and the text that it shows, which tells its format."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import IO, Any
from xml.etree.ElementTree import Element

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

_OFFICE, _TABLE, _TEXT = (f"{{urn:oasis:names:tc:opendocument:xmlns:{n}:1.0}}" for n in ("office", "table", "text"))
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def read_ods(content: bytes, origin: str, wanted: Callable[[str], bool]) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(archive, origin)
        with archive.open("content.xml") as file:
            return list(_sheets(file, origin, wanted))


def _sheets(file: IO[bytes], origin: str, wanted: Callable[[str], bool]) -> Iterator[Sheet]:
    from defusedxml.ElementTree import iterparse

    lines: list[tuple[int, list[Any]]] = []
    merges: list[Merge] = []
    number, count, whole = 1, 0, True
    for event, element in iterparse(file, events=("start", "end")):
        if element.tag == f"{_TABLE}table":
            name = element.get(f"{_TABLE}name", "")
            if event == "end":
                yield workbook_sheet(name, lines, merges, origin)
            lines, merges, number, whole = [], [], 1, wanted(name)
        elif element.tag == f"{_TABLE}table-row" and event == "end":
            repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            if (whole or number <= GLANCE) and (cells := _cells(element, number, merges, origin)):
                if (count := count + len(cells) * repeats) > limits.CELLS:
                    raise too_many_cells(origin)
                lines += [(number + i, list(cells)) for i in range(repeats)]
            number += repeats
            element.clear()


def _cells(row: Element, number: int, merges: list[Merge], origin: str) -> list[Any]:
    """Without the empty cells at the end, of which there may be a thousand, given as one that repeats."""
    cells: list[Any] = []
    column = 0
    for cell in row:
        repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if (rows := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            merges.append(Merge(column, number, number + rows - 1))
        if cell.tag == f"{_TABLE}table-cell" and (value := _value(cell)) is not None:
            if column + repeats > limits.CELLS:
                raise too_many_cells(origin)
            cells += [None] * (column - len(cells)) + [value] * repeats
        column += repeats
    return cells


def _value(cell: Element) -> Any:
    shown = "\n".join(map(_text, cell.findall(f"{_TEXT}p")))
    if cell.get(f"{_CALC}value-type") == "error":
        return Unreadable(f"the cell shows the error {shown}")
    match cell.get(f"{_OFFICE}value-type"):
        case "float" | "currency":
            number = float(cell.attrib[f"{_OFFICE}value"])
            style = re.sub(r"\d", "0", shown) if re.fullmatch(r"0\d+|.*[^\W\d]", shown) else "General"
            return as_shown(int(number) if number.is_integer() else number, style.lstrip("-"))
        case "percentage":
            return as_shown(float(cell.attrib[f"{_OFFICE}value"]), "0%")
        case "boolean":
            return cell.get(f"{_OFFICE}boolean-value") == "true"
        case "date":
            return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
        case "time" if found := _DURATION.fullmatch(cell.attrib[f"{_OFFICE}time-value"]):
            days, hours, minutes, seconds = map(float, found.groups("0")[1:])
            span = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds) * (-1 if found[1] else 1)
            clock = re.fullmatch(r"\d+:(\d\d)(?: ?[AP]M)?", shown)
            return as_shown(
                span, "h:mm" if clock and span.seconds >= 60 and int(clock[1]) == span.seconds // 60 % 60 else ""
            )
        case None if cell.get(f"{_TABLE}formula") and not cell.findall(f"{_TEXT}p"):
            return Unreadable("the formula has no result yet; open and save the workbook")
    return as_shown(cell.get(f"{_OFFICE}string-value", shown), "")


def _text(element: Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " " * min(int(element.get(f"{_TEXT}c", 1)), 200)
    return (element.text or "") + "".join(_text(inner) + (inner.tail or "") for inner in element)
