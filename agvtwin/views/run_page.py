"""The report on one run, or on the plan that it executed."""

from agvtwin.views import timelines
from agvtwin.views.film import film
from agvtwin.views.floor import lay_out
from agvtwin.views.page import Chart, Finding, Page, Player, Section, Table, Tile
from agvtwin.views.style import counted, number, percent
from agvtwin.views.utilisation import utilisation
from planners.result import Plan
from scenarios.model import Scenario
from twin.run import Run

_SMALL_FLOOR = 10  # locations, up to which the floor can share a row
STATES_EXPLAINED = "Blocked: holds a finished job. Starved: has no job."


def run_page(run: Run, plan: Plan | None = None) -> Page:
    how = (
        f"policy {run.policy}" + (f", seed {run.seed}" if run.seed is not None else "") if run.policy else "mean times"
    )
    return Page(
        kind="Plan" if plan else "Simulation",
        title=run.scenario.name,
        subtitle=f"{line_size(run.scenario)} · {f'planner {plan.planner}' if plan else how}",
        alerts=[Finding("The run did not finish", run.diagnosis)] if run.diagnosis else [],
        tiles=[makespan_tile(run), *([_plan_tile(plan, run)] if plan else []), *output_tiles(run)],
        findings=[],
        sections=[
            *activity_sections(run),
            Chart(
                "deliveries", "Deliveries", "Jobs that have reached the sink.", timelines.deliveries({"": run}), True
            ),
            _job_types(run),
        ],
    )


def line_size(scenario: Scenario) -> str:
    return f"{counted(len(scenario.stations), 'station')}, {counted(len(scenario.job_types), 'job type')}, one AGV"


def _in_hours(time: float, scenario: Scenario) -> str:
    hours, minutes = divmod(round(time * scenario.seconds_per_unit / 60), 60)
    return f"{hours:,} h {minutes} min" if hours and scenario.time_unit != "h" else ""


def makespan_tile(run: Run, label: str = "Makespan") -> Tile:
    unit = run.scenario.time_unit
    if not run.finished:
        return Tile("Stopped at", number(run.duration), unit, "the last work on any job")
    return Tile(label, number(run.makespan), unit, _in_hours(run.makespan, run.scenario) or "until the last delivery")


def _plan_tile(plan: Plan, run: Run) -> Tile:
    bound = f"lower bound {number(plan.lower_bound)} {run.scenario.time_unit}"
    if plan.optimal:
        return Tile("Gap to the best possible", "0%", "", f"proved optimal: {bound}")
    return Tile("Gap to the best possible", percent(plan.gap), "at most", f"not proved optimal: {bound}")


def output_tiles(run: Run) -> list[Tile]:
    unit, outcomes, vehicle = run.scenario.time_unit, run.jobs["outcome"].value_counts(), run.vehicle.iloc[0]
    others = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items() if outcome != "delivered")
    rate = 3600 * run.jobs_completed / (run.makespan * run.scenario.seconds_per_unit) if run.makespan else None
    empty = vehicle["empty"] / (run.duration or 1)
    return [
        Tile(
            "Jobs delivered",
            f"{run.jobs_completed:,}",
            f"of {len(run.jobs):,}",
            others or (f"{number(rate)} an hour" if rate else ""),
        ),
        Tile("Mean flow time", number(run.jobs["flow_time"].mean()), unit, "from source to sink"),
        Tile(
            "AGV busy",
            f"{vehicle['utilisation']:.0%}",
            "of the time",
            f"{counted(len(run.tasks), 'task')}, {empty:.0%} driving empty",
        ),
    ]


def activity_sections(run: Run) -> list[Section]:
    floor = lay_out(run.scenario)
    small = len(floor.stops) <= _SMALL_FLOOR
    scale = "Drawn to scale." if floor.to_scale else "A sketch from the travel times."
    cut = f" Only the first {timelines.TASKS_DRAWN:,} tasks are drawn." if timelines.horizon(run) < run.duration else ""
    return [
        Player(
            "floor",
            "The floor",
            f"{scale} Blue jobs are being worked on; orange ones wait for the AGV.{cut}",
            film(run, floor),
            small,
        ),
        Chart("utilisation", "Utilisation", STATES_EXPLAINED, utilisation(run.stations, run.vehicle), small),
        Chart(
            "gantt",
            "Gantt chart",
            f"Drag to zoom; click a bar to see that moment on the floor. A gap is a starved station.{cut}",
            timelines.gantt(run),
            timeline=True,
        ),
        Chart(
            "path",
            "The AGV's path",
            f"Where the AGV is at each moment.{cut}",
            timelines.vehicle_path(run, floor.order),
            timeline=True,
        ),
    ]


def _job_types(run: Run) -> Table:
    rows = []
    for kind, jobs in run.jobs.groupby("type", sort=False):
        flow = jobs["flow_time"].dropna()
        delivered = f"{len(flow):,} of {len(jobs):,}"
        rows.append([str(kind), delivered, *map(number, (flow.mean(), flow.max(), jobs["end"][flow.index].max()))])
    columns = ["Type", "Delivered", "Mean flow time", "Longest flow time", "Last delivery"]
    return Table("job-types", "Job types", f"Times in {run.scenario.time_unit}.", columns, rows, half=True)
