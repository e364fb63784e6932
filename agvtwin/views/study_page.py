"""The report on a study: which case is best, how sure that is, and why."""

import math

import pandas as pd
import plotly.graph_objects as go

from agvtwin.views import study_charts
from agvtwin.views.page import Chart, Finding, Page, Section, TextTable, Tile
from agvtwin.views.run_page import STATES_EXPLAINED, line_size
from agvtwin.views.sizing import sizing_charts, sizing_findings, sizing_tables
from agvtwin.views.style import counted, interval, number, percent
from agvtwin.views.utilisation import utilisation
from twin.plant.caveats import caveats
from twin.study import Study

_ALERTS = 3


def study_page(study: Study) -> Page:
    summary = _named(study, study.summary)
    cases = summary["case"].unique()
    runs = counted(len(study.replications) // len(cases), "run")
    each = f"{runs} of each of {len(cases)} cases" if len(cases) > 1 else f"{runs} under policy {cases[0]}"
    sentence = study.bottleneck().sentence
    if len(cases) > 1:
        sentence = f"With {cases[0]}, {sentence[0].lower()}{sentence[1:]}"
    return Page(
        kind="Study",
        title=study.scenario.name,
        subtitle=f"{line_size(study.scenario)} · {each}",
        alerts=_alerts(study),
        tiles=_tiles(study, summary),
        findings=[*sizing_findings(study), Finding("Bottleneck", sentence), *_verdict(study)],
        notes=caveats(*study.variants.values()),
        sections=[
            *sizing_charts(study),
            *_charts(study, summary),
            *sizing_tables(study),
            _case_table(study, summary),
            *_difference_table(study),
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


def _changes(study: Study, metric: str = "makespan") -> pd.DataFrame:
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
    unit, makespans = study.scenario.time_unit, _metric(summary, "makespan")
    first, rate = makespans.iloc[0], _metric(summary, "throughput").iloc[0]
    tiles = [
        Tile("Mean makespan", number(first["mean"]), unit, f"95% interval {interval(first['low'], first['high'])}"),
        Tile("19 of 20 runs end by", number(first["p95"]), unit, f"half of them by {number(first['p50'])}"),
        Tile("Throughput", number(rate["mean"]), "jobs an hour", f"95% interval {interval(rate['low'], rate['high'])}"),
    ]
    if study.deadline is not None:
        chance = _metric(summary, "on_time").iloc[0]
        label, note = f"Done by {number(study.deadline)} {unit}", "95% interval {low:.0%} to {high:.0%}"
        tiles.append(Tile(label, f"{chance['mean']:.0%}", "of runs", note.format_map(chance)))
    sound = makespans[makespans["unfinished"] == 0]
    if len(makespans) > 1:
        tiles[0] = tiles[0]._replace(label=f"Mean makespan, {first['case']}")
    if len(makespans) > 1 and len(sound):
        best = sound.iloc[int(sound["mean"].argmin())]
        tiles.append(Tile("Shortest mean makespan", number(best["mean"]), unit, best["case"]))
    return tiles


def _verdict(study: Study) -> list[Finding]:
    """The largest gain that chance does not explain, or failing that the largest loss."""
    changes = _changes(study)
    if changes.empty:
        return []
    failing = _named(study, study.unfinished)["case"]
    clear = changes[changes["significant"].astype(bool) & ~changes["case"].isin(failing)]
    if clear.empty:
        among = " that always finishes" if len(failing) else ""
        return [Finding("Comparison", f"These runs show no case{among} to change the makespan beyond chance.")]
    gain = clear["mean"].min() < 0
    row = clear.iloc[int(clear["mean"].argmin() if gain else clear["mean"].argmax())]
    low, high = sorted([abs(row["low"]), abs(row["high"])])
    sentence = (
        f"{row['case']} finishes {number(abs(row['mean']))} {study.scenario.time_unit} "
        f"({percent(abs(row['relative']))}) {'sooner' if gain else 'later'} than {row['against']} on average; "
        f"the 95% interval is {interval(low, high)}."
    )
    return [Finding("Comparison" if len(changes) == 1 else "Largest gain" if gain else "Largest loss", sentence)]


def _charts(study: Study, summary: pd.DataFrame) -> list[Section]:
    unit, deadline, changes = study.scenario.time_unit, study.deadline, _changes(study)
    runs, usage = _named(study, study.replications), _named(study, study.utilisation)
    means = _metric(summary, "makespan")
    spread = study_charts.makespans(runs, means, unit, deadline)
    charts: list[Section] = [Chart("makespans", "Makespan", "How it varies from run to run.", spread, len(means) > 1)]
    if len(changes):
        caption = "Runs with the same luck, pair by pair. An interval that crosses zero may be chance."
        charts.append(Chart("differences", "Differences", caption, study_charts.differences(changes, unit), True))
    done = study_charts.completion(runs, unit, deadline)
    charts.append(Chart("completion", "Chance of being done", "The share of runs that have ended by then.", done, True))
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


def _spread(mean: float, high: float, *, signed: bool = False) -> str:
    margin = f" ± {number(high - mean, like=mean)}" if math.isfinite(high) else ""
    return number(mean, signed=signed, like=mean) + margin


def _case_table(study: Study, summary: pd.DataFrame) -> TextTable:
    bottlenecks = _named(study, study.bottlenecks).set_index("case")["resource"].fillna("none")
    rows = []
    for case, own in summary.groupby("case", sort=False):
        by = {row["metric"]: row for row in own.to_dict("records")}
        cells = [
            _spread(by[metric]["mean"], by[metric]["high"]) for metric in ("makespan", "throughput", "flow_time", "wip")
        ]
        cells.insert(1, number(by["makespan"]["p95"]))
        cells += [f"{by['on_time']['mean']:.0%}"] if "on_time" in by else []
        failed = by["makespan"]["unfinished"]
        rows.append([f"{case} ({failed:,} unfinished)" if failed else str(case), *cells, bottlenecks[str(case)]])
    columns = ["Case", "Makespan", "P95", "Jobs an hour", "Flow time", "Jobs in the line"]
    columns += ["Bottleneck"] if study.deadline is None else ["On time", "Bottleneck"]
    return TextTable(
        "cases", "All cases", f"Means with 95% intervals. Times in {study.scenario.time_unit}.", columns, rows
    )


def _difference_table(study: Study) -> list[TextTable]:
    tables = [_changes(study, metric).to_dict("records") for metric in ("makespan", "throughput", "flow_time", "wip")]
    rows = [
        [
            f"{pair[0]['case']} against {pair[0]['against']}",
            percent(pair[0]["relative"], signed=True),
            *(_spread(row["mean"], row["high"], signed=True) for row in pair),
        ]
        for pair in zip(*tables, strict=True)
    ]
    columns = ["Comparison", "Makespan, relative", "Makespan", "Jobs an hour", "Flow time", "Jobs in the line"]
    caption = f"Paired means with 95% intervals. Times in {study.scenario.time_unit}."
    return [TextTable("changes", "All differences", caption, columns, rows)] if rows else []
