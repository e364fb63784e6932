"""A run against time: what its charts share, and the deliveries."""

import html
from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from agvtwin.views import style
from agvtwin.views.style import literal
from scenarios.model.scenario import Station
from twin.plant.run import Run

TASKS_DRAWN = 20_000  # beyond this a page grows too large to open
BUFFER_STATES = ("queued", "done")
_TASKS_AT_FIRST = 90
_LEGEND_ENTRIES = 11  # in a line
_ROW_PIXELS, _DENSE_ROW_PIXELS = 32, 22


def horizon(run: Run) -> float:
    """Up to when a run is drawn."""
    return float(run.tasks["drop"].iloc[TASKS_DRAWN - 1]) if len(run.tasks) > TASKS_DRAWN else run.duration


def opening_span(run: Run) -> float:
    """How much of a run is in view at first: all of it, if single jobs can then be told apart."""
    early = run.tasks["drop"].iloc[_TASKS_AT_FIRST] if len(run.tasks) > 2 * _TASKS_AT_FIRST else 0
    return float(early or run.duration or 1)


def drawn(activity: pd.DataFrame, run: Run) -> pd.DataFrame:
    """An empty table comes without types, so they are set here."""
    return activity[activity["start"] < horizon(run)].astype({"start": float, "end": float})


def places_used(run: Run) -> tuple[dict[str, int], dict[str, int]]:
    """By station, its machines; and the places of its buffer, if it has one.

    A job takes the first free place, so those beyond the highest one taken have nothing to show.
    """
    held = run.station_activity.query("job != ''")
    waits = held["state"].isin(BUFFER_STATES)
    machine, place = (part.groupby("station")["place"].max() for part in (held[~waits], held[waits]))
    stations = run.scenario.stations
    return (
        {one.name: int(machine.get(one.name, 1)) for one in stations},
        {one.name: int(place.get(one.name, one.capacity + 1)) - one.capacity for one in stations if one.buffer},
    )


def about(job: str, location: str, target: str = "") -> str:
    where = f"{location} → {target}" if target else f"at {location}"
    return f"{job} {where}".lstrip()


def time_axis(run: Run) -> dict[str, Any]:
    return {"title": {"text": f"Time ({run.scenario.time_unit})"}, "range": [0, opening_span(run)]}


def margin(run: Run) -> dict[str, int]:
    """The same for all charts of a line, so that their time axes lie above each other."""
    lines = (line for name in run.scenario.locations for line in location_label(run, name).split("<br>"))
    others = [run.scenario.vehicle_names[-1], *(buffer_label(one) for one in run.scenario.stations if one.buffer)]
    return {"l": max(50, round(16 + 6.5 * max(len(html.unescape(line)) for line in (*lines, *others))))}


def buffer_label(station: Station) -> str:
    return "\N{DOWNWARDS ARROW WITH TIP RIGHTWARDS} buffer" + _times(station.buffer)


def _times(count: int) -> str:
    return f" \N{MULTIPLICATION SIGN}{count:,}" if count > 1 else ""


def location_label(run: Run, name: str) -> str:
    capacity = run.scenario.capacities.get(name, 1)
    return style.label(name, 2 if len(run.scenario.stations) <= 12 else 1) + _times(capacity)


def row_pixels(rows: float) -> int:
    return _ROW_PIXELS if rows <= 16 else _DENSE_ROW_PIXELS


def legend_pixels(run: Run) -> int:
    """The room for further lines of a legend that lists the vehicles."""
    return 30 * ((run.scenario.vehicle.count - 1) // _LEGEND_ENTRIES)


def delivery_times(run: Run) -> list[float]:
    return sorted(run.jobs.loc[run.jobs["outcome"] == "delivered", "end"].round(6))


def deliveries(runs: Mapping[str, Run]) -> go.Figure:
    unit = next(iter(runs.values())).scenario.time_unit
    traces = [
        go.Scatter(
            name=literal(name),
            x=[0, *delivery_times(run)],
            y=list(range(run.jobs_completed + 1)),
            mode="lines",
            line={"shape": "hv", "width": 2.5, "dash": ("solid", "dot", "dash")[index % 3]},
            hovertemplate=f"%{{y:,}} delivered by %{{x:,.2~f}} {unit}<extra></extra>",
        )
        for index, (name, run) in enumerate(runs.items())
    ]
    end, most = max(run.duration for run in runs.values()), max(1, *(run.jobs_completed for run in runs.values()))
    return style.chart(
        traces,
        270,
        margin={"t": 34 if len(runs) > 1 else 10},
        xaxis={"title": {"text": f"Time ({unit})"}, "range": [0, 1.02 * end or 1]},
        yaxis={
            "title": {"text": "Jobs delivered"},
            "range": [-0.02 * most, 1.05 * most],
            "dtick": 1 if most < 6 else None,
        },
    )
