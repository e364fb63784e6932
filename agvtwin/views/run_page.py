"""The report on one run, or on the plan that it executed."""

import math

from agvtwin.views import timelines
from agvtwin.views.batteries import battery_levels
from agvtwin.views.film import film
from agvtwin.views.floor import lay_out
from agvtwin.views.gantt import gantt
from agvtwin.views.page import Chart, Finding, Page, Player, Section, Tile
from agvtwin.views.paths import PATHS_AT_FIRST, vehicle_paths
from agvtwin.views.run_tables import job_types, resource_tables
from agvtwin.views.style import counted, number, percent
from agvtwin.views.utilisation import utilisation
from planners.model.result import Plan
from scenarios.model.scenario import Scenario
from twin.plant.bottleneck import bottleneck
from twin.plant.caveats import caveats
from twin.plant.run import Run

STATES_EXPLAINED = "Blocked: holds a finished job. Starved: has none."
_SMALL_FLOOR = 900  # width of the drawing, up to which it can share a row
_SHORT_LINE = 13  # stations and vehicles


def run_page(run: Run, plan: Plan | None = None) -> Page:
    deliveries = timelines.deliveries({"Delivered": run})
    return Page(
        kind="Plan" if plan else "Simulation",
        title=run.scenario.name,
        subtitle=f"{line_size(run.scenario)} · {_method(run, plan)}",
        alerts=unfinished_alerts(run),
        tiles=[makespan_tile(run), *([_plan_tile(plan, run)] if plan else []), delivery_tile(run), *_work_tiles(run)],
        findings=[Finding("Bottleneck", bottleneck(run).sentence)] if run.finished else [],
        notes=caveats(run.scenario),
        sections=[
            *activity_sections(run),
            Chart("deliveries", "Deliveries", "Jobs that have reached the sink.", deliveries, half=True),
            job_types(run),
            *resource_tables(run),
        ],
    )


def line_size(scenario: Scenario) -> str:
    fleet = f"{scenario.vehicle.count} AGVs" if scenario.vehicle.count > 1 else "one AGV"
    return f"{counted(len(scenario.stations), 'station')}, {counted(len(scenario.job_types), 'job type')}, {fleet}"


def _method(run: Run, plan: Plan | None) -> str:
    parts = [f"planner {plan.planner}"] if plan else []
    parts.append(f"policy {run.policy}, seed {run.seed}" if run.policy else "mean times, no disturbances")
    return " · ".join(parts)


def unfinished_alerts(run: Run) -> list[Finding]:
    return [Finding("The run did not finish", run.diagnosis)] if run.diagnosis else []


def _in_hours(time: float, scenario: Scenario) -> str:
    hours, minutes = divmod(round(time * scenario.seconds_per_unit / 60), 60)
    return f"{hours:,} h {minutes} min" if hours and scenario.time_unit != "h" else ""


def makespan_tile(run: Run, label: str = "Makespan") -> Tile:
    unit = run.scenario.time_unit
    if not run.finished:
        return Tile("Stopped at", number(run.duration), unit, "the last work on any job")
    return Tile(label, number(run.makespan), unit, _in_hours(run.makespan, run.scenario) or "until the last delivery")


def _plan_tile(plan: Plan, run: Run) -> Tile:
    if math.isnan(plan.lower_bound):
        return Tile("Gap to the optimum", "Unknown", "", "this plan has no lower bound")
    bound = f"lower bound {number(plan.lower_bound)} {run.scenario.time_unit}"
    if plan.optimal:
        return Tile("Gap to the optimum", "0%", "proved optimal", bound)
    return Tile("Gap to the optimum", percent(max(0.001, plan.gap)), "at most", bound)


def delivery_tile(run: Run) -> Tile:
    outcomes = run.jobs["outcome"].value_counts()
    note = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items() if outcome != "delivered")
    if not note and run.makespan:
        note = f"{number(3600 * run.jobs_completed / (run.makespan * run.scenario.seconds_per_unit))} an hour"
    return Tile("Jobs delivered", f"{run.jobs_completed:,}", f"of {len(run.jobs):,}", note)


def _work_tiles(run: Run) -> list[Tile]:
    busy, who = run.vehicle["utilisation"].mean(), "AGVs" if len(run.vehicle) > 1 else "AGV"
    tiles = [
        Tile("Mean flow time", number(run.jobs["flow_time"].mean()), run.scenario.time_unit, "from source to sink"),
        Tile(f"{who} busy", f"{busy:.0%}", "of the time", counted(len(run.tasks), "task")),
    ]
    if run.scenario.vehicle.battery:
        share = run.vehicle["charging"].mean() / (run.duration or 1)
        note = f"{counted(len(run.charges), 'charge')}, lowest level {run.battery['level'].min():.0%}"
        tiles.append(Tile("Charging", f"{share:.0%}", "of the time", note))
    return tiles


def activity_sections(run: Run) -> list[Section]:
    """The floor, the utilisation, the Gantt chart, the batteries and the vehicles' paths."""
    line, floor = run.scenario, lay_out(run.scenario)
    scenes = film(run, floor)
    half = scenes["floor"]["box"][2] <= _SMALL_FLOOR and len(line.stations) + line.vehicle.count <= _SHORT_LINE
    cut = f" Only the first {timelines.TASKS_DRAWN:,} tasks are drawn." if timelines.horizon(run) < run.duration else ""
    advice = "Drag to zoom; click a bar to see that moment on the floor. In the gaps a station is starved."
    sections: list[Section] = [
        Player("floor", "The floor", _floor_caption(line, floor.to_scale) + cut, scenes, half),
        Chart("utilisation", "Utilisation", STATES_EXPLAINED, utilisation(run.stations, run.vehicle), half),
        Chart("gantt", "Gantt chart", advice + cut, gantt(run), timeline=True),
    ]
    if battery := line.vehicle.battery:
        caption = f"The level falls with driving and handling, and rises at {battery.charger}.{cut}"
        sections.append(Chart("battery", "Battery", caption, battery_levels(run, battery), timeline=True))
    title, caption = _path_heading(line.vehicle.count)
    return [*sections, Chart("path", title, caption + cut, vehicle_paths(run, floor.order), timeline=True)]


def _floor_caption(line: Scenario, to_scale: bool) -> str:
    scale = "To scale." if to_scale else "Sketched from the travel times."
    caption = f"{scale} Blue jobs are in work; orange ones wait for {'an' if line.vehicle.count > 1 else 'the'} AGV."
    return caption + (" Pale ones are in a buffer." if line.places != line.capacities else "")


def _path_heading(vehicles: int) -> tuple[str, str]:
    if vehicles == 1:
        return "The AGV's path", "Where the AGV is at each moment."
    more = " Click one in the legend to show or hide it." if vehicles > PATHS_AT_FIRST else ""
    return (
        "The AGVs' paths",
        f"Where each AGV is. Dotted: it drives empty. Thick: it charges or, in red, is down.{more}",
    )
