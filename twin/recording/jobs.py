"""Which of the scenario's jobs a log speaks of, when it calls them by pallet numbers or by nothing at all."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from scenarios.errors import InputError
from scenarios.load import parse_scenario
from scenarios.model.disturbances import NewOrder
from scenarios.model.scenario import Scenario, job_names
from twin.recording.table import TASK_EVENTS, LogRow

_OF_A_JOB = (*TASK_EVENTS, "finish", "scrap")


@dataclass(eq=False)
class _Journey:
    """One job's way through the line."""

    place: str
    name: str = ""
    type: str = ""
    way: list[str] = field(default_factory=list)  # where it was dropped
    finished: bool = False
    last: LogRow | None = None  # of the task that it is on


class Named(NamedTuple):
    scenario: Scenario  # with more jobs, if the log has more
    rows: list[LogRow]
    orders: list[NewOrder]
    notes: list[str]


def name_jobs(scenario: Scenario, rows: list[LogRow]) -> Named:
    orders, notes = _orders(scenario, rows), []
    if _labels_tasks(scenario, rows):
        rows = [row._replace(job="") for row in rows]
        notes.append("The labels change with every task, so jobs were followed from station to station instead.")
    types = {name: kind.name for kind in scenario.job_types for name in job_names(kind.name, kind.count)}
    types |= {name: order.type for order in orders for name in job_names(order.id, order.count)}
    journeys = _follow(scenario, rows, types)
    taken = {journey.name for journey in journeys if journey}
    spare: dict[str, deque[str]] = {kind: deque() for kind in scenario.routes}
    for name, kind in types.items():
        if name not in taken:
            spare[kind].append(name)
    counts, more = {kind.name: kind.count for kind in scenario.job_types}, Counter[str]()
    for journey in dict.fromkeys(journey for journey in journeys if journey and not journey.name):
        fitting = [journey.type] if journey.type else _fitting_types(scenario, journey)
        if len(fitting) > 1 and journey.way[-1:] == [scenario.sink]:
            notes.append(
                f"The log does not tell {' from '.join(fitting[:2])}, which share a route: add a column `type`."
            )
        kind = next((kind for kind in fitting if spare[kind]), fitting[0])
        more[kind] += not spare[kind]
        journey.name = spare[kind].popleft() if spare[kind] else f"{kind}-{counts[kind] + more[kind]}"
    if more := +more:
        notes += [f"The log has {count} more job(s) of type {kind} than the scenario." for kind, count in more.items()]
        job_types = [kind.model_dump() | {"count": kind.count + more[kind.name]} for kind in scenario.job_types]
        scenario = parse_scenario(scenario.to_dict() | {"job_types": job_types}, "the scenario with the log's jobs")
    rows = [row._replace(job=journey.name) if journey else row for row, journey in zip(rows, journeys, strict=True)]
    return Named(scenario, rows, orders, notes)


def _labels_tasks(scenario: Scenario, rows: list[LogRow]) -> bool:
    """Whether the column of jobs holds the numbers of transport orders: none comes twice, though jobs move on."""
    rows = [row for row in rows if row.event in TASK_EVENTS]
    filled: set[str] = set()
    for row in rows:
        if row.event == "unloaded" and row.location in scenario.places:
            filled.add(row.location)
        elif row.job and row.event in TASK_EVENTS[:2] and row.location in filled:
            return len({(row.job, row.event) for row in rows}) == len(rows)
    return False


def _orders(scenario: Scenario, rows: list[LogRow]) -> list[NewOrder]:
    """Those that the log releases or, if it has no such rows, those that the scenario expects."""
    releases = [row for row in rows if row.event == "release"]
    if not releases:
        return [event for event in scenario.events if isinstance(event, NewOrder) and event.at <= rows[-1].time]
    by_order = defaultdict(list)
    for row in releases:
        by_order[row.job.rpartition("-")[0]].append(row)
    return [
        NewOrder(event="order", at=jobs[0].time, id=order, type=jobs[0].type, count=len(jobs))
        for order, jobs in by_order.items()
        if order not in ("", *scenario.routes)
        and jobs[0].type
        and {row.job for row in jobs} == set(job_names(order, len(jobs)))
    ]


def _follow(scenario: Scenario, rows: list[LogRow], types: dict[str, str]) -> list[_Journey | None]:
    """The journey that each row belongs to."""
    by_label: dict[str, _Journey] = {}
    inside: dict[str, list[_Journey]] = defaultdict(list)
    aboard: list[_Journey] = []
    found: list[_Journey | None] = []
    for index, row in enumerate(rows):
        if row.event not in _OF_A_JOB:
            found.append(None)
            continue
        if row.job:
            name = row.job if row.job in types and row.type in ("", types[row.job]) else ""
            journey = by_label.setdefault(row.job, _Journey(row.place, name))
        elif carried := _carried(scenario, row, aboard):
            journey = carried
        else:
            journey = _at_location(scenario, rows, index, inside[row.location]) or _Journey(row.place)
        found.append(journey)
        journey.type = journey.type or row.type
        if row.event == "finish":
            journey.finished = True
        elif journey.way and journey in (there := inside[journey.way[-1]]):
            there.remove(journey)
        if row.event in TASK_EVENTS:
            journey.last = row
            aboard = [other for other in aboard if other is not journey] + [journey] * (row.event != "unloaded")
        if row.event == "unloaded":
            journey.way.append(row.location or _next_stop(scenario, journey, types))
            journey.finished = False
            if journey.way[-1] == scenario.sink:
                by_label.pop(row.job, None)  # a pallet may come round again
            else:
                inside[journey.way[-1]].append(journey)
    return found


def _carried(scenario: Scenario, row: LogRow, aboard: list[_Journey]) -> _Journey | None:
    """The job whose task a row continues: that of the same row or vehicle, and else one that may be going there."""
    if row.event not in TASK_EVENTS:
        return None
    fitting = {
        journey: (last.place == row.place, _may_go(scenario, journey, row.location))
        for journey in aboard
        if (last := journey.last)
        and last.vehicle == row.vehicle
        and TASK_EVENTS.index(last.event) < TASK_EVENTS.index(row.event)
    }
    return max(fitting, key=fitting.__getitem__, default=None)


def _at_location(scenario: Scenario, rows: list[LogRow], index: int, there: list[_Journey]) -> _Journey | None:
    """Of the jobs in a station, the first to have come that can be meant."""
    row = rows[index]
    if not row.location:
        raise InputError(f"{row.place}: the row names neither a job nor a location")
    there = [journey for journey in there if row.type in ("", journey.type)]
    if row.event == "finish":
        return next((journey for journey in there if not journey.finished), None)
    drops = (rows[i] for i in range(index, len(rows)) if rows[i].event == "unloaded" and rows[i].vehicle == row.vehicle)
    target = row.target or next((drop.location for drop in drops), "")
    return max(there, key=lambda journey: (_may_go(scenario, journey, target), journey.finished), default=None)


def _may_go(scenario: Scenario, journey: _Journey, target: str) -> bool:
    way = [*journey.way, target]
    return any(
        _follows(scenario, kind, way) == len(way) for kind in ([journey.type] if journey.type else scenario.routes)
    )


def _follows(scenario: Scenario, kind: str, way: list[str]) -> int:
    """How far a way keeps to a type's route."""
    steps = zip(way, [*scenario.stops[kind], [scenario.sink]], strict=False)
    return len(list(takewhile(lambda step: step[0] in step[1], steps)))


def _next_stop(scenario: Scenario, journey: _Journey, types: dict[str, str]) -> str:
    kinds = [types.get(journey.name) or journey.type] if journey.name or journey.type else list(scenario.routes)
    if len(kinds) > 1:
        raise InputError(f"{journey.place}: to follow this job, the log must give its type or its locations")
    first, *others = scenario.targets(kinds[0], len(journey.way) - 1, [scenario.source, *journey.way][-1])
    if others:
        raise InputError(f"{journey.place}: this job may go to {first} or {others[0]}, so the log must give locations")
    return first


def _fitting_types(scenario: Scenario, journey: _Journey) -> list[str]:
    """The types whose route the job follows furthest. Should it stray, the replay names the place."""
    lengths = {kind: _follows(scenario, kind, journey.way) for kind in scenario.routes}
    furthest = max(lengths.values())
    return [kind for kind, length in lengths.items() if length == furthest]
