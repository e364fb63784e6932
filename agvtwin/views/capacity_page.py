"""The report on a line's capacity: the rate, its bound, and one cycle."""

from agvtwin.views.gantt import gantt
from agvtwin.views.page import Chart, Finding, Page, Tile
from agvtwin.views.run_page import STATES_EXPLAINED, line_size
from agvtwin.views.style import counted, number, percent
from agvtwin.views.utilisation import utilisation
from twin.capacity import Capacity, assumptions


def capacity_page(found: Capacity) -> Page:
    run, line = found.run, found.run.scenario
    bound = f"no more than {number(found.upper_bound)} an hour"
    gap = ("0%", "proved optimal") if found.optimal else (percent(max(0.001, found.gap)), "at most")
    size = f"{counted(found.cycle_jobs, 'job')} in {counted(len(found.cycle), 'task')}"
    caption = "It repeats for ever: what is cut off at the right goes on at the left. Drag to zoom."
    return Page(
        kind="Capacity",
        title=line.name,
        subtitle=f"{line_size(line)} · mix {', '.join(f'{count} {name}' for name, count in found.mix.items())}",
        tiles=[
            Tile("Capacity", number(found.throughput), "jobs an hour", f"{number(found.twin_throughput)} in the twin"),
            Tile("Gap to the optimum", *gap, bound),
            Tile("Cycle", number(found.cycle_time), line.time_unit, size),
        ],
        findings=[Finding("What limits it", found.limit)],
        notes=assumptions(line),
        sections=[
            Chart("gantt", "One cycle", caption, gantt(run), timeline=True),
            Chart("utilisation", "Utilisation", STATES_EXPLAINED, utilisation(run.stations, run.vehicle)),
        ],
    )
