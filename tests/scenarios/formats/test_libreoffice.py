"""Workbooks that LibreOffice 7.4 saved from `source`. Run this file as a program to have it save them again."""

import subprocess
import tempfile
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest

from scenarios.formats.tables.sheets import HoursMinutes, Unreadable, read_sheets
from scenarios.load import load_scenario
from scenarios.save import save_scenario
from tests.scenarios.samples import wide_line

SAVED = Path(__file__).with_name("libreoffice")
KINDS = ["xlsx", "xls", "ods"]
CELLS = [  # what is typed, its format, and how it must be read
    (time(4, 30), "h:mm", HoursMinutes(hours=4, minutes=30)),
    (timedelta(hours=25), "[h]:mm", HoursMinutes(hours=25)),
    (15, '0 "pcs/h"', "15.000000000000 pcs/h"),
    (-1.5, '0.0 "m"', "-1.500000000000 m"),
    (1250.5, "#,##0.00", 1250.5),
    (datetime(2026, 3, 2, 6, 58), "yyyy-mm-dd hh:mm", datetime(2026, 3, 2, 6, 58)),
    ("=1/0", "General", Unreadable("the cell shows the error #DIV/0!")),
    ('="a"&"b"', "General", "ab"),
    ("two  spaces\nand a break", "General", "two  spaces and a break"),
]


def source(path):
    """The wide line, with its values typed in every way that has a meaning of its own."""
    save_scenario(wide_line(), path)
    book = openpyxl.load_workbook(path)
    reserve = next(row[1].coordinate for row in book["settings"] if row[0].value.endswith("reserve"))
    for sheet, cell, value, style in [
        ("stations", "A3", 10, "000"),
        ("routes", "D2", time(0, 1, 30), "mm:ss"),
        ("routes", "D3", 240, '0 "s"'),
        ("routes", "D4", time(0, 2), "h:mm:ss"),
        ("orders", "B2", "=1+1", "General"),
        ("settings", reserve, 0.25, "0%"),
    ]:
        book[sheet][cell].value, book[sheet][cell].number_format = value, style
    book["routes"].merge_cells("B4:B5")
    book["routes"].merge_cells("A2:A5")
    notes = book.create_sheet("notes")
    for number, (value, style, _) in enumerate(CELLS, 3):
        notes.cell(number, 2, value).number_format = style
    book.save(path)


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_workbook_gives_the_same_line(kind):
    assert load_scenario(SAVED / f"hall.{kind}") == wide_line()


@pytest.mark.parametrize("kind", KINDS)
def test_a_cell_keeps_what_its_format_says(kind):
    rows = read_sheets(SAVED / f"hall.{kind}")[-1].rows
    expected = [(number, type(cell), cell) for number, (*_, cell) in enumerate(CELLS, 3)]
    assert [(row.number, type(row.at(1)), row.at(1)) for row in rows] == expected


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source(Path(folder, "hall.xlsx"))
        for kind in KINDS:
            command = ["soffice", f"-env:UserInstallation={Path(folder).as_uri()}/profile", "--headless"]
            subprocess.run([*command, "--convert-to", kind, "--outdir", SAVED, Path(folder, "hall.xlsx")], check=True)
