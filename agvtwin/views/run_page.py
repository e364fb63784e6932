"""The report on one run, or on the plan that it executed."""

import math

from agvtwin.views import timelines
from agvtwin.views.film import film
from agvtwin.views.floor import lay_out
from agvtwin.views.page import Chart, Finding, Page, Player, Section, TextTable, Tile
from agvtwin.views.style import counted, number, percent
from agvtwin.views.utilisation import utilisation
from planners.model.result import Plan
from scenarios.model.scenario import Scenario
from twin.plant.bottleneck import bottleneck
from twin.plant.run import Run

STATES_EXPLAINED = "Blocked: holds a finished job. Starved: has none."
_SMALL_FLOOR = 900  # width of the drawing, up to which it can share a row
_SHORT_LINE = 12  # stations


def run_page(run: Run, plan: Plan | None = None) -> Page:
    deliveries = timelines.deliveries({"Delivered": run})
    return Page(
        kind="Plan" if plan else "Simulation",
        title=run.scenario.name,
        subtitle=f"{line_size(run.scenario)} · {_method(run, plan)}",
        alerts=unfinished_alerts(run),
        tiles=[makespan_tile(run), *([_plan_tile(plan, run)] if plan else []), delivery_tile(run), *_flow_tiles(run)],
        findings=[Finding("Bottleneck", bottleneck(run).sentence)] if run.finished else [],
        sections=[
            *activity_sections(run),
            Chart("deliveries", "Deliveries", "Jobs that have reached the sink.", deliveries, half=True),
            _job_types(run),
        ],
    )


def line_size(scenario: Scenario) -> str:
    return f"{counted(len(scenario.stations), 'station')}, {counted(len(scenario.job_types), 'job type')}, one AGV"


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


def _flow_tiles(run: Run) -> list[Tile]:
    busy = run.vehicle["utilisation"].iloc[0]
    return [
        Tile("Mean flow time", number(run.jobs["flow_time"].mean()), run.scenario.time_unit, "from source to sink"),
        Tile("AGV busy", f"{busy:.0%}", "of the time", counted(len(run.tasks), "task")),
    ]


def activity_sections(run: Run) -> list[Section]:
    """The floor, the utilisation, the Gantt chart and the AGV's path."""
    floor = lay_out(run.scenario)
    scenes = film(run, floor)
    half = scenes["floor"]["box"][2] <= _SMALL_FLOOR and len(run.scenario.stations) <= _SHORT_LINE
    cut = f" Only the first {timelines.TASKS_DRAWN:,} tasks are drawn." if timelines.horizon(run) < run.duration else ""
    scale = "To scale." if floor.to_scale else "Sketched from the travel times."
    advice = "Drag to zoom; click a bar to see that moment on the floor. In the gaps a station is starved."
    path = timelines.vehicle_path(run, floor.order)
    return [
        Player(
            "floor", "The floor", f"{scale} Blue jobs are in work; orange ones wait for the AGV.{cut}", scenes, half
        ),
        Chart("utilisation", "Utilisation", STATES_EXPLAINED, utilisation(run.stations, run.vehicle), half),
        Chart("gantt", "Gantt chart", advice + cut, timelines.gantt(run), timeline=True),
        Chart("path", "The AGV's path", f"Where the AGV is at each moment.{cut}", path, timeline=True),
    ]


def _job_types(run: Run) -> TextTable:
    rows = []
    for kind, jobs in run.jobs.groupby("type", sort=False):
        flow = jobs["flow_time"].dropna()
        delivered = f"{len(flow):,} of {len(jobs):,}"
        rows.append([str(kind), delivered, *map(number, (flow.mean(), flow.max(), jobs["end"][flow.index].max()))])
    columns = ["Type", "Delivered", "Mean flow time", "Longest flow time", "Last delivery"]
    return TextTable("job-types", "Job types", f"Times in {run.scenario.time_unit}.", columns, rows, half=True)
