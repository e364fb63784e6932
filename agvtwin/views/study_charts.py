"""The charts of a study. Each table that comes in has a `case` column with the name to show."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from agvtwin.views import style
from agvtwin.views.style import label, literal, number

NAMES = {"makespan": "makespan", "lead_time": "lead time"}  # of the metrics that rank cases
_DOTS = 300  # runs drawn one by one in each case
_LABEL = 34  # letters
_DASHES = ("solid", "dash", "dot", "dashdot")


def _intervals(table: pd.DataFrame, rows: list[float], name: str, marker: dict[str, Any], unit: str) -> go.Scatter:
    about = [
        f"<b>{literal(case)}</b><br>mean {number(mean)} {unit}<br>95% interval {style.interval(low, high)}"
        for case, mean, low, high in table[["case", "mean", "low", "high"]].itertuples(index=False)
    ]
    return go.Scatter(
        name=name,
        mode="markers",
        x=table["mean"].tolist(),
        y=rows,
        error_x={"array": (table["high"] - table["mean"]).fillna(0).tolist(), "color": marker["color"], "width": 6},
        marker={"size": 11} | marker,
        hovertext=about,
        hoverinfo="text",
    )


def _with_deadline(figure: go.Figure, deadline: float | None) -> go.Figure:
    if deadline is not None:
        line = {"color": style.COLOURS["down"], "width": 1.5, "dash": "dash"}
        figure.add_vline(deadline, line=line, name="Deadline", showlegend=True)
    return figure


def spread(runs: pd.DataFrame, means: pd.DataFrame, metric: str, unit: str, deadline: float | None) -> go.Figure:
    row = {case: index for index, case in enumerate(means["case"])}
    runs = runs[runs[metric].notna()]
    dots = runs.groupby("case").head(_DOTS)
    scatter = (dots["replication"] * 0.618 % 1 - 0.5) * 0.3  # by the golden ratio, so that dots hide few others
    traces = [
        go.Box(
            name="Middle half and median",
            orientation="h",
            x=runs[metric].round(6).tolist(),
            y=(runs["case"].map(row) - 0.1).tolist(),
            width=0.42,
            boxpoints=False,
            line={"color": style.SERIES[4], "width": 1.2},
            fillcolor="#e3f2fb",
            hoverinfo="skip",
        ),
        go.Scatter(
            name="Single runs",
            mode="markers",
            x=dots[metric].round(6).tolist(),
            y=(dots["case"].map(row) - 0.1 + scatter).round(3).tolist(),
            marker={"color": style.SERIES[0], "size": 5, "opacity": 0.6},
            hovertext=[f"seed {seed}" for seed in dots["seed"]],
            hovertemplate=f"%{{x:,.2~f}} {unit}<br>%{{hovertext}}<extra></extra>",
        ),
        _intervals(
            means, [i + 0.28 for i in row.values()], "Mean, 95% interval", {"color": style.INK, "size": 8}, unit
        ),
    ]
    height = max(230, 95 + len(row) * (58 if len(row) <= 8 else 36))
    figure = style.chart(
        traces,
        height,
        xaxis={"title": {"text": f"{NAMES[metric].capitalize()} ({unit})"}},
        yaxis=style.named_rows([label(case, 2, _LABEL) for case in row]),
    )
    return _with_deadline(figure, deadline)


def differences(table: pd.DataFrame, metric: str, unit: str) -> go.Figure:
    table = table.reset_index(drop=True)
    clear, shorter = table["significant"].astype(bool), table["mean"] < 0
    groups = (
        ("Shorter", table[clear & shorter], {"color": style.SERIES[0], "symbol": "triangle-left", "size": 14}),
        ("Longer", table[clear & ~shorter], {"color": style.SERIES[5], "symbol": "triangle-right", "size": 14}),
        ("No clear difference", table[~clear], {"color": style.MUTED, "symbol": "circle"}),
    )
    labels = [
        f"{label(case, 1, _LABEL)}<br><span style='color:{style.MUTED}'>against {label(other, 1, _LABEL)}</span>"
        for case, other in zip(table["case"], table["against"], strict=True)
    ]
    return style.chart(
        [_intervals(part, list(part.index), name, marker, unit) for name, part, marker in groups if len(part)],
        max(200, 95 + 44 * len(table)),
        showlegend=True,
        xaxis={"title": {"text": f"Change in {NAMES[metric]} ({unit})"}, **style.AROUND_ZERO},
        yaxis=style.named_rows(labels) | {"showgrid": True},
    )


def completion(runs: pd.DataFrame, unit: str, deadline: float | None) -> go.Figure:
    """The share of all runs, unfinished ones included, that are done by each time."""
    traces = []
    for index, (case, own) in enumerate(runs.groupby("case", sort=False)):
        times = np.sort(own["makespan"].dropna()).round(6).tolist()
        traces.append(
            go.Scatter(
                name=label(str(case), 2, _LABEL),
                mode="lines",
                x=[*times[:1], *times],
                y=[done / len(own) for done in range(len(times) + 1)],
                line={"shape": "hv", "width": 2, "dash": _DASHES[index % len(_DASHES)]},
                hovertemplate=f"%{{y:.0%}} are done by %{{x:,.2~f}} {unit}",
                visible=True if index < len(style.SERIES) else "legendonly",
            )
        )
    figure = style.chart(
        traces,
        320,
        legend={"orientation": "v", "x": 1.02, "y": 1, "yanchor": "top"},
        margin={"t": 12},
        xaxis={"title": {"text": f"Time ({unit})"}},
        yaxis={"tickformat": ".0%", "range": [0, 1.03]},
    )
    return _with_deadline(figure, deadline)


def loads(usage: pd.DataFrame) -> go.Figure:
    """Each case against the AGV and each station, with the stations down the side if there are many."""
    usage = usage.sort_values("kind", ascending=False, kind="stable")
    grid = usage.pivot_table("load", "case", ["kind", "resource"], sort=False).droplevel("kind", axis=1)
    grid = grid.T if grid.shape[1] > max(12, len(grid)) else grid
    rows, columns = list(grid.index), list(grid.columns)
    heat = go.Heatmap(
        z=grid.to_numpy().tolist(),
        zmin=0,
        zmax=1,
        colorscale=[[0, "#f8fbfe"], [0.5, "#c5e2f4"], [1, "#3b9fdc"]],
        showscale=False,
        xgap=2,
        ygap=2,
        text=[["" if np.isnan(load) else f"{load:.0%}" for load in row] for row in grid.to_numpy()],
        texttemplate="%{text}",
        textfont={"color": style.INK},
        hovertext=[[literal(f"{row}, {column}") for column in columns] for row in rows],
        hovertemplate="%{hovertext}: %{z:.1%}<extra></extra>",
        hoverongaps=False,
    )
    across = style.named_rows([label(name, 2) for name in columns]) | {"side": "top", "range": None}
    return style.chart(
        [heat],
        70 + len(rows) * (32 if len(rows) <= 16 else 22),
        margin={"b": 8},
        xaxis=across,
        yaxis=style.named_rows([label(name, 1, _LABEL) for name in rows]),
    )
