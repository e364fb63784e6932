"""What a live session shows of itself: its status, its plan and its alarms."""

import math
from typing import Literal, NamedTuple

from pydantic import TypeAdapter

from dispatch.core.expectations import expected_repairs, expected_state, leg_end
from dispatch.protocols.messages import (
    Alarms,
    CurrentPlan,
    PlannedTask,
    StationStatus,
    Status,
    VehicleStatus,
    timestamp,
)
from dispatch.session.run import Session
from dispatch.session.stations import station_jobs
from planners.model.rules import InvalidPlan, schedule
from planners.model.state import AT_SOURCE

_TASKS_SHOWN = 1000
_PLANNED_TASKS = TypeAdapter(list[PlannedTask])
_LAST_DATE = 2.5e11  # Unix time that a date can still express


class Board(NamedTuple):
    """A snapshot that no one changes, so that other threads may read it."""

    status: Status
    plan: CurrentPlan
    alarms: Alarms
    connected: bool  # to the broker
    speed: float  # line time per second on the wall clock


def current_plan(session: Session) -> CurrentPlan:
    channel, books = session.channel, session.core.books
    state = expected_state(channel.scenario, books, channel.now)
    try:
        tasks = None if books.plan is None else schedule(channel.scenario, state, books.plan)
    except InvalidPlan:  # while an operator is still putting the books right
        tasks = None
    finish = None if tasks is None else tasks[-1].drop if tasks else state.now if books.jobs else books.makespan
    repairs = expected_repairs(channel.scenario, books, channel.now)
    if any(math.inf in (repairs.get(task.origin), repairs.get(task.target)) for task in tasks or ()):
        finish = None
    return CurrentPlan(
        time=channel.now,
        expected_finish=finish,
        expected_finish_at=None if finish is None else timestamp(min(channel.wall_at(finish), _LAST_DATE)),
        tasks_left=len(tasks or ()),
        tasks=_PLANNED_TASKS.validate_python((tasks or ())[:_TASKS_SHOWN], from_attributes=True),
    )


def _state(session: Session) -> Literal["starting", "running", "paused", "holding", "idle", "finished"]:
    books = session.core.books
    if not books.jobs:
        return "finished" if session.finished else "idle"
    if books.paused:
        return "paused"
    return "holding" if session.alarms else "running" if books.legs_issued else "starting"


def board(session: Session, plan: CurrentPlan, started: float) -> Board:
    channel, books, scenario = session.channel, session.core.books, session.channel.scenario
    vehicle = session.vehicle.books
    status = Status(
        state=_state(session),
        run=books.run,
        started=started,
        scenario=scenario.name,
        time_unit=scenario.time_unit,
        time=channel.now,
        jobs_completed=books.delivered,
        jobs_left=len(books.jobs),
        jobs_at_source=sum(job.step == AT_SOURCE and not books.carrier(job.name) for job in books.jobs.values()),
        tasks_done=books.tasks_done,
        makespan=books.makespan,
        planned_makespan=books.planned_makespan,
        expected_finish=plan.expected_finish,
        vehicle=VehicleStatus(
            online=session.vehicle.online,
            location=vehicle.position,
            stopped=vehicle.stopped,
            battery=session.vehicle.battery.level,
            charging=session.vehicle.battery.charging,
            load=vehicle.load,
            leg=vehicle.leg,
            stage=vehicle.stage if vehicle.leg else None,
            leg_started=vehicle.stage_at if vehicle.leg else None,
            leg_ends=leg_end(scenario, vehicle) if vehicle.leg else None,
        ),
        stations=[
            StationStatus(name=name, capacity=capacity, down=name in books.down, jobs=station_jobs(books, name))
            for name, capacity in scenario.capacities.items()
        ],
        ignored_messages=session.ignored_messages,
    )
    return Board(status, plan, Alarms(alarms=list(session.alarms)), session.connected, channel.scale)
