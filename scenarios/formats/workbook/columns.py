"""The tables of a scenario, their columns, and the other names that people give to both."""

from scenarios.formats.tables.table import Columns

TABLES = {
    "settings": ("setting", "parameters", "general"),
    "stations": ("station", "machines", "workstations", "work centers", "work centres"),
    "routes": ("route", "routings", "routing", "operations"),
    "orders": ("order", "jobs", "demand"),
    "travel": ("travel times", "travel time", "travel matrix", "coordinates"),
    "nodes": (),
    "edges": (),
    "stops": (),
    "events": (),
}

_STATION = ("machine", "workstation", "work center", "work centre")
_TYPE = ("job type", "product", "part", "item", "article")
_COUNT = ("quantity", "qty", "jobs", "amount")
_ENDS = {"from": ("origin", "start"), "to": ("target", "destination", "end")}

SETTINGS: Columns = {"key": ("setting", "parameter", "name"), "value": ()}
STATIONS: Columns = {
    "name": ("station", "station name", *_STATION, "location"),
    "capacity": ("places",),
    "mtbf": (),
    "mttr": (),
    "role": (),
}
ROUTES: Columns = {
    "type": (*_TYPE, "job", "name"),
    "step": ("sequence", "seq", "step no", "operation no", "op no", "op"),
    "station": _STATION,
    "time": ("processing time", "process time", "duration", "cycle time", "mean"),
    "cv": (),
}
ORDERS: Columns = {
    "type": (*_TYPE, "job", "name"),
    "count": _COUNT,
    "release": ("release time",),
    "order": ("order id", "order no", "order number", "id"),
}
PAIRS: Columns = {**_ENDS, "time": ("travel time", "duration")}
POINTS: Columns = {"name": ("location", "node", "id", "station"), "x": (), "y": (), "map_id": ("map",), "theta": ()}
EDGES: Columns = {**PAIRS, "id": ("edge",), "one_way": (), "length": ("distance",), "max_speed": (), "only": ()}
STOPS: Columns = {"location": ("station", "name"), "node": ()}
EVENTS: Columns = {
    "event": (),
    "at": ("time",),
    "id": (),
    "type": _TYPE,
    "count": _COUNT,
    "order": (),
    "station": _STATION,
    "duration": (),
    "announced": (),
    "job": (),
}

UNIT: Columns = {"unit": ("time unit", "units", "uom", "unit of measure", "einheit", "zeiteinheit")}

PIECES = ("pc", "pcs", "piece", "pieces", "ea", "each", "st", "stk")  # in a column of units, but not about the time
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
TOTALS = ("total", "totals", "sum", "subtotal", "grandtotal", "summe", "gesamt")
TIMES = {
    "time",
    "at",
    "duration",
    "release",
    "mtbf",
    "mttr",
    "load_time",
    "unload_time",
    "makespan_min",
    "makespan_max",
}
NUMBERS = {"capacity", "count", "cv", "step", "theta", "speed_factor", "travel_noise", "seed", "version"}
LENGTHS = {"x", "y", "length"}
SPEEDS = {"speed", "max_speed"}
FLAGS = {"one_way", "announced", "all_jobs_done"}
CHOICES = {"event", "only", "metric", "policy"}
