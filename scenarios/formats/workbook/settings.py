"""The table `settings`: every value of a scenario that is not a list, under keys such as `vehicle.load_time`."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from scenarios.errors import InputError
from scenarios.formats.tables.headers import FORMS, LISTS, SETTING_KINDS, SETTINGS, SHEETS, Kind, phrases
from scenarios.formats.tables.sheets import Sheet, Unreadable
from scenarios.formats.tables.table import as_text, fold, has_columns, split_header
from scenarios.formats.workbook import units
from scenarios.formats.workbook.cells import Cells, nested
from scenarios.values.base import SECONDS_PER_UNIT, unit_name
from scenarios.values.problems import Keys, spell, unknown
from scenarios.values.quantities import METRES_A_SECOND, SECONDS, DecimalMark

_SECTIONS = {
    **dict.fromkeys(["load_time", "unload_time", "speed_factor", "travel_noise", "battery"], "vehicle"),
    **dict.fromkeys(["speed", "metric", "lif", "opentcs", "vehicle_type", "load_set"], "travel"),
}
_TABULAR = {
    *LISTS,
    *((key,) for key in ("stations", "job_types")),
    *(("travel", key) for key in ("locations", "matrix", "pairs", "coordinates", "nodes", "edges")),
}
_KINDS: dict[str, Kind] = {key: kind for kind, keys in SETTING_KINDS.items() for key in phrases(keys)}
_FIRST = (("version",), ("time_unit",))


class Setting(NamedTuple):
    keys: Keys
    cell: Any
    units: tuple[str, str]  # in the key, and beside the value
    place: str


class Settings:
    """Read in two rounds, as some settings say how to read the other tables, which may set the unit for the rest."""

    def __init__(self, sheet: Sheet | None, cells: Cells) -> None:
        self._cells = cells
        self._mark = sheet.mark if sheet else None
        self._left = list(_entries(sheet.as_table("settings", {}), cells)) if sheet else []

    def read_first(self) -> dict[str, Any]:
        """Also sets the time unit of the cells."""
        data = self._read([setting for setting in self._left if setting.keys in _FIRST])
        if data.get("time_unit") in SECONDS_PER_UNIT:
            self._cells.time_unit = data["time_unit"]
        return data

    def headers(self, table: str) -> dict[str, str]:
        """What `columns` says of a table. That concerns these files alone, and is no part of the scenario."""
        settings = [setting for setting in self._left if setting.keys[:2] == ("columns", table)]
        given = self._read(settings).get("columns", {}).get(table, {})
        tables = ("travel", "edges") if table == "travel" else (table,)
        known = dict.fromkeys(name for form in FORMS if form.table in tables for name in form.columns)
        cells = self._cells
        if not isinstance(given, dict):
            cells.messages.append(f"{settings[0].place}: name the column too, as in columns.routes.time")
            return {}
        for name in given.keys() - known.keys():
            cells.messages.append(f"{cells.locate(('columns', table, name))}: {unknown('column', name, known)}")
        return {name: str(header) for name, header in given.items() if name in known}

    def read_rest(self) -> dict[str, Any]:
        for setting in [
            s for s in self._left if s.keys[0] == "columns" and s.keys[1:2] not in (("log",), ("plan",), ())
        ]:
            name = str(setting.keys[1])
            cause = (
                f"there is no table {name!r}" if name in SHEETS else unknown("table", name, [*SHEETS, "log", "plan"])
            )
            self._cells.messages.append(f"{setting.place}: {cause}")
            self._left.remove(setting)
        return self._read(self._left)

    def _read(self, settings: list[Setting]) -> dict[str, Any]:
        data: dict[str, Any] = {}
        cells, done = self._cells, set(map(id, settings))
        for keys, cell, given, place in settings:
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
                section[name] = cells.read(keys, place, partial(_value, cells, keys, cell, given, self._mark))
        self._left = [setting for setting in self._left if id(setting) not in done]
        return data


def _entries(sheet: Sheet, cells: Cells) -> Iterator[Setting]:
    if has_columns(sheet, SETTINGS.headers, SETTINGS.required):
        table = cells.table(sheet, SETTINGS)
        titles = [cell for row in sheet.rows if row.number < table.header.number for cell in row.cells]
        usual = units.stated(sheet, [table.units["value"]]) or units.stated(sheet, [sheet.name, *titles])
        found = [(r.row, r.get("key"), r.get("value"), units.beside(r, "value")) for r in table]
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
            beside = beside or (usual if _KINDS.get(str(keys[-1])) == "time" and not unit else "")
            yield Setting(keys, value, (unit, beside), sheet.place(row.number))


def _if_unit(cell: Any) -> str:
    """Without a header, the third cell may as well be a remark."""
    unit = units.spelled(cell)
    return unit if unit in {*SECONDS, *METRES_A_SECOND, "%"} else ""


def _key(text: str) -> tuple[Keys, str]:
    """`Load time (s)` is `vehicle.load_time` in seconds. Deeper levels may be the user's names, and stay as typed."""
    bracketed = re.search(r"[(\[][^()\[\]]*[)\]]\s*$", text)
    unit = split_header(text)[1] if bracketed else ""
    parts = [part.strip() for part in text[: bracketed.start() if bracketed else None].strip(" :").split(".")[:10]]
    if section := _SECTIONS.get(_plain(parts[0])):
        parts.insert(0, section)
    depth = len(parts) if _plain(parts[0]) in ("vehicle", "columns") else 2
    return (*map(_plain, parts[:depth]), *parts[depth:]), unit


def _plain(part: str) -> str:
    return re.sub(r"[\s-]+", "_", part.casefold())


def _value(cells: Cells, keys: Keys, cell: Any, given: tuple[str, str], mark: DecimalMark) -> Any:
    kind = "name" if keys[0] == "columns" else _KINDS.get(str(keys[-1]), "name")
    if keys == ("time_unit",):
        return unit_name(as_text(cell))
    if keys in (("name",), ("source",), ("sink",)) or isinstance(cell, Unreadable):
        return as_text(cell)
    if isinstance(cell, str) and cell[0] in '{["' and not (kind == "time" and cell[0] == "{"):
        return nested(cell)
    if keys[0] == "mqtt" and len(keys) > 2:  # an action's parameter keeps its type
        return nested(cell) if isinstance(cell, str) and re.fullmatch(r"[\w.+-]+", cell) else cell
    return cells.value(kind, cell, units.agreed(*given), mark)
