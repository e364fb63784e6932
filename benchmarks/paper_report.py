"""Benchmark results as Markdown tables, and as a plot of quality against time."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from benchmarks.paper_runs import Run
from benchmarks.paper_suite import TABLES, Row, Table
from scenarios.formats.files import replacing

NOTES = """\
Figures are the mean makespan against GreedyStart's, in percent; lower is better. `bound` is the best that any plan
could reach, by the lower bounds found in this run. Each search starts from the greedy plan, so none is above 0.
NA: the planner refused a line as too large. †: CP-SAT returned no plan for some line, so its hint counts.
The `paper` columns are those of von Bothmer, Mihalák and Winands, from their own lines, laptop and ILP solver;
an asterisk means they found no plan for some or all lines. The lines here follow their recipe but are not theirs."""

_REPORT_AT_END = ("ilp", "time-window", "local-search")
_COLOURS = {"auto": "#0072b2", "inmcs": "#e69f00", "cp-sat": "#009e73", "ilp": "#cc79a7", "time-window": "#56b4e9"}
_PAPER_SECONDS = 300


class Line(NamedTuple):
    name: str
    row: Row | None
    runs: dict[str, Run]  # by planner

    @property
    def greedy(self) -> float:
        return next(iter(self.runs.values())).greedy

    @property
    def best(self) -> float:
        return min(run.makespan for run in self.runs.values() if run.makespan is not None)

    @property
    def bound(self) -> float:
        return max(run.lower_bound for run in self.runs.values())


def _percent(lines: Sequence[Line], makespans: Sequence[Any]) -> Any:
    return 100 * (sum(makespans) / (sum(line.greedy for line in lines) or np.nan) - 1)


def _figures(lines: Sequence[Line], planners: Sequence[str]) -> list[str]:
    cells = []
    for planner in planners:
        makespans = [line.runs[planner].makespan for line in lines]
        mark = "†" * any(line.runs[planner].fell_back for line in lines)
        cells.append("NA" if None in makespans else f"{_percent(lines, makespans):z.1f}{mark}")
    bounds = [line.bound for line in lines]
    return [*cells, f"{_percent(lines, bounds):z.1f}"]


def _markdown(title: str, labels: int, rows: list[list[str]]) -> str:
    rule = ["---"] * labels + ["--:"] * (len(rows[0]) - labels)
    cells = [[cell.replace("|", "\\|").replace("*", "\\*") for cell in row] for row in (rows[0], rule, *rows[1:])]
    return "\n".join([f"### {title}", "", *(f"| {' | '.join(row)} |" for row in cells)])


def _by_row(table: Table, lines: Sequence[Line]) -> dict[Row, list[Line]]:
    return {row: members for row in table.rows if (members := [line for line in lines if line.row == row])}


def _paper_table(table: Table, lines: Sequence[Line], planners: Sequence[str]) -> str:
    rows = [["travel", "routes", "jobs", "lines", *planners, "bound", *(f"paper: {name}" for name in table.published)]]
    for row, members in _by_row(table, lines).items():
        routes = " ".join(",".join(map(str, lengths)).join("[]") for lengths in row.lengths) + " cyclic" * row.cyclic
        rows.append(
            [row.travel, routes, str(row.jobs), str(len(members)), *_figures(members, planners), *table.rows[row]]
        )
    return _markdown(table.title, 2, rows) if len(rows) > 1 else ""


def _summary(lines: Sequence[Line], planners: Sequence[str]) -> str:
    rows = [["planner", "lines planned", "best found", "proved optimal", "mean seconds"]]
    for planner in planners:
        planned = [(line, run) for line in lines if (run := line.runs[planner]).makespan is not None]
        best = sum(math.isclose(run.makespan or 0.0, line.best) for line, run in planned)
        seconds = f"{fmean(run.seconds for _, run in planned):.2f}" if planned else "NA"
        rows.append([planner, str(len(planned)), str(best), str(sum(run.optimal for _, run in planned)), seconds])
    return _markdown("All lines", 1, rows)


def tables(lines: Sequence[Line], planners: Sequence[str]) -> str:
    parts = [_paper_table(table, lines, planners) for table in TABLES]
    if others := [[line.name, *_figures([line], planners)] for line in lines if line.row is None]:
        parts.append(_markdown("Lines of other kinds", 1, [["line", *planners, "bound"], *others]))
    return "\n\n".join(filter(None, [*parts, _summary(lines, planners), NOTES]))


def _makespans_at(run: Run, times: Any) -> Any:
    when, makespans = zip((0.0, run.greedy), *run.trace, strict=True)
    return np.minimum.accumulate(makespans)[np.searchsorted(when, times, side="right") - 1]


def _draw_panel(axes: Any, groups: list[list[Line]], planners: Sequence[str], seconds: float) -> None:
    """Each group, a row of a table, weighs the same."""
    times = np.geomspace(min(0.01, seconds / 10), seconds, 200)
    for index, planner in enumerate(planners):
        at = np.append(times[:-1], np.inf)  # a result comes just after the limit
        curve = np.mean(
            [_percent(lines, [_makespans_at(line.runs[planner], at) for line in lines]) for lines in groups], 0
        )
        style = {"label": planner, "color": _COLOURS.get(planner, ("#666666", "#d55e00", "#999933")[index % 3])}
        if planner in _REPORT_AT_END:
            axes.plot(seconds, curve[-1], "sD^"[_REPORT_AT_END.index(planner)], markersize=5, **style)
        else:
            axes.plot(times, curve, linewidth=2, drawstyle="steps-post", **style)
    bounds = [_percent(lines, [line.bound for line in lines]) for lines in groups]
    axes.axhline(fmean(bounds), color="black", linewidth=0.8, linestyle=":", label="lower bound")
    axes.set(xscale="log", xlabel="seconds")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def plot(lines: Sequence[Line], planners: Sequence[str], seconds: float, path: Path) -> None:
    from matplotlib.figure import Figure

    panels: list[tuple[str, list[list[Line]], float | None]] = [
        (table.title, list(rows.values()), fmean(float(table.rows[row][0]) for row in rows))
        for table in TABLES
        if (rows := _by_row(table, lines))
    ]
    if others := [[line] for line in lines if line.row is None]:
        panels.append(("Lines of other kinds", others, None))
    figure = Figure(figsize=(max(7, 3.6 * len(panels)), 4), layout="constrained", facecolor="white")
    for axes, (title, groups, published) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _draw_panel(axes, groups, planners, seconds)
        axes.set_title(title, fontsize=11)
        if published is not None:
            axes.plot(_PAPER_SECONDS, published, "k*", markersize=9, label="the paper's INMCS, on its own lines")
    figure.axes[0].set_ylabel("makespan against GreedyStart (%)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=130)
