"""A run against time: the Gantt chart, the AGV's path and the deliveries."""

import html
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
import plotly.graph_objects as go

from agvtwin.views import style
from agvtwin.views.style import literal
from twin.plant.run import Run

TASKS_DRAWN = 20_000  # beyond this a page grows too large to open
_TASKS_AT_FIRST = 90
_ROW_PIXELS, _DENSE_ROW_PIXELS = 32, 22
_GAP = 0.24  # between rows, in rows


class _Row(NamedTuple):
    """The band of a station or of the AGV. Its places lie one below the other."""

    label: str
    top: float
    height: float
    places: int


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


def places_used(run: Run) -> dict[str, int]:
    """A job takes the first free place, so those beyond the highest one taken have nothing to show."""
    activity = run.station_activity
    highest = activity[activity["job"] != ""].groupby("station")["place"].max()
    return {name: int(highest.get(name, 1)) for name in run.scenario.capacities}


def _rows(run: Run) -> tuple[_Row, dict[str, _Row]]:
    vehicle = _Row("AGV", _GAP / 2, 1 - _GAP, 1)
    stations, top = {}, 1.25
    for name, places in places_used(run).items():
        height = min(1 + 0.6 * (places - 1), 4)
        stations[name] = _Row(_label(run, name), top + _GAP / 2, height - _GAP, places)
        top += height
    return vehicle, stations


def _bars(state: str, intervals: pd.DataFrame, rows: list[_Row], about: list[str], unit: str) -> go.Bar:
    places = intervals["place"] if "place" in intervals else [1] * len(rows)
    name = style.STATE_NAMES[state]
    return go.Bar(
        name=name,
        orientation="h",
        base=intervals["start"].round(6).tolist(),
        x=(intervals["end"] - intervals["start"]).round(6).tolist(),
        y=[
            round(row.top + (place - 0.5) * row.height / row.places, 4) for row, place in zip(rows, places, strict=True)
        ],
        width=[round(row.height / row.places, 4) for row in rows],
        text=[literal(job) for job in intervals["job"]] if state in ("working", "loaded") else None,
        textposition="inside",
        insidetextanchor="middle",
        textangle=0,
        textfont=style.text_on(state),
        hovertext=[literal(text) for text in about],
        hovertemplate=f"<b>{name}</b><br>%{{hovertext}}<br>%{{base:,.2~f}} to %{{x:,.2~f}} {unit}<extra></extra>",
        marker=style.state_marker(state),
    )


def _about(job: str, location: str, target: str = "") -> str:
    where = f"{location} → {target}" if target else f"at {location}"
    return f"{job} {where}".lstrip()


def _time_axis(run: Run) -> dict[str, Any]:
    return {"title": {"text": f"Time ({run.scenario.time_unit})"}, "range": [0, opening_span(run)]}


def _margin(run: Run) -> dict[str, int]:
    """The same for all charts of a line, so that their time axes lie above each other."""
    lines = (line for name in run.scenario.locations for line in _label(run, name).split("<br>"))
    return {"l": max(50, round(16 + 6.5 * max(len(html.unescape(line)) for line in lines)))}


def _label(run: Run, name: str) -> str:
    capacity = run.scenario.capacities.get(name, 1)
    places = f" \N{MULTIPLICATION SIGN}{capacity:,}" if capacity > 1 else ""
    return style.label(name, 2 if len(run.scenario.stations) <= 12 else 1) + places


def _initials(run: Run) -> dict[str, str]:
    """For each order, the shortest start of its name that no other has: Br and Bu for Bracket and Bumper."""
    orders = sorted({str(job).rpartition("-")[0] for job in run.jobs.index})
    initials = {}
    for index, order in enumerate(orders):
        neighbours = orders[max(0, index - 1) : index] + orders[index + 1 : index + 2]
        starts = (order[:length] for length in range(1, len(order)))
        start = next((start for start in starts if not any(other.startswith(start) for other in neighbours)), order)
        initials[literal(order)] = literal(start if start[-1:].isalpha() else f"{order}-")
    return initials


def _row_pixels(rows: float) -> int:
    return _ROW_PIXELS if rows <= 16 else _DENSE_ROW_PIXELS


def gantt(run: Run) -> go.Figure:
    unit, (vehicle, stations) = run.scenario.time_unit, _rows(run)
    activity, drives = drawn(run.station_activity, run), drawn(run.vehicle_activity, run)
    activity = activity[activity["place"] <= activity["station"].map({k: row.places for k, row in stations.items()})]
    traces = []
    for state in ("working", "blocked", "down"):
        part = activity[activity["state"] == state]
        about = list(map(_about, part["job"], part["station"]))
        traces.append(_bars(state, part, [stations[name] for name in part["station"]], about, unit))
    for state in ("loaded", "handling", "empty", "waiting", "down"):
        part = drives[drives["state"] == state]
        about = list(map(_about, part["job"], part["location"], part["target"]))
        traces.append(_bars(state, part, [vehicle] * len(part), about, unit))
    traces[-1].name = "AGV down"
    rows = [vehicle, *stations.values()]
    end = rows[-1].top + rows[-1].height + _GAP / 2
    return style.chart(
        [trace for trace in traces if trace.x],
        90 + end * _row_pixels(end),
        barmode="overlay",
        showlegend=True,
        uniformtext={"minsize": 10, "mode": "hide"},
        margin=_margin(run),
        xaxis=_time_axis(run),
        yaxis=style.named_rows([row.label for row in rows], [row.top + row.height / 2 for row in rows], end)
        | {"showgrid": True},
        meta={
            "end": horizon(run),
            "unit": unit,
            "rows": [[row.top, row.height] for row in rows],
            "initials": _initials(run),
        },
    )


def movements(run: Run) -> pd.DataFrame:
    """The AGV's activity with `begun` and `reached`: the share of its drive behind it at each interval's two ends."""
    activity = drawn(run.vehicle_activity, run)
    moving = (activity["end"] - activity["start"]).where(activity["state"].isin(["loaded", "empty"]), 0.0)
    leg = activity[["location", "target", "job"]]
    drive = (leg != leg.shift()).any(axis=1).cumsum()  # a stop on the way splits a drive into several intervals
    total, so_far = moving.groupby(drive).transform("sum"), moving.groupby(drive).cumsum()
    return activity.assign(begun=((so_far - moving) / total).fillna(0.0), reached=(so_far / total).fillna(0.0))


def _stretches(run: Run, order: list[str]) -> Iterator[tuple[str, float, float, float, float, str]]:
    """State, start, end, the rows at those two times, and what to say about it."""
    level = {name: row for row, name in enumerate(order)}
    columns = ["state", "start", "end", "job", "location", "target", "begun", "reached"]
    row, load = level[run.scenario.source], ""
    for state, start, end, job, location, target, begun, reached in movements(run)[columns].itertuples(index=False):
        first, last = (
            level[location] + part * (level[target or location] - level[location]) for part in (begun, reached)
        )
        if first != row:  # a drive that takes no time leaves no interval
            yield "loaded" if job and job == load else "empty", start, start, row, first, _about(job, location)
        yield "waiting" if state == "handling" else state, start, end, first, last, _about(job, location, target)
        row, load = last, job


def vehicle_path(run: Run, order: list[str]) -> go.Figure:
    """A time-distance diagram, with the locations in `order` from the top."""
    lines: dict[str, dict[str, list[Any]]] = {}
    for state, start, end, first, last, about in _stretches(run, order):
        points = lines.setdefault(state, {"x": [], "y": [], "hovertext": []})
        points["x"] += [round(start, 6), round(end, 6), None]
        points["y"] += [round(first, 3), round(last, 3), None]
        points["hovertext"] += [literal(about), literal(about), ""]
    looks = {
        "loaded": ("Loaded", {"color": style.COLOURS["loaded"], "width": 2.5}),
        "empty": ("Empty", {"color": style.MUTED, "width": 1.5, "dash": "dot"}),
        "waiting": ("Standing", {"color": style.INK, "width": 2.5}),
        "down": ("Down", {"color": style.COLOURS["down"], "width": 7}),
    }
    hover = f"%{{hovertext}}<br>%{{x:,.2~f}} {run.scenario.time_unit}<extra></extra>"
    traces = [
        go.Scatter(name=name, mode="lines", line=line, hovertemplate=hover, **lines[state])
        for state, (name, line) in looks.items()
        if state in lines
    ]
    return style.chart(
        traces,
        90 + len(order) * _row_pixels(len(order)),
        showlegend=True,
        margin=_margin(run),
        xaxis=_time_axis(run),
        yaxis=style.named_rows([_label(run, name) for name in order]) | {"showgrid": True},
        meta={"end": horizon(run), "unit": run.scenario.time_unit},
    )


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
