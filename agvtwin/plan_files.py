"""Plans as JSON, CSV and xlsx. Reading checks the form only: whether the line can run a plan is for the twin to say."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError

from planners.model.result import PLAN_VERSION, Plan, Task
from scenarios.errors import InputError
from scenarios.formats.documents import parse_json
from scenarios.formats.explain import explain
from scenarios.formats.files import AnyPath, read_text, write_text
from scenarios.formats.tables.export import write_csv, write_sheets
from scenarios.formats.tables.table import Columns, read_table
from scenarios.model.disturbances import NewOrder
from scenarios.model.scenario import Scenario
from scenarios.values.base import NUMERIC, WHOLE, Foreign, Name
from scenarios.values.problems import Refusal

_HEADER = ["task", "job", "type", "from", "to", "pickup", "drop", "version"]
_COLUMNS: Columns = {
    "job": (),
    "type": ("job type",),
    "from": ("origin",),
    "to": ("target", "destination"),
    "version": (),
}
_Claim = Annotated[float, Field(allow_inf_nan=False), NUMERIC]
_SUFFIXES = (".json", ".csv", ".xlsx")


class _StoredTask(Foreign):
    job: Name | None = None
    type: Name | None = None
    origin: Name | None = Field(default=None, alias="from")
    target: Name | None = Field(default=None, alias="to")
    pickup: _Claim | None = None
    drop: _Claim | None = None


class _StoredPlan(Foreign):
    version: Annotated[int, Field(ge=1), WHOLE] = PLAN_VERSION
    planner: str = "file"
    makespan: _Claim | None = None
    lower_bound: _Claim | None = None
    optimal: bool | None = None
    seconds: _Claim | None = None
    tasks: list[_StoredTask]


def check_plan_path(path: AnyPath) -> None:
    """Refuse a name that `save_plan` would refuse, before the time for a search is spent."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plan is written as .json, .csv or .xlsx")


def save_plan(plan: Plan, path: AnyPath) -> None:
    check_plan_path(path)
    suffix, document = Path(path).suffix.lower(), plan.to_dict()
    if suffix == ".json":
        write_text(path, json.dumps(_without_nan(document), indent=2, ensure_ascii=False) + "\n")
        return
    # Each row carries the version, so that no way of sorting or cutting the table loses it.
    rows = [
        [number, *task[:4], round(task.pickup, 9), round(task.drop, 9), PLAN_VERSION]
        for number, task in enumerate(plan.tasks, 1)
    ]
    if suffix == ".csv":
        write_csv([_HEADER, *rows], path)
    else:
        summary = [item for item in document.items() if item[0] != "tasks"]
        write_sheets({"tasks": [_HEADER, *rows], "summary": [["key", "value"], *summary]}, path)


def load_plan(path: AnyPath, scenario: Scenario) -> Plan:
    """The tasks in the file's order. A name that is not given is empty, and a time that is not given is NaN.

    The times in a table are always NaN, as they go stale when its rows are moved.
    """
    tabular = Path(path).suffix.lower() in (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
    return _from_table(path, scenario) if tabular else _from_json(path, scenario)


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_without_nan(inner) for inner in value]
    return None if value == "" or (isinstance(value, float) and not math.isfinite(value)) else value


def _check_version(version: Any, place: str) -> None:
    if isinstance(version, int | float) and version > PLAN_VERSION:
        cause = f"the plan has version {version:g}, but this release reads up to {PLAN_VERSION}; upgrade agvtwin"
        raise InputError(f"{place}: {cause}")


def _from_json(path: AnyPath, scenario: Scenario) -> Plan:
    document = parse_json(read_text(path), str(path))
    data = {"tasks": document.data} if isinstance(document.data, list) else document.data
    if not isinstance(data, dict) or "tasks" not in data:
        raise InputError(f"{path}: this is not a plan, which has a list 'tasks'")
    _check_version(data.get("version"), str(path))
    try:
        stored = _StoredPlan.model_validate(data)
    except ValidationError as error:
        raise Refusal(f"{document.locate(keys)}: {cause}" for keys, cause in explain(error, _StoredPlan)) from None
    if document.messages:
        raise Refusal(document.messages)
    tasks = [
        Task(t.job or "", t.type or "", t.origin or "", t.target or "", _or_nan(t.pickup), _or_nan(t.drop))
        for t in stored.tasks
    ]
    completed = _completed({f"{path}, task {number}": task for number, task in enumerate(tasks, 1)}, scenario)
    makespan, bound = _or_nan(stored.makespan), stored.lower_bound or 0.0
    return Plan(stored.planner, completed, makespan, bound, bool(stored.optimal), stored.seconds or 0.0)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _from_table(path: AnyPath, scenario: Scenario) -> Plan:
    try:
        table = read_table(path, _COLUMNS, ["job"])
    except Refusal as refusal:
        try:
            table = read_table(path, _COLUMNS, ["from"])
        except Refusal:
            raise refusal from None
    kinds, locations = _spellings(scenario.routes), _spellings(scenario.locations)
    tasks = {}
    for record in table:
        _check_version(record.number("version"), record.place())
        job, kind, origin, target = (record.text(column) for column in ("job", "type", "from", "to"))
        ends = locations.get(origin, origin), locations.get(target, target)
        tasks[record.place()] = Task(job, kinds.get(kind, kind), *ends, math.nan, math.nan)
    return Plan("file", _completed(tasks, scenario), math.nan, 0.0, False, 0.0)


def _spellings(names: Iterable[str]) -> dict[str, str]:
    """Excel opens the 010 of a CSV file as 10, and saves it so."""
    meanings: dict[str, list[str]] = {}
    for name in names:
        if name.isdecimal():
            meanings.setdefault(name.lstrip("0") or "0", []).append(name)
    return {short: full[0] for short, full in meanings.items() if len(full) == 1}


def _completed(tasks: Mapping[str, Task], scenario: Scenario) -> tuple[Task, ...]:
    """Fill in each type that follows from the job's name, or from there being only one."""
    kinds = {name: name for name in scenario.routes}
    kinds |= {event.id: event.type for event in scenario.events if isinstance(event, NewOrder)}
    only = scenario.job_types[0].name if len(scenario.job_types) == 1 else ""
    completed = [
        task._replace(type=task.type or kinds.get(task.job.rpartition("-")[0], only)) for task in tasks.values()
    ]
    if vague := [place for place, t in zip(tasks, completed, strict=True) if not (t.job or (t.type and t.origin))]:
        raise Refusal(f"{place}: a task needs 'job', or 'type' and 'from'" for place in vague)
    return tuple(completed)
