"""Which of the scenario's jobs a log speaks of, when it calls them by pallet numbers or by nothing at all."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from planners.model import rules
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
    aboard: _Journey | None = None
    found: list[_Journey | None] = []
    for index, row in enumerate(rows):
        if row.event not in _OF_A_JOB:
            found.append(None)
            continue
        if row.job:
            name = row.job if row.job in types and row.type in ("", types[row.job]) else ""
            journey = by_label.setdefault(row.job, _Journey(row.place, name))
        elif aboard and row.event in TASK_EVENTS[1:]:
            journey = aboard
        else:
            journey = _at_location(scenario, rows, index, inside[row.location]) or _Journey(row.place)
        found.append(journey)
        journey.type = journey.type or row.type
        if row.event == "finish":
            journey.finished = True
        elif journey.way and journey in (there := inside[journey.way[-1]]):
            there.remove(journey)
        if row.event in TASK_EVENTS:
            aboard = None if row.event == "unloaded" else journey
        if row.event == "unloaded":
            journey.way.append(row.location or _next_stop(scenario, journey, types))
            journey.finished = False
            if journey.way[-1] == scenario.sink:
                by_label.pop(row.job, None)  # a pallet may come round again
            else:
                inside[journey.way[-1]].append(journey)
    return found


def _at_location(scenario: Scenario, rows: list[LogRow], index: int, there: list[_Journey]) -> _Journey | None:
    """Of the jobs in a station, the first to have come that can be meant."""
    row = rows[index]
    if not row.location:
        raise InputError(f"{row.place}: the row names neither a job nor a location")
    there = [journey for journey in there if row.type in ("", journey.type)]
    if row.event == "finish":
        return next((journey for journey in there if not journey.finished), None)
    target = next((rows[i].location for i in range(index, len(rows)) if rows[i].event == "unloaded"), "")
    ways = _ways(scenario)

    def may_go(journey: _Journey) -> bool:
        options = [ways[journey.type]] if journey.type else ways.values()
        return any(way[: len(journey.way) + 1] == [*journey.way, target] for way in options)

    return max(there, key=lambda journey: (may_go(journey), journey.finished), default=None)


def _ways(scenario: Scenario) -> dict[str, list[str]]:
    return {kind: rules.way(scenario, kind)[1:] for kind in scenario.routes}


def _next_stop(scenario: Scenario, journey: _Journey, types: dict[str, str]) -> str:
    kinds = [types.get(journey.name) or journey.type] if journey.name or journey.type else list(scenario.routes)
    if len(kinds) > 1:
        raise InputError(f"{journey.place}: to follow this job, the log must give its type or its locations")
    return rules.location_at(scenario, kinds[0], len(journey.way))


def _fitting_types(scenario: Scenario, journey: _Journey) -> list[str]:
    """The types whose route the job follows furthest. Should it stray, the replay names the place."""

    def common(way: list[str]) -> int:
        return len(list(takewhile(lambda pair: pair[0] == pair[1], zip(way, journey.way, strict=False))))

    lengths = {kind: common(way) for kind, way in _ways(scenario).items()}
    furthest = max(lengths.values())
    return [kind for kind, length in lengths.items() if length == furthest]
