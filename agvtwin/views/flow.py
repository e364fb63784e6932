"""A line over time, and its orders against their due dates: the parts that runs and studies share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb

from agvtwin.views import style
from agvtwin.views.page import Chart
from agvtwin.views.style import literal, number, percent
from twin.plant.period import Period

DOUBTS = {"growing": "The line does not keep up", "warm_up": "The line has not settled"}
ORDERS_DRAWN = 30
_PANELS = {
    "queue": "At the source",
    "wip": "In the line",
    "lead_time": "Lead time ({unit})",
    "throughput": "Jobs an hour",
}
_PANEL_PIXELS = 135
_MOST_BANDS = 2  # more would hide the lines


def metric_text(metric: str, value: float) -> str:
    return percent(value) if metric == "on_time_share" else number(value)


def metric_interval(metric: str, low: float, high: float) -> str:
    return f"{metric_text(metric, low)} to {metric_text(metric, high)}" if pd.notna(low) else "unknown"


def course_chart(courses: Mapping[str, pd.DataFrame], period: Period, unit: str, caption: str) -> Chart:
    """Each course has the columns metric, start, end and mean; with low and high it gets a band."""
    traces, layout = [], dict[str, Any]()
    for row, (metric, title) in enumerate(_PANELS.items()):
        suffix, top = str(row + 1) if row else "", 1 - row / len(_PANELS)
        axis = {"title": {"text": title.format(unit=unit)}, "rangemode": "tozero", "fixedrange": True}
        layout[f"yaxis{suffix}"] = axis | {"domain": [top - 1 / len(_PANELS) + 0.04 * (row < len(_PANELS) - 1), top]}
        for index, (name, course) in enumerate(courses.items()):
            own = course[course["metric"] == metric]
            own = own if len(courses) <= _MOST_BANDS else own.drop(columns=["low", "high"])
            traces += _course_traces(own, name, index, f"y{suffix}", legend=not row and len(courses) > 1)
    across = {"title": {"text": f"Time ({unit})"}, "range": [0, period.until], "anchor": f"y{len(_PANELS)}"}
    figure = style.chart(traces, 80 + _PANEL_PIXELS * len(_PANELS), xaxis=across, showlegend=True, **layout)
    if period.warm_up:
        shade = {"fillcolor": style.MUTED, "opacity": 0.15, "line": {"width": 0}, "layer": "below", "showlegend": True}
        figure.add_shape(type="rect", x0=0, x1=period.warm_up, y0=0, y1=1, yref="paper", name="Warm-up", **shade)
    if len(courses) <= _MOST_BANDS and all("low" in course for course in courses.values()):
        caption += " The bands are 95% intervals."
    return Chart("course", "Over time", caption, figure)


def _course_traces(points: pd.DataFrame, name: str, index: int, axis: str, *, legend: bool) -> list[go.Scatter]:
    points, colour = points.dropna(subset="mean"), style.series_colour(index)
    x = ((points["start"] + points["end"]) / 2).round(6).tolist()
    shared = {"yaxis": axis, "legendgroup": str(index), "visible": index < len(style.SERIES) or "legendonly"}
    line = go.Scatter(
        name=style.label(name, 1, 48),
        mode="lines" if len(x) > 1 else "markers",
        x=x,
        y=points["mean"].round(6).tolist(),
        line={"color": colour, "width": 2},
        showlegend=legend,
        hovertemplate=f"%{{y:,.2~f}} around %{{x:,.2~f}}<extra>{literal(name)}</extra>",
        **shared,
    )
    if "low" not in points:
        return [line]
    low, high = (points[end].fillna(points["mean"]).clip(lower=0).round(6).tolist() for end in ("low", "high"))
    fill = {"fill": "toself", "fillcolor": "rgba({},{},{},0.13)".format(*hex_to_rgb(colour)), "hoverinfo": "skip"}
    return [go.Scatter(mode="none", x=x + x[::-1], y=high + low[::-1], showlegend=False, **fill, **shared), line]


def orders_chart(orders: pd.DataFrame, unit: str, caption: str) -> Chart:
    """By name: the bar's `start` and `end`, `due`, `late` and a `state`; perhaps `high`, the end of a whisker."""
    rows = orders.assign(row=range(len(orders)), name=orders.index)
    within = rows["end"].clip(upper=rows["due"].fillna(rows["end"])).clip(lower=rows["start"])
    about = [
        f"<b>{literal(str(name))}</b><br>due {number(due)}<br>{state} {number(end)} {unit}"
        for name, due, state, end in rows[["name", "due", "state", "end"]].itertuples(index=False)
    ]
    shared = {"y": rows["row"].tolist(), "hovertext": about, "hoverinfo": "text"}
    bars = {"orientation": "h", "width": 0.55, **shared}
    traces = [
        go.Bar(name="In time", base=rows["start"].tolist(), x=(within - rows["start"]).tolist(), **bars),
        go.Bar(name="Late", base=within.tolist(), x=(rows["end"] - within).tolist(), **bars),
        go.Scatter(name="Due", mode="markers", x=rows["due"].tolist(), **shared),
    ]
    traces[0].marker, traces[1].marker = {"color": style.COLOURS["queued"]}, {"color": style.SERIES[5]}
    traces[2].marker = {"symbol": "diamond", "size": 10, "color": style.INK}
    if "high" in rows:
        whisker = {"array": (rows["high"] - rows["end"]).fillna(0).tolist(), "color": style.MUTED, "width": 4}
        dot = {"size": 5, "color": style.MUTED}
        name = "Mean finish, 95% interval"
        traces.append(
            go.Scatter(name=name, mode="markers", x=rows["end"].tolist(), error_x=whisker, marker=dot, **shared)
        )
    figure = style.chart(
        traces,
        max(170, 90 + 26 * len(rows)),
        barmode="overlay",
        xaxis={"title": {"text": f"Time ({unit})"}},
        yaxis=style.named_rows([style.label(str(name), 1, 40) for name in rows["name"]]),
    )
    return Chart("orders", "Orders", caption, figure)
