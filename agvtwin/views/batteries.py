"""The level of each vehicle's battery against time."""

import numpy as np
import plotly.graph_objects as go

from agvtwin.views import style, timelines
from scenarios.model.vehicle import Battery
from twin.plant.run import Run


def levels(run: Run) -> dict[str, dict[str, list[float]]]:
    """By vehicle, the `time` and `level` of points that straight lines join. Empty without a battery.

    The log has no level for a stop in the middle of a drive or a charge, so there the line's corners are worked out.
    """
    found, end = {}, timelines.horizon(run)
    activity = run.vehicle_activity.astype({"start": float, "end": float})
    stops = activity[activity["state"] == "down"]
    for name, logged in run.battery.groupby("vehicle", sort=False):
        own = stops[stops["vehicle"] == name]
        corners = own[["start", "end"]].to_numpy().ravel()
        lost = np.repeat([0.0, *(own["end"] - own["start"]).cumsum()], 2)[:-1]
        times, known = logged["time"].to_numpy(), logged["level"].to_numpy()
        added = np.setdiff1d([*corners, end], times)
        running = [moments - np.interp(moments, [0.0, *corners], lost) for moments in (added, times)]
        times, known = np.append(times, added), np.append(known, np.interp(running[0], running[1], known))
        order = np.argsort(times, kind="stable")
        order = order[times[order] <= end]
        found[str(name)] = {"time": times[order].round(6).tolist(), "level": known[order].round(5).tolist()}
    return found


def battery_levels(run: Run, battery: Battery) -> go.Figure:
    unit, count = run.scenario.time_unit, run.scenario.vehicle.count
    traces = [
        go.Scatter(
            name=name,
            mode="lines",
            x=points["time"],
            y=points["level"],
            line={"color": style.series_colour(index), "width": 2 if count <= len(style.SERIES) else 1.2},
            hovertemplate=f"<b>{name}</b><br>%{{y:.1%}} at %{{x:,.2~f}} {unit}<extra></extra>",
        )
        for index, (name, points) in enumerate(levels(run).items())
    ]
    figure = style.chart(
        traces,
        260 + timelines.legend_pixels(run),
        showlegend=True,
        margin=timelines.margin(run),
        xaxis=timelines.time_axis(run),
        yaxis={"tickformat": ".0%", "range": [-0.02, 1.03], "dtick": 0.25, "fixedrange": True},
        meta={"view": "levels", "end": timelines.horizon(run), "unit": unit},
    )
    line = {"color": style.COLOURS["down"], "width": 1.5, "dash": "dash"}
    return figure.add_hline(
        battery.reserve, line=line, name=f"Reserve, {style.percent(battery.reserve)}", showlegend=True
    )
