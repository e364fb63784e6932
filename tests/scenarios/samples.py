"""A small line, as data and as tables, for tests that change one thing in it."""

import copy

import pytest

from scenarios.errors import InputError
from scenarios.load import parse_scenario

DATA = {
    "version": 1,
    "name": "hall",
    "source": "In",
    "sink": "Out",
    "stations": [{"name": "Schweißen"}, {"name": "010", "capacity": 2}],
    "travel": {
        "locations": ["In", "Schweißen", "010", "Out"],
        "matrix": [[0, 1.5, 2, 3], [1.5, 0, 1, 2], [2, 1, 0, 1], [3, 2, 1, 0]],
    },
    "job_types": [
        {"name": "NO", "count": 2, "route": [{"station": "Schweißen", "time": 1.5}, {"station": "010", "time": 4}]}
    ],
}
TABLES = {
    "stations": "name,capacity\nSchweißen,1\n010,2\n",
    "routes": "type,station,time\nNO,Schweißen,1.5\nNO,010,4\n",
    "orders": "type,count\nNO,2\n",
    "travel": ",In,Schweißen,010,Out\nIn,0,1.5,2,3\nSchweißen,1.5,0,1,2\n010,2,1,0,1\nOut,3,2,1,0\n",
}


def data(path="", value=None):
    """The line, with the value at a path such as `stations.0.name` replaced."""
    changed = part = copy.deepcopy(DATA)
    if path:
        *parents, last = (int(key) if key.isdecimal() else key for key in path.split("."))
        for key in parents:
            part = part[key]
        part[last] = value
    return changed


def line(path="", value=None):
    return parse_scenario(data(path, value))


def folder(tmp_path, encoding="utf-8", **tables):
    path = tmp_path / "hall"
    path.mkdir(exist_ok=True)
    for name, text in (TABLES | tables).items():
        if text is not None:
            (path / f"{name}.csv").write_bytes(text.encode(encoding))
    return path


def refusal(function, *arguments):
    with pytest.raises(InputError) as caught:
        function(*arguments)
    return str(caught.value)


def wide_line(**vehicle):
    """The line with every feature: two AGVs, a step with options, a buffer and a battery that needs charging."""
    wide = data("stations.0.buffer", 2)
    wide["job_types"][0]["route"].append(
        {"options": [{"station": "Schweißen", "time": 2}, {"station": "Mill", "time": 3}]}
    )
    wide["stations"].append("Mill")
    places = {"In": 0, "Schweißen": 1, "010": 2, "Mill": 2.5, "Out": 3, "Dock": 1.5}
    wide["travel"] = {
        "locations": [*places],
        "matrix": [[abs(a - b) for b in places.values()] for a in places.values()],
    }
    battery = {"runtime": 20, "charge_time": 7, "charger": "Dock", "reserve": 0.25, "start": 0.5}
    return parse_scenario(wide | {"vehicle": {"count": 2, "battery": battery} | vehicle})
