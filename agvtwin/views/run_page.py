"""The report on one run, or on the plan that it executed."""

import math

from agvtwin.views import run_flow, timelines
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
from twin.plant.period import Period
from twin.plant.run import Run

STATES_EXPLAINED = "Blocked: holds a finished job. Starved: has none."
_FIRST_JOBS = "These are the first jobs only: those that keep arriving are left out."
_SMALL_FLOOR = 900  # width of the drawing, up to which it can share a row
_SHORT_LINE = 13  # stations and vehicles


def run_page(run: Run, plan: Plan | None = None) -> Page:
    run = run.full
    deliveries = timelines.deliveries({"Delivered": run})
    return Page(
        kind="Plan" if plan else "Simulation",
        title=run.scenario.name,
        subtitle=f"{line_size(run.scenario)} · {_method(run, plan)}",
        alerts=[*unfinished_alerts(run), *run_flow.doubt_alerts(run)],
        tiles=_tiles(run, plan),
        findings=[
            *run_flow.lateness_findings(run),
            *([Finding("Bottleneck", bottleneck(run).sentence)] if run.finished else []),
        ],
        notes=[*caveats(run.scenario), *([_FIRST_JOBS] if run.scenario.has_arrivals and not run.period else [])],
        sections=[
            *run_flow.flow_charts(run),
            *activity_sections(run),
            Chart("deliveries", "Deliveries", "Jobs that have reached the sink.", deliveries, half=True),
            job_types(run),
            *resource_tables(run),
            *run_flow.order_tables(run),
        ],
    )


def _tiles(run: Run, plan: Plan | None) -> list[Tile]:
    if run.period and run.finished:
        return run_flow.period_tiles(run)
    first = [makespan_tile(run), *run_flow.tardiness_tiles(run), *([_plan_tile(plan, run)] if plan else [])]
    return [*first, delivery_tile(run), *_work_tiles(run)]


def period_text(period: Period, unit: str) -> str:
    return f"measured from {number(period.warm_up)} to {number(period.until)} {unit}"


def line_size(scenario: Scenario) -> str:
    fleet = f"{scenario.vehicle.count} AGVs" if scenario.vehicle.count > 1 else "one AGV"
    return f"{counted(len(scenario.stations), 'station')}, {counted(len(scenario.job_types), 'job type')}, {fleet}"


def _method(run: Run, plan: Plan | None) -> str:
    parts = [f"planner {plan.planner}"] if plan else []
    parts.append(f"policy {run.policy}, seed {run.seed}" if run.policy else "mean times, no disturbances")
    parts += [period_text(run.period, run.scenario.time_unit)] if run.period else []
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
    label = "Last delivery" if run.period else label
    return Tile(label, number(run.makespan), unit, _in_hours(run.makespan, run.scenario) or "until the last delivery")


def _plan_tile(plan: Plan, run: Run) -> Tile:
    if math.isnan(plan.lower_bound):
        return Tile("Gap to the optimum", "Unknown", "", "this plan has no lower bound")
    bound = f"lower bound {number(plan.lower_bound)} {run.scenario.time_unit}"
    if not plan.optimal and plan.tardiness > plan.tardiness_bound:  # the makespan comes second
        excess = percent(max(0.001, 1 - plan.tardiness_bound / plan.tardiness))
        return Tile(
            "Gap in tardiness",
            excess,
            "at most",
            f"lower bound {number(plan.tardiness_bound)} {run.scenario.time_unit}",
        )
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
        share = run.vehicle["charging"].mean() / run.span
        note = f"{counted(len(run.charges), 'charge')}, lowest level {run.battery['level'].min():.0%}"
        tiles.append(Tile("Charging", f"{share:.0%}", "of the time", note))
    return tiles


def activity_sections(run: Run) -> list[Section]:
    """The floor, the utilisation, the Gantt chart, the batteries and the vehicles' paths."""
    run, line, floor = run.full, run.scenario, lay_out(run.scenario)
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
