"""The table `settings`: every value of a scenario that is not a list, under keys such as `vehicle.load_time`."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from scenarios.errors import InputError
from scenarios.formats.tables.sheets import Row, Sheet, Unreadable
from scenarios.formats.tables.table import as_text, fold, has_columns, split_header
from scenarios.formats.workbook import columns, units
from scenarios.formats.workbook.cells import Cells, nested
from scenarios.values.base import SECONDS_PER_UNIT, unit_name
from scenarios.values.problems import Keys, spell
from scenarios.values.quantities import METRES_A_SECOND, SECONDS, DecimalMark

_SECTIONS = {
    **dict.fromkeys(["load_time", "unload_time", "speed_factor", "travel_noise"], "vehicle"),
    **dict.fromkeys(["speed", "metric", "lif", "vehicle_type", "load_set"], "travel"),
}
_TABULAR = {
    *((key,) for key in ("stations", "job_types", "events")),
    *(("travel", key) for key in ("locations", "matrix", "pairs", "coordinates", "nodes", "edges")),
}


def read_settings(sheet: Sheet, cells: Cells) -> dict[str, Any]:
    """Also sets the time unit of `cells`."""
    data: dict[str, Any] = {}
    entries = [
        (*_key(key), value, beside, sheet.place(row.number)) for row, key, value, beside in _entries(sheet, cells)
    ]
    for keys, unit, cell, beside, place in sorted(entries, key=lambda entry: entry[0] != ("time_unit",)):
        section = data
        for depth, key in enumerate(keys[:-1], 1):
            cells.places.setdefault(keys[:depth], place)
            section = section.setdefault(str(key), {}) if isinstance(section, dict) else section
        name = str(keys[-1])
        if keys == ("travel",) or keys[:1] in _TABULAR or keys[:2] in _TABULAR:
            cells.messages.append(f"{place}: {spell(keys)!r} is not a setting; it belongs in a table of its own")
        elif not isinstance(section, dict) or name in section:
            cells.messages.append(f"{place}: duplicate key {spell(keys)!r}")
        else:
            section[name] = cells.read(keys, place, partial(_value, cells, keys, cell, (unit, beside), sheet.mark))
            if keys == ("time_unit",):
                cells.seconds_per_unit = SECONDS_PER_UNIT.get(section[name], cells.seconds_per_unit)
    return data


def _entries(sheet: Sheet, cells: Cells) -> Iterator[tuple[Row, str, Any, str]]:
    """Each row with its key, its value and the unit beside that."""
    if has_columns(sheet, columns.SETTINGS, columns.SETTINGS):
        table = cells.table(sheet, columns.SETTINGS, columns.SETTINGS)
        titles = [cell for row in sheet.rows if row.number < table.header.number for cell in row.cells]
        usual = units.stated(sheet, [table.units["value"]]) or units.stated(sheet, [sheet.name, *titles])
        found = [(r.row, r.get("key"), r.get("value"), units.spelled(r.get("unit"))) for r in table]
    else:
        usual = units.stated(sheet, [sheet.name])
        found = [(row, row.at(0), row.at(1), _if_unit(row.at(2))) for row in sheet.rows]
    if found and all(value is None for _, _, value, _ in found):
        raise InputError(f"{sheet.origin}: no setting has a value; the table needs the columns key and value")
    # Other settings may stay empty, but a guess at the unit would change every time.
    for row, key, value, beside in found:
        if key is None and value is not None:
            cells.messages.append(f"{sheet.place(row.number)}: the value has no key")
        elif value is not None or fold(key) == "timeunit":
            keys, unit = _key(str(key))
            yield row, str(key), value, beside or (usual if keys[-1] in columns.TIMES and not unit else "")


def _if_unit(cell: Any) -> str:
    """Without a header, the third cell may as well be a remark."""
    unit = units.spelled(cell)
    return unit if unit in {*SECONDS, *METRES_A_SECOND, "%"} else ""


def _key(text: str) -> tuple[Keys, str]:
    """`Load time (s)` is `vehicle.load_time` in seconds. Deeper levels may be the user's names, and stay as typed."""
    bracketed = re.search(r"[(\[][^()\[\]]*[)\]]\s*$", text)
    unit = split_header(text)[1] if bracketed else ""
    parts = [part.strip() for part in text[: bracketed.start() if bracketed else None].strip(" :").split(".")[:10]]
    keys = (*(re.sub(r"[\s-]+", "_", part.casefold()) for part in parts[:2]), *parts[2:])
    return ((_SECTIONS[keys[0]], *keys) if keys[0] in _SECTIONS else keys), unit


def _value(cells: Cells, keys: Keys, cell: Any, given: tuple[str, str], mark: DecimalMark) -> Any:
    name = str(keys[-1])
    if keys == ("time_unit",):
        return unit_name(as_text(cell))
    if keys in (("name",), ("source",), ("sink",)) or isinstance(cell, Unreadable):
        return as_text(cell)
    if isinstance(cell, str) and cell[0] in '{["':
        unit = units.agreed(*given)
        if name in columns.TIMES and SECONDS.get(unit, cells.seconds_per_unit) != cells.seconds_per_unit:
            raise ValueError(f"a distribution counts in the scenario's time unit, not in {unit}")
        return nested(cell)
    if keys[0] == "mqtt" and len(keys) > 2:  # an action's parameter keeps its type
        return nested(cell) if isinstance(cell, str) and re.fullmatch(r"[\w.+-]+", cell) else cell
    return cells.value(name, cell, units.agreed(*given), mark)
