"""The part of a study's report that says where a varied number stops paying."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from agvtwin.views import style
from agvtwin.views.page import Chart, Finding, TextTable
from agvtwin.views.style import literal, number, percent
from twin.study import Study
from twin.study.series import FACTOR, spell_value
from twin.study.sizing import RULE, STREAM_RULE

_FINDINGS = 4  # the table has them all
_TICKS = 12  # up to which each value gets its own
_VERDICTS = {"enough": "enough", "still pays": "still pays", "unclear": "perhaps enough"}


def sizing_findings(study: Study) -> list[Finding]:
    return [
        Finding("Sizing" if len(study.policies) == 1 else f"Sizing, {row['policy']}", row["sentence"])
        for row in study.sizing.head(_FINDINGS).to_dict("records")
    ]


def sizing_charts(study: Study) -> list[Chart]:
    caption = (
        f"The ring marks the last value that clearly pays. {RULE}" + f" {STREAM_RULE}" * study.scenario.has_arrivals
    )
    curves = study.curves.assign(curve=_curve_names(study, study.curves))
    chosen = curves.merge(study.sizing[["path", "given", "policy", "variant", "verdict"]], how="left")
    return [
        Chart(
            f"sizing-{number}" if number > 1 else "sizing",
            f"What {path} brings",
            caption,
            _chart(study, str(path), own),
        )
        for number, (path, own) in enumerate(chosen.groupby("path", sort=False), 1)
    ]


def sizing_tables(study: Study) -> list[TextTable]:
    if study.sizing.empty:
        return []
    verdicts = {tuple(row[:4]): row[4] for row in study.sizing[[*study.curves.columns[:4], "verdict"]].to_numpy()}
    rows = [
        [
            ", ".join(filter(None, [f"{row['path']}={spell_value(row['value'], row['unit'])}", name])),
            number(row["throughput"]),
            percent(row["gain"], signed=True),
            " to ".join(dict.fromkeys(percent(row[end], signed=True) for end in ("gain_low", "gain_high"))),
            *([number(row["lead_time"])] if study.period else []),
            f"{row['vehicle_utilisation']:.0%}",
            f"{row['station']} {row['station_utilisation']:.0%}",
            _VERDICTS.get(verdicts.get(tuple(row.values())[:4], ""), ""),
        ]
        for name, row in zip(_curve_names(study, study.curves), study.curves.to_dict("records"), strict=True)
    ]
    lead = [f"Lead time ({study.scenario.time_unit})"] if study.period else []
    columns = ["Value", "Jobs an hour", "Gain", "95% interval", *lead, "AGVs busy", "Busiest station", "Verdict"]
    caption = "Each gain is in throughput, over the value before it and with the same luck."
    return [TextTable("curves", "All steps", caption, columns, rows)] if rows else []


def _curve_names(study: Study, curves: pd.DataFrame) -> list[str]:
    policies = curves["policy"] if len(study.policies) > 1 else [""] * len(curves)
    return [", ".join(filter(None, parts)) for parts in zip(curves["given"], policies, strict=True)]


def _traces(points: pd.DataFrame, name: str, index: int, alone: bool, lead_unit: str | None) -> list[go.Scatter]:
    """With several curves, colours tell them apart. Then only the dots of its line mark the busiest station."""
    colour, x = style.series_colour(index), points["value"].tolist()
    where = [literal(" ".join([spell_value(value, unit), name])) for value, unit in zip(x, points["unit"], strict=True)]
    shared: dict[str, Any] = {"visible": True if index < len(style.SERIES) else "legendonly"}
    if not alone:
        shared |= {"legendgroup": str(index), "showlegend": False}
    rate = go.Scatter(
        name="Throughput, 95% interval" if alone else style.label(name or "baseline", 1, 48),
        mode="lines+markers",
        x=x,
        y=points["throughput"].tolist(),
        error_y={"array": (points["high"] - points["throughput"]).fillna(0).tolist(), "width": 5},
        line={"color": colour, "width": 2.5},
        hovertext=where,
        hovertemplate="<b>%{hovertext}</b><br>%{y:,.3~f} jobs an hour<extra></extra>",
        **shared | {"showlegend": True},
    )
    answer = points[points["verdict"].notna()]
    ring = go.Scatter(
        name="Answer",
        mode="markers+text" if alone else "markers",
        x=answer["value"].tolist(),
        y=answer["throughput"].tolist(),
        marker={"symbol": "circle-open", "size": 20, "color": style.INK if alone else colour, "line": {"width": 2}},
        text=[_VERDICTS[verdict] for verdict in answer["verdict"]],
        textposition="top center",
        cliponaxis=False,
        hoverinfo="skip",
        **shared | {"showlegend": False},
    )
    right = {"x": x, "xaxis": "x2", "yaxis": "y2", "hovertemplate": "%{hovertext} %{y:.0%}<extra></extra>"} | shared
    stations = [literal(style.short(station, 16)) for station in points["station"]]
    vehicles = go.Scatter(
        name="AGVs",
        mode="lines+markers",
        y=points["vehicle_utilisation"].tolist(),
        line={"color": style.COLOURS["busy"] if alone else colour, "width": 2.5},
        hovertext=[f"<b>{text}</b><br>AGVs" for text in where],
        **right,
    )
    busiest = go.Scatter(
        name="Busiest station",
        mode="lines+markers+text" if alone else "lines+markers",
        y=points["station_utilisation"].tolist(),
        line={"color": style.SERIES[5] if alone else colour, "width": 2, "dash": "dot"},
        marker={"symbol": "square"},
        text=[now if now != before else "" for before, now in zip(["", *stations], stations, strict=False)],
        textposition="bottom center",
        cliponaxis=False,
        hovertext=[f"<b>{text}</b><br>{station}" for text, station in zip(where, stations, strict=True)],
        **right,
    )
    if lead_unit is None:
        return [rate, ring, vehicles, busiest]
    middle = {"xaxis": "x3", "yaxis": "y3", "showlegend": False}
    lead = go.Scatter(
        rate,
        name="Lead time",
        y=points["lead_time"].tolist(),
        error_y={"array": (points["lead_time_high"] - points["lead_time"]).fillna(0).tolist(), "width": 5},
        hovertemplate=f"<b>%{{hovertext}}</b><br>lead time %{{y:,.3~f}} {lead_unit}<extra></extra>",
        **middle,
    )
    return [
        rate,
        ring,
        vehicles,
        busiest,
        lead,
        go.Scatter(ring, y=answer["lead_time"].tolist(), mode="markers", **middle),
    ]


def _chart(study: Study, path: str, points: pd.DataFrame) -> go.Figure:
    """Throughput on the left and utilisation on the right; between them the lead time, if runs have a set length."""
    curves = list(points.groupby("curve", sort=False))
    alone, unit, values = len(curves) == 1, points["unit"].iloc[0], sorted(set(points["value"]))
    title = literal(path) + (f" ({'factor' if unit == FACTOR else unit})" if unit else "")
    across = {"title": {"text": title}, "tickvals": values if len(values) <= _TICKS else None}
    top = 1.15 * points["high"].fillna(points["throughput"]).max()
    busy = "Utilisation" if alone else "Utilisation: AGVs; dotted, busiest station"
    lead_unit, middle = study.scenario.time_unit if study.period else None, {}
    left, right = (0.27, 0.73) if lead_unit else (0.45, 0.56)
    if lead_unit:
        middle["xaxis3"] = across | {"domain": [0.365, 0.635], "anchor": "y3"}
        middle["yaxis3"] = {"title": {"text": f"Lead time ({lead_unit})"}, "anchor": "x3", "rangemode": "tozero"}
    return style.chart(
        [
            trace
            for index, (name, own) in enumerate(curves)
            for trace in _traces(own, str(name), index, alone, lead_unit)
        ],
        340 + 20 * min(5, (len(curves) - 1) // 4),
        showlegend=True,
        legend={"traceorder": "normal"},
        xaxis=across | {"domain": [0, left]},
        yaxis={"title": {"text": "Jobs an hour"}, "range": [0, top]},
        xaxis2=across | {"domain": [right, 1], "anchor": "y2"},
        yaxis2={"title": {"text": busy}, "anchor": "x2", "tickformat": ".0%", "range": [0, 1.03]},
        **middle,
    )
