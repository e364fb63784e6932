"""Checks of the decisions in a journal: does the core take them again, and does the line allow them?"""

import math

from dispatch.core import events as ev
from dispatch.core.decisions import Dispatcher
from dispatch.core.expectations import forecast
from planners.model.actions import carrying
from planners.model.rules import InvalidPlan, schedule
from twin.recording.recorder import Recorder


def describe(leg: ev.Leg) -> str:
    if leg.action == "drive":
        return f"drive from {leg.origin} to {leg.target} for {leg.job}"
    if leg.action == "drop":
        return f"drop {leg.job} at {leg.target}"
    return f"carry {leg.job} from {leg.origin} to {leg.target}"


def invalid(line: Recorder, time: float, leg: ev.Leg) -> str | None:
    """Why the line does not allow a command, by the recorder's account of it and without asking the core."""
    job, scenario = line.jobs.get(leg.job), line.scenario
    if job is None:
        return f"{leg.job} is not on the line"
    if strange := [name for name in (leg.origin, leg.target) if name not in scenario.locations]:
        return f"there is no location {strange[0]}"
    if leg.action == "drive":
        return None
    if leg.action == "drop" and not job.aboard:
        return f"{leg.job} is not on the AGV"
    if leg.action == "carry":
        needs_signal = scenario.mqtt.station_signals != "timer"
        if objection := line.objection_to_pick(time, leg.job, leg.origin, needs_signal=needs_signal):
            return objection
    if down := [name for name in (leg.origin, leg.target) if line.downtimes.is_down(name)]:
        return f"{down[0]} is down"
    return line.objection_to_drop(leg.job, leg.target)


def does_not_follow(core: Dispatcher, time: float, event: ev.Event) -> str | None:
    """How a recorded decision differs from the one that the core takes now."""
    if isinstance(event, ev.PlanAdopted):
        return _plan_fault(core, time, event)
    if not isinstance(event, ev.Leg) or (expected := core.next_leg(time)) == event:
        return None
    if expected and describe(expected) == describe(event):
        return f"the command is {event}, but the dispatcher gives {expected}"
    return f"the command is to {describe(event)}, but the dispatcher would {describe(expected) if expected else 'wait'}"


def _plan_fault(core: Dispatcher, time: float, plan: ev.PlanAdopted) -> str | None:
    again = core.better_plan(time, plan.sequence)
    if again is None or again.sequence != plan.sequence:
        try:
            schedule(core.scenario, forecast(core.scenario, core.books, time), carrying(plan.sequence))
        except InvalidPlan as error:
            return f"the adopted plan is not valid: {error}"
        return "the adopted plan is no better than the one it replaces"
    if not math.isclose(again.makespan, plan.makespan, rel_tol=1e-6, abs_tol=1e-9):
        return f"the adopted plan claims to end at {plan.makespan:.10g}, but it ends at {again.makespan:.10g}"
    return None
