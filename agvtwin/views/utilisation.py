"""Where the time of each AGV and of each station goes."""

import pandas as pd
import plotly.graph_objects as go

from agvtwin.views import style

_ORDER = ("working", "blocked", "starved", "busy", "loaded", "handling", "empty", "charging", "waiting", "down")


def utilisation(stations: pd.DataFrame, vehicle: pd.DataFrame) -> go.Figure:
    """Both tables have a row by name and a column of times, or of shares, for each state."""
    times = pd.concat([vehicle, stations]).reindex(columns=list(_ORDER)).fillna(0.0)
    shares = times.div(times.sum(axis=1), axis=0).fillna(0.0)
    names = [str(name) for name in shares.index]
    traces = [
        go.Bar(
            name=style.STATE_NAMES[state],
            orientation="h",
            x=shares[state].tolist(),
            y=list(range(len(names))),
            text=[f"{share:.0%}" if share >= 0.06 and state != "down" else "" for share in shares[state]],
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            textfont=style.text_on(state),
            hovertext=[style.literal(name) for name in names],
            hovertemplate=f"<b>%{{hovertext}}</b><br>{state} %{{x:.1%}} of the time<extra></extra>",
            marker=style.state_marker(state),
        )
        for state in _ORDER
        if shares[state].any()
    ]
    return style.chart(
        traces,
        max(240, 100 + len(names) * (40 if len(names) <= 7 else 30 if len(names) <= 13 else 22)),
        barmode="stack",
        bargap=0.25,
        showlegend=True,
        legend={"traceorder": "normal", "entrywidth": 0},
        uniformtext={"minsize": 10, "mode": "hide"},
        margin={"b": 24},
        xaxis={"tickformat": ".0%", "range": [0, 1], "fixedrange": True},
        yaxis=style.named_rows([style.label(name, 2 if len(names) <= 13 else 1) for name in names]),
    )
