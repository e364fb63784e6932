"""The report on a study: which case is best, how sure that is, and why."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from agvtwin.views import study_charts, study_flow
from agvtwin.views.flow import metric_interval, metric_text
from agvtwin.views.page import Chart, Finding, Page, Section, TextTable, Tile
from agvtwin.views.run_page import STATES_EXPLAINED, line_size, period_text
from agvtwin.views.sizing import sizing_charts, sizing_findings, sizing_tables
from agvtwin.views.style import counted, interval, number, percent
from agvtwin.views.utilisation import utilisation
from twin.plant.caveats import caveats
from twin.study import Study

_ALERTS = 3
_COLUMNS = {
    "makespan": "Makespan",
    "lead_time": "Lead time",
    "throughput": "Jobs an hour",
    "flow_time": "Flow time",
    "queue": "Queue at the source",
    "wip": "Jobs in the line",
    "tardiness": "Tardiness",
    "on_time_share": "Jobs on time",
}


def study_page(study: Study) -> Page:
    summary = _named(study, study.summary)
    cases = summary["case"].unique()
    runs = counted(len(study.replications) // len(cases), "run")
    each = f"{runs} of each of {len(cases)} cases" if len(cases) > 1 else f"{runs} under policy {cases[0]}"
    each += f" · {period_text(study.period, study.scenario.time_unit)}" if study.period else ""
    sentence, orders = study.bottleneck().sentence, _named(study, study.orders)
    if len(cases) > 1:
        sentence = f"With {cases[0]}, {sentence[0].lower()}{sentence[1:]}"
    return Page(
        kind="Study",
        title=study.scenario.name,
        subtitle=f"{line_size(study.scenario)} · {each}",
        alerts=[*_alerts(study), *study_flow.doubt_alerts(_named(study, study.warnings))],
        tiles=_tiles(study, summary),
        findings=[*sizing_findings(study), Finding("Bottleneck", sentence), *_verdict(study)],
        notes=caveats(*study.variants.values()),
        sections=[
            *sizing_charts(study),
            *study_flow.flow_charts(study, _named(study, study.course), orders),
            *_charts(study, summary),
            *sizing_tables(study),
            _case_table(study, summary),
            *_difference_table(study),
            *study_flow.order_tables(study, orders),
        ],
    )


def _named(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """With a `case` column that names only what varies in this study."""
    if len(study.variants) == 1:
        return table.assign(case=table["policy"])
    if len(study.policies) == 1:
        return table.assign(case=table["variant"])
    return table.assign(case=[f"{v} ({policy})" for v, policy in zip(table["variant"], table["policy"], strict=True)])


def _metric(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    return table[table["metric"] == metric]


def _shown(study: Study) -> list[str]:
    """The metrics in the tables, the headline first."""
    flow = ["throughput", "queue" if study.period else "flow_time", "wip"]
    return [study.headline, *flow, *(["tardiness", "on_time_share"] if study.has_due_dates else [])]


def _changes(study: Study, metric: str) -> pd.DataFrame:
    table = _named(study, _metric(study.differences, metric))
    same_policy = table["policy"] == table["against_policy"]
    return table.assign(against=table["against_variant"].where(same_policy, table["against_policy"]))


def _alerts(study: Study) -> list[Finding]:
    """The table of cases counts the rest."""
    return [
        Finding(
            f"{row['case']}: {counted(row['count'], 'run')} could not finish; the means cover only the others",
            f"With seed {row['seed']}: {row['diagnosis']}",
        )
        for row in _named(study, study.unfinished).head(_ALERTS).to_dict("records")
    ]


def _tiles(study: Study, summary: pd.DataFrame) -> list[Tile]:
    def tile(metric: str, label: str, unit: str) -> Tile:
        mean, low, high = _metric(summary, metric).iloc[0][["mean", "low", "high"]]
        low, high = max(low, 0.0), min(high, 1.0 if metric == "on_time_share" else math.inf)
        return Tile(label, metric_text(metric, mean), unit, f"95% interval {metric_interval(metric, low, high)}")

    unit, means, name = study.scenario.time_unit, _metric(summary, study.headline), study_charts.NAMES[study.headline]
    first = means.iloc[0]
    tiles = [tile(study.headline, f"Mean {name}", unit), tile("throughput", "Throughput", "jobs an hour")]
    if study.period:
        tiles += [tile("queue", "Queue at the source", "jobs"), tile("wip", "In the line", "jobs")]
    else:
        tiles.insert(
            1, Tile("19 of 20 runs end by", number(first["p95"]), unit, f"half of them by {number(first['p50'])}")
        )
    if study.scenario.has_due_dates:
        tiles.append(tile("on_time_share", "On time", "of jobs"))
    if study.deadline is not None:
        chance = _metric(summary, "on_time").iloc[0]
        label, note = f"Done by {number(study.deadline)} {unit}", "95% interval {low:.0%} to {high:.0%}"
        tiles.append(Tile(label, f"{chance['mean']:.0%}", "of runs", note.format_map(chance)))
    sound = means[(means["unfinished"] == 0) & means["mean"].notna()]
    if len(means) > 1:
        tiles[0] = tiles[0]._replace(label=f"Mean {name}, {first['case']}")
    if len(means) > 1 and len(sound):
        best = sound.iloc[int(sound["mean"].argmin())]
        tiles.append(Tile(f"Shortest mean {name}", number(best["mean"]), unit, best["case"]))
    return tiles


def _verdict(study: Study) -> list[Finding]:
    """The largest gain that chance does not explain, or failing that the largest loss."""
    changes, name = _changes(study, study.headline), study_charts.NAMES[study.headline]
    if changes.empty:
        return []
    failing = _named(study, study.unfinished)["case"]
    clear = changes[changes["significant"].astype(bool) & ~changes["case"].isin(failing)]
    if clear.empty:
        among = " that always finishes" if len(failing) else ""
        return [Finding("Comparison", f"These runs show no case{among} to change the {name} beyond chance.")]
    gain = clear["mean"].min() < 0
    row = clear.iloc[int(clear["mean"].argmin() if gain else clear["mean"].argmax())]
    low, high = sorted([abs(row["low"]), abs(row["high"])])
    sentence = (
        f"{row['case']} finishes {'a job ' * bool(study.period)}{number(abs(row['mean']))} {study.scenario.time_unit} "
        f"({percent(abs(row['relative']))}) {'sooner' if gain else 'later'} than {row['against']} on average; "
        f"the 95% interval is {interval(low, high)}."
    )
    return [Finding("Comparison" if len(changes) == 1 else "Largest gain" if gain else "Largest loss", sentence)]


def _charts(study: Study, summary: pd.DataFrame) -> list[Section]:
    unit, deadline, changes = study.scenario.time_unit, study.deadline, _changes(study, study.headline)
    runs, usage = _named(study, study.replications), _named(study, study.utilisation)
    means, metric = _metric(summary, study.headline), study.headline
    spread = study_charts.spread(runs, means, metric, unit, deadline)
    key, caption = ("lead-times", "How its mean varies") if study.period else ("makespans", "How it varies")
    charts: list[Section] = [
        Chart(key, _COLUMNS[metric], f"{caption} from run to run.", spread, len(means) > 1 or bool(study.period))
    ]
    if len(changes):
        caption = "Runs with the same luck, pair by pair. An interval that crosses zero may be chance."
        charts.append(
            Chart("differences", "Differences", caption, study_charts.differences(changes, metric, unit), True)
        )
    if not study.period:
        done = study_charts.completion(runs, unit, deadline)
        charts.append(
            Chart("completion", "Chance of being done", "The share of runs that have ended by then.", done, True)
        )
    if len(usage):
        case = usage["case"].iloc[0]
        caption = f"Mean of {case}. {STATES_EXPLAINED}"
        charts.append(Chart("utilisation", "Utilisation", caption, _utilisation(usage[usage["case"] == case]), True))
    if usage["case"].nunique() > 1:
        busy = "busy, charging," if any(line.vehicle.battery for line in study.variants.values()) else "busy,"
        caption = f"The share of the time {busy} or down with work to do. The darkest of a case is its bottleneck."
        charts.append(Chart("loads", "Where the bottleneck moves", caption, study_charts.loads(usage)))
    return charts


def _utilisation(usage: pd.DataFrame) -> go.Figure:
    shares = usage.set_index("resource")
    stations, vehicle = shares[shares["kind"] == "station"], shares[shares["kind"] == "vehicle"]
    charging = (vehicle["load"] - vehicle["utilisation"] - vehicle["down"]).round(9)
    return utilisation(
        stations.rename(columns={"utilisation": "working"}),
        vehicle.rename(columns={"utilisation": "busy", "starved": "waiting"}).assign(charging=charging),
    )


def _spread(row: Mapping[Hashable, Any], *, signed: bool = False) -> str:
    mean, high = row["mean"], row["high"]
    if row["metric"] == "on_time_share":
        return percent(mean, signed=signed) + (f" ± {percent(high - mean)}" if math.isfinite(high) else "")
    margin = f" ± {number(high - mean, like=mean)}" if math.isfinite(high) else ""
    return number(mean, signed=signed, like=mean) + margin


def _case_table(study: Study, summary: pd.DataFrame) -> TextTable:
    bottlenecks = _named(study, study.bottlenecks).set_index("case")["resource"].fillna("none")
    rows = []
    for case, own in summary.groupby("case", sort=False):
        by = {row["metric"]: row for row in own.to_dict("records")}
        cells = [_spread(by[metric]) for metric in _shown(study)]
        if not study.period:
            cells.insert(1, number(by["makespan"]["p95"]))
        cells += [f"{by['on_time']['mean']:.0%}"] if "on_time" in by else []
        failed = by["makespan"]["unfinished"]
        rows.append([f"{case} ({failed:,} unfinished)" if failed else str(case), *cells, bottlenecks[str(case)]])
    first, *others = (_COLUMNS[metric] for metric in _shown(study))
    columns = ["Case", first, *([] if study.period else ["P95"]), *others]
    columns += ["Bottleneck"] if study.deadline is None else ["On time", "Bottleneck"]
    return TextTable(
        "cases", "All cases", f"Means with 95% intervals. Times in {study.scenario.time_unit}.", columns, rows
    )


def _difference_table(study: Study) -> list[TextTable]:
    tables = [_changes(study, metric).to_dict("records") for metric in _shown(study)]
    rows = [
        [
            f"{pair[0]['case']} against {pair[0]['against']}",
            percent(pair[0]["relative"], signed=True),
            *(_spread(row, signed=True) for row in pair),
        ]
        for pair in zip(*tables, strict=True)
    ]
    columns = ["Comparison", f"{_COLUMNS[study.headline]}, relative", *(_COLUMNS[metric] for metric in _shown(study))]
    caption = f"Paired means with 95% intervals. Times in {study.scenario.time_unit}."
    return [TextTable("changes", "All differences", caption, columns, rows)] if rows else []
