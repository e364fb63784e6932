"""The report on a replay: the recorded run, and where the model parts from it."""

import pandas as pd
import plotly.graph_objects as go

from agvtwin.views import run_flow, style, timelines
from agvtwin.views.gantt import gantt
from agvtwin.views.page import Chart, Finding, Page, Section, TextTable, Tile
from agvtwin.views.run_page import activity_sections, delivery_tile, line_size, makespan_tile, unfinished_alerts
from agvtwin.views.run_tables import resource_tables
from agvtwin.views.style import number, percent
from twin.plant.bottleneck import bottleneck
from twin.plant.caveats import caveats
from twin.plant.run import Run
from twin.replay import Replay

_GAPS_DRAWN = 12


def replay_page(replay: Replay) -> Page:
    recorded, activities = replay.recorded.full, _activities(replay)
    runs = {"Recorded": recorded, "Model": replay.model}
    if replay.alternative:
        runs[f"Policy {replay.alternative.policy}"] = replay.alternative
    gaps = _largest_gaps(activities)
    return Page(
        kind="Replay",
        title=recorded.scenario.name,
        subtitle=f"{line_size(recorded.scenario)} · recorded"
        + (f" under policy {recorded.policy}" if recorded.policy else ""),
        alerts=[
            *unfinished_alerts(recorded),
            *([Finding("The record diverges", replay.divergence)] if replay.divergence else []),
        ],
        tiles=_tiles(replay),
        findings=[
            *([Finding("Bottleneck", bottleneck(recorded).sentence)] if recorded.finished else []),
            *run_flow.lateness_findings(recorded),
            Finding("Model", _agreement(gaps, activities, recorded.scenario.time_unit)),
        ],
        notes=[*(note for note in replay.notes if note != recorded.diagnosis), *caveats(recorded.scenario)],
        sections=[
            *_charts(replay, runs, gaps),
            *_tables(replay),
            *resource_tables(recorded),
            *run_flow.order_tables(recorded),
        ],
    )


def _beside(label: str, run: Run, recorded: Run) -> Tile:
    if not run.finished:
        return Tile(label, number(run.duration), run.scenario.time_unit, "it stops here, unfinished")
    if run.period and run.policy:  # it stops when the recording does, so its last delivery says nothing
        own, theirs = (number(one.metrics["mean"]["lead_time"]) for one in (run, recorded))
        return Tile(label, own, run.scenario.time_unit, f"mean lead time, against {theirs} recorded")
    share = run.makespan / recorded.makespan - 1 if recorded.makespan else 0.0
    note = f"{percent(abs(share))} {'longer' if share > 0 else 'shorter'} than recorded"
    if abs(share) < style.SMALLEST_SHARE:
        note = "as recorded"
    return Tile(label, number(run.makespan), run.scenario.time_unit, note)


def _tiles(replay: Replay) -> list[Tile]:
    recorded, other = replay.recorded, replay.alternative
    sound = Tile("The record is", "Consistent", "", "every move was valid")
    return [
        makespan_tile(recorded, "Recorded makespan"),
        _beside("In the model", replay.model, recorded),
        *([_beside(f"Under policy {other.policy}", other, recorded)] if other else []),
        delivery_tile(recorded),
        sound if replay.consistent else Tile("The record is", "Divergent", "", "see above"),
    ]


def _activities(replay: Replay) -> pd.DataFrame:
    """All that could be timed, with `excess`: the time that it took beyond the model's over the whole run."""
    names = [f"Processing at {station}" for station in replay.stations.index]
    names += [f"{state.capitalize()} trip {origin} → {target}" for origin, target, state in replay.trips.index]
    names += [f"{activity.capitalize()}ing" for activity in replay.handling.index]
    columns = ["occurrences", "recorded", "model"]
    rows = [row for table in (replay.stations, replay.trips, replay.handling) for row in table[columns].to_numpy()]
    table = pd.DataFrame(rows, columns=columns, dtype=float).assign(name=names).dropna()
    return table.assign(excess=(table["recorded"] - table["model"]) * table["occurrences"])


def _largest_gaps(activities: pd.DataFrame) -> pd.DataFrame:
    differing = activities[(activities["recorded"] - activities["model"]).abs() >= style.SMALLEST_NUMBER]
    return differing.sort_values("excess", key=abs, ascending=False).head(_GAPS_DRAWN)


def _agreement(gaps: pd.DataFrame, activities: pd.DataFrame, unit: str) -> str:
    if gaps.empty:
        return "Every mean time that was recorded equals the model's." if len(activities) else "Nothing could be timed."
    top = gaps.iloc[0]
    return (
        f"Of the timed activities, {top['name'][0].lower()}{top['name'][1:]} differs most: "
        f"{number(top['recorded'])} {unit} on average against the model's {number(top['model'])}, "
        f"which makes {number(top['excess'], signed=True)} {unit} in all."
    )


def _gap_chart(gaps: pd.DataFrame, unit: str) -> go.Figure:
    gaps = gaps.reset_index(drop=True)
    traces = [
        go.Bar(
            name=name,
            orientation="h",
            x=part["excess"].tolist(),
            y=list(part.index),
            width=0.8,  # Plotly would widen bars that lie in every other row
            marker={"color": colour},
            hovertext=[
                f"<b>{style.literal(row['name'])}</b><br>"
                f"{number(row['recorded'])} against {number(row['model'])} {unit}, "
                f"{style.counted(int(row['occurrences']), 'time')}"
                for row in part.to_dict("records")
            ],
            hoverinfo="text",
        )
        for name, part, colour in (
            ("Slower than the model", gaps[gaps["excess"] > 0], style.SERIES[5]),
            ("Faster", gaps[gaps["excess"] < 0], style.SERIES[0]),
        )
        if len(part)
    ]
    return style.chart(
        traces,
        max(180, 90 + 22 * len(gaps)),
        barmode="overlay",
        showlegend=True,
        xaxis={"title": {"text": f"Recorded minus model, over the run ({unit})"}, **style.AROUND_ZERO},
        yaxis=style.named_rows([style.label(name, letters=36) for name in gaps["name"]]),
    )


def _charts(replay: Replay, runs: dict[str, Run], gaps: pd.DataFrame) -> list[Section]:
    floor, utilisation, recorded, *vehicles = activity_sections(replay.recorded)
    caption = "The same order of tasks, with the same luck, at the scenario's mean times."
    model = Chart("model-gantt", "Gantt chart of the model", caption, gantt(replay.model), timeline=True)
    deliveries = Chart("deliveries", "Deliveries", "Jobs that have reached the sink.", timelines.deliveries(runs), True)
    charts = [floor, utilisation, recorded, model, *vehicles, deliveries]
    if len(gaps):
        figure = _gap_chart(gaps, replay.recorded.scenario.time_unit)
        charts.append(Chart("gaps", "Where model and record part", "The largest gaps first.", figure, True))
    return charts


def _compared(names: list[str], table: pd.DataFrame) -> list[list[str]]:
    return [
        [
            name,
            f"{row['samples']:,} of {row['occurrences']:,}",
            number(row["recorded"]),
            number(row["model"]),
            percent(row["difference"], signed=True),
        ]
        for name, row in zip(names, table.to_dict("records"), strict=True)
    ]


def _tables(replay: Replay) -> list[Section]:
    columns = ["Timed", "Recorded", "Model", "Difference"]
    caption = f"Mean times in {replay.recorded.scenario.time_unit}."
    work = _compared(list(replay.stations.index), replay.stations)
    work += _compared([f"{activity.capitalize()}ing" for activity in replay.handling.index], replay.handling)
    trips = _compared([f"{origin} → {target}, {state}" for origin, target, state in replay.trips.index], replay.trips)
    return [
        TextTable("stations", "Processing and handling", caption, ["Station", *columns], work, half=True),
        TextTable(
            "trips",
            "Trips",
            f"{caption} {style.counted(len(trips), 'kind')} of trip, loaded ones first.",
            ["Trip", *columns],
            trips,
            half=True,
        ),
    ]
