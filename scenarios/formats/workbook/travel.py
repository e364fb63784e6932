"""The tables of travel: a from-to matrix, pairs or coordinates in `travel`, or `nodes`, `edges` and `stops`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.tables.headers import COORDINATES, EDGES, NODES, PAIRS, STOPS, Form
from scenarios.formats.tables.sheets import Row, Sheet
from scenarios.formats.tables.table import (
    REMARKS,
    TITLE_ROWS,
    TOTALS,
    as_text,
    find_table,
    fold,
    has_columns,
    split_header,
)
from scenarios.formats.workbook import units
from scenarios.formats.workbook.cells import Cells, without_total
from scenarios.values import limits
from scenarios.values.problems import SHOWN, Refusal, listing, repeats, unknown
from scenarios.values.quantities import SECONDS

_DASHES = ("-", "--", "\u2013", "\u2014", "x", "X")


def read_travel(sheets: Mapping[str, Sheet], settings: Mapping[str, Any], cells: Cells) -> dict[str, Any]:
    travel: dict[str, Any] = {}
    if "edges" in sheets and "travel" in sheets:
        raise InputError(f"{cells.locate(())}: has both a table 'travel' and a table 'edges'; keep one")
    if sheet := sheets.get("travel") or sheets.get("edges"):
        cells.places["travel",] = sheet.origin
        if "edges" not in sheets and _has(sheet, PAIRS):
            travel["pairs"] = _links(sheet, cells, "pairs", PAIRS)
        elif "edges" in sheets or (_has(sheet, EDGES) and not _corner(sheet)):
            travel["edges"] = _links(sheet, cells, "edges", EDGES)
        elif _has(sheet, COORDINATES):
            travel["coordinates"] = _points(sheet, cells, "coordinates", sheets)
        else:
            travel = _matrix(sheet, cells)
    if "nodes" in sheets:
        travel["nodes"] = _points(sheets["nodes"], cells, "nodes", sheets)
    if "stops" in sheets:
        travel |= _stops(sheets["stops"], cells)
    if not travel and not settings.keys() & {"lif", "opentcs"}:
        raise InputError(f"{cells.locate(())}: the table 'travel' is missing")
    if both := settings.keys() & travel.keys():
        raise InputError(f"{cells.locate(())}: travel.{listing(sorted(both))} is both a setting and a table")
    return {**settings, **travel}


def _has(sheet: Sheet, form: Form) -> bool:
    return has_columns(sheet, form.headers, form.required)


def _links(sheet: Sheet, cells: Cells, key: str, form: Form) -> list[dict[str, Any]]:
    cells.places["travel", key] = sheet.origin
    return [cells.part(record, ("travel", key, i), form) for i, record in enumerate(cells.table(sheet, form))]


def _points(sheet: Sheet, cells: Cells, key: str, sheets: Mapping[str, Sheet]) -> dict[str, Any]:
    points = {}
    cells.places["travel", key] = sheet.origin
    for record in without_total(cells.table(sheet, NODES), sheets, ("stations", "settings", "edges", "stops")):
        name = record.text("name")
        if name in points:
            cells.messages.append(f"{record.place()}: duplicate name {name!r}")
        points[name] = cells.part(record, ("travel", key, name), NODES, without=["name"])
    return points


def _stops(sheet: Sheet, cells: Cells) -> dict[str, Any]:
    stops, picks = {}, {}
    cells.places["travel", "stops"] = sheet.origin
    for record in cells.table(sheet, STOPS):
        name = record.text("location")
        if name in stops:
            cells.messages.append(f"{record.place()}: duplicate location {name!r}")
        stops[name] = cells.field(record, "node", ("travel", "stops", name))
        if record.get("pick") is not None:
            picks[name] = cells.field(record, "pick", ("travel", "picks", name))
    return {"stops": stops} | ({"picks": picks} if picks else {})


def _label(cell: Any) -> str:
    with suppress(ValueError):
        return as_text(cell)
    return str(cell)


def _key(cell: Any) -> str:
    """A header may be in another case than the name beside its row."""
    return _label(cell).casefold().replace("_", " ")


def _corner(sheet: Sheet) -> tuple[int, int] | None:
    """The row and the column that share the most names: those that label the matrix, if this is one."""
    by_column: dict[int, dict[str, int]] = {}
    for r, row in enumerate(sheet.rows):
        for c, cell in enumerate(row.cells):
            if isinstance(cell, str) or (cell is not None and c < TITLE_ROWS):
                by_column.setdefault(c, {})[_key(cell)] = r

    def shared(corner: tuple[int, int]) -> tuple[int, int]:
        r, c = corner
        names = labels[r] & by_column[c].keys()
        return sum(by_column[c][name] > r for name in names), -c

    labels: list[set[str]] = []
    for row in sheet.rows[:TITLE_ROWS]:
        if any(len(above) > 2 for above in labels) and any(cell in (0, "0") for cell in row.cells):
            break  # the diagonal has begun
        labels.append({_key(cell) for cell in row.cells if cell is not None})
    corner = max(((r, c) for r in range(len(labels)) for c in by_column), key=shared, default=None)
    if corner is None or shared(corner)[0] < 2:
        return None
    # In a list, a row of the data passes for the header. But there the names repeat, or fill a second column.
    top, side = corner
    body = [row for row in sheet.rows[top + 1 :] if row.cells != sheet.rows[top].cells and not _is_margin(row, side)]
    names = {_key(row.at(side)) for row in body}
    paired = sum(_key(other := row.at(side + 1)) in names and str(other)[0].isalpha() for row in body)
    return None if paired > len(body) / 2 or len(names) < len(body) * 2 / 3 else corner


def _matrix(sheet: Sheet, cells: Cells) -> dict[str, Any]:
    if not (corner := _corner(sheet)):
        cause = "expected a matrix with the locations above and beside it, or the columns from, to, time, or name, x, y"
        try:
            find_table(sheet, PAIRS.headers, PAIRS.required)
        except Refusal as refusal:
            raise Refusal([f"{sheet.origin}: {cause}", *refusal.messages]) from None
        raise InputError(f"{sheet.origin}: {cause}")
    top, side = corner
    header = sheet.rows[top]
    rows = [row for row in sheet.rows[top + 1 :] if row.cells != header.cells]
    headed = {_key(cell) for cell in header.cells if cell is not None}
    rows = [row for row in rows if _key(row.at(side)) in headed or not _is_margin(row, side)]
    if len(rows) > limits.LOCATIONS:
        raise InputError(f"{sheet.origin}: the matrix has more rows than the limit of {limits.LOCATIONS:,}")
    names = [_label(row.at(side)) for row in rows]
    position = _columns(sheet, header, side, rows, names)
    unit = _unit(sheet, header, side, rows)
    matrix = []
    for i, (origin, row) in enumerate(zip(names, rows, strict=True)):
        cells.places["travel", "locations", i] = cells.places["travel", "matrix", i] = sheet.place(row.number)
        times = []
        for j, target in enumerate(names):
            cell, place = row.at(position[target]), f"{sheet.place(row.number)}, from {origin!r} to {target!r}"
            read = partial(cells.value, "time", None if cell in _DASHES else cell, unit, sheet.mark)
            times.append(cells.read(("travel", "matrix", i, j), place, read))
        matrix.append(times)
    _check_halves(matrix, sheet, header.at(side), cells)
    return {"locations": names, "matrix": matrix}


def _is_margin(row: Row, side: int) -> bool:
    """A remark in a single cell, a row of totals, or a row of nothing but dashes."""
    filled = [cell for cell in row.cells if cell is not None]
    return len(filled) <= 1 or fold(row.at(side)) in TOTALS or all(cell in _DASHES for cell in filled)


def _columns(sheet: Sheet, header: Row, side: int, rows: list[Row], names: list[str]) -> dict[str, int]:
    headers = [(c, _label(cell)) for c, cell in enumerate(header.cells) if c != side and cell is not None]
    spelling = {_key(name): name for name in names}
    headers = [(c, name if name in names else spelling.get(_key(name), name)) for c, name in headers]
    headers = [(c, name) for c, name in headers if name in names or fold(name) not in REMARKS]
    position = {name: c for c, name in headers}
    place = sheet.place(header.number)
    messages = [f"{place}: {cause}" for _, cause in repeats("location", (((), name) for _, name in headers))]
    messages += [f"{place}: ragged matrix: {name!r} has a column but no row" for name in position if name not in names]
    for name, row in zip(names, rows, strict=True):
        if name not in position and len(messages) <= SHOWN:
            messages.append(f"{sheet.place(row.number)}: this row has no column: {unknown('location', name, position)}")
        elif len(row.cells) > max(len(header.cells), side + 1):
            messages.append(f"{sheet.place(row.number)}: ragged matrix: the row has more cells than the header")
    if messages:
        raise Refusal(messages)
    return position


def _unit(sheet: Sheet, header: Row, side: int, rows: list[Row]) -> str:
    """What the corner says, or else the sheet's name, a title or a footer, as in `Travel times (s)`."""
    corner, inside = header.at(side), {row.number for row in rows}
    around = (row for row in sheet.rows if row.number not in inside and row.cells != header.cells)
    texts = [sheet.name, *(cell for row in around for cell in row.cells if isinstance(cell, str))]
    unit = split_header(corner)[1] if not re.search(r"\d", str(corner)) else ""
    if unit := units.stated(sheet, [corner]) or unit * (unit in SECONDS) or units.stated(sheet, texts):
        return unit
    about = " ".join([str(corner), *texts]).casefold()
    distances = re.search(r"distan[cz]|entfernung", about) and not re.search(r"\btimes?\b|zeit", about)
    if distances or units.stated(sheet, [corner, *texts], lengths=True):
        advice = "name their unit in the corner, or list distances under from, to and length and set travel.speed"
        raise InputError(f"{sheet.origin}: the matrix seems to hold distances, but must hold times; {advice}")
    return ""


def _check_halves(matrix: list[list[Any]], sheet: Sheet, corner: Any, cells: Cells) -> None:
    pairs = [(matrix[i][j], matrix[j][i]) for i, j in combinations(range(len(matrix)), 2)]
    if fold(corner).startswith("tofrom") and any(None not in pair and pair[0] != pair[1] for pair in pairs):
        cells.messages.append(f"{sheet.origin}: the corner says {corner!r}, but rows are 'from' and columns 'to'")
    for one, other in ((0, 1), (1, 0)):
        if len(pairs) > 1 and all(pair[one] == 0 and pair[other] for pair in pairs):
            cells.warn(f"{sheet.origin}: half of the matrix is 0. Empty that half if both ways take the same time.")
