"""agvtwin check"""

from typing import TYPE_CHECKING

from agvtwin.cli.common import JsonOption, ScenarioArgument, figure, out, print_json

if TYPE_CHECKING:
    from rich.table import Table

    from scenarios.model.scenario import Scenario
    from scenarios.model.workload import Workload

_WIDEST_MATRIX = 10  # locations


def check(scenario: ScenarioArgument, as_json: JsonOption = False) -> None:
    """Read a scenario; show how it was understood, the loads, and whether it can deadlock."""
    from planners.compiled.deadlock import can_deadlock
    from scenarios.load import load_scenario
    from scenarios.model.workload import as_understood, travel_matrix, workload

    line = load_scenario(scenario)
    if as_json:
        print_json(as_understood(line) | {"can_deadlock": can_deadlock(line)})
        return
    loads = workload(line)
    out.print(f"{line.name} is valid. Times are in {line.time_unit}; jobs go from {line.source} to {line.sink}.")
    out.print(
        f"Stations: {len(line.stations)}, jobs: {loads.jobs}, tasks: {loads.vehicle.visits}, events: {len(line.events)}"
    )
    _show(_routes(line))
    if len(line.locations) <= _WIDEST_MATRIX:
        loaded, empty = travel_matrix(line, loaded=True), travel_matrix(line, loaded=False)
        for title, matrix in {"Travel": loaded}.items() if loaded == empty else (("Loaded", loaded), ("Empty", empty)):
            _show(_matrix(title, line.locations, matrix))
    _show(_loads(line, loads))
    out.print("The AGV's load leaves out its empty drives.\n")
    if can_deadlock(line):
        out.print("The routes can deadlock. Plans and the dispatcher avoid every move that would.")
    else:
        out.print("The routes cannot deadlock.")


def _number(value: float | None) -> str:
    return "-" if value is None else figure(value, 4)


def _table(first: str, *numbers: str) -> "Table":
    from rich.table import Column, Table

    columns = (Column(name, justify="right", overflow="fold") for name in numbers)
    return Table(Column(first, overflow="fold"), *columns, box=None, pad_edge=False)


def _show(table: "Table") -> None:
    out.print()
    out.print(table, soft_wrap=False)


def _routes(line: "Scenario") -> "Table":
    from scenarios.model.durations import mean

    table = _table("Job type", "Jobs", "Release")
    table.add_column("Route, with mean times", overflow="fold")
    for kind in line.job_types:
        route = " > ".join(f"{step.station} ({_number(mean(step.time))})" for step in kind.route)
        table.add_row(kind.name, str(kind.count), _number(kind.release), route)
    return table


def _matrix(title: str, names: tuple[str, ...], matrix: list[list[float | None]]) -> "Table":
    table = _table(title, *names)
    for name, row in zip(names, matrix, strict=True):
        table.add_row(name, *map(_number, row))
    return table


def _loads(line: "Scenario", loads: "Workload") -> "Table":
    table = _table("Load", "Places", "Visits", "Work", "Per place")
    table.add_column("")
    rows = [(name, line.capacities[name], load) for name, load in loads.stations.items()] + [("AGV", 1, loads.vehicle)]
    most = max(load.per_place for _, _, load in rows)
    for name, places, load in rows:
        remark = "busiest" if load.per_place == most > 0 else "" if load.visits else "unused"
        table.add_row(name, str(places), str(load.visits), _number(load.work), _number(load.per_place), remark)
    return table
