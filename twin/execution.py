"""Executing a plan in the plant, and cross-checking the analytic timing against it."""

import math
from collections import deque
from collections.abc import Sequence

import simpy

from planners.model.actions import carrying
from planners.model.result import Plan, Task
from planners.model.rules import InvalidPlan, schedule
from planners.model.state import LineState
from scenarios.model.scenario import Scenario
from twin.plant.line import Fault, Plant, Routine, Workpiece
from twin.plant.records import PlantEvent, completed_tasks
from twin.plant.run import Run

_WRITTEN = 1e-6  # by which a time in a plan file may have been rounded
_SUMMED = 1e-11  # relative: the rounding that a long plan gathers, and far less than a second at Unix times


def execute(scenario: Scenario, plan: Plan) -> Run:
    """Run a plan with mean times and no disturbances. Raises `InvalidPlan` naming the first task at fault."""
    log, failure = follow(scenario, plan.tasks)
    executed = completed_tasks(log)
    _compare(plan.tasks, executed, "the plan says")
    if failure:
        raise InvalidPlan(failure)
    analytic = schedule(scenario, LineState.initial(scenario), carrying(task.job for task in executed))
    _compare(analytic, executed, "analytic timing gives")
    run = Run(scenario, log, analytic_makespan=analytic[-1].drop if analytic else 0.0)
    if _differs(plan.makespan, run.makespan):
        raise InvalidPlan(
            f"task {len(executed)}: the plan claims a makespan of {plan.makespan:.10g}, "
            f"but its last task ends at {run.makespan:.10g}"
        )
    return run


def follow(scenario: Scenario, tasks: Sequence[Task]) -> tuple[list[PlantEvent], str | None]:
    """The plant's log of doing the tasks in order, and what stopped it if it could not empty the line."""
    plant = Plant(simpy.Environment(), scenario, luck=None)
    plant.start()
    try:
        plant.env.run(plant.env.process(_vehicle(plant, tasks)))
    except Fault as fault:
        return plant.log, str(fault)
    return plant.log, None


def _vehicle(plant: Plant, tasks: Sequence[Task]) -> Routine:
    queues: dict[str, deque[Workpiece]] = {kind: deque() for kind in plant.scenario.routes}
    for part in plant.parts.values():
        queues[part.type].append(part)
    for number, task in enumerate(tasks, 1):
        try:
            part = _named_part(plant, task) if task.job else _any_part(plant, task, queues)
            target = plant.destination(part)
            if task.target not in ("", target):
                raise Fault(f"{part.name} must go to {target}, not to {task.target}")
            yield from plant.drive(part.location or "")
            if not part.finished.triggered:
                yield part.finished
            yield from plant.pick(part.name)
            yield from plant.drive(target)
            yield from plant.drop()
        except Fault as fault:
            raise Fault(f"task {number}: {fault}") from None
    if plant.parts:
        part = next(iter(plant.parts.values()))
        raise Fault(
            f"task {len(tasks) + 1} is missing: the plan leaves {len(plant.parts)} job(s) unfinished, "
            f"such as {part.name} at {part.location}"
        )


def _named_part(plant: Plant, task: Task) -> Workpiece:
    part = plant.parts.get(task.job)
    if part is None:
        raise Fault(
            f"{task.job} is already delivered" if task.job in plant.delivered else f"there is no job {task.job}"
        )
    if task.type not in ("", part.type):
        raise Fault(f"{task.job} is of type {part.type}, not {task.type}")
    if task.origin not in ("", part.location):
        raise Fault(f"{task.job} is at {part.location}, not at {task.origin}")
    return part


def _any_part(plant: Plant, task: Task, queues: dict[str, deque[Workpiece]]) -> Workpiece:
    """For plans that name only a type and an origin: the job of that type that has been there longest."""
    if task.origin == plant.scenario.source:
        queue = queues.get(task.type, deque())
        while queue and queue[0].step >= 0:
            queue.popleft()
        candidates = [queue[0]] if queue else []
    else:
        candidates = [part for part in plant.contents.get(task.origin, ()) if part.type == task.type]
    if not candidates:
        raise Fault(f"there is no job of type {task.type} at {task.origin}")
    return next((part for part in candidates if plant.destination(part) == task.target), candidates[0])


def _differs(claimed: float, actual: float) -> bool:
    return not math.isnan(claimed) and not math.isclose(claimed, actual, rel_tol=_SUMMED, abs_tol=_WRITTEN)


def _compare(claimed: Sequence[Task], executed: Sequence[Task], source: str) -> None:
    for number, (claim, task) in enumerate(zip(claimed, executed, strict=False), 1):
        for what, expected, actual in (("pick-up", claim.pickup, task.pickup), ("drop", claim.drop, task.drop)):
            if _differs(expected, actual):
                raise InvalidPlan(
                    f"task {number}: {source} {expected:.10g} for the {what} of {task.job} "
                    f"({task.origin} to {task.target}), but in the twin it is at {actual:.10g}"
                )
