"""A study on the terminal."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Column, Table

from agvtwin.cli.common import err, out, printable
from twin.study import Study
from twin.study.series import spell_value
from twin.study.sizing import RULE, STREAM_RULE

_LINES = 10  # of progress, where there is no terminal
_PAGE_WIDTH = 160
_ORDERS = 8  # of a case
_BAR = 16  # letters
_CURVE = ("path", "given", "policy")


@contextmanager
def study_progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a few lines elsewhere."""
    columns = BarColumn(), MofNCompleteColumn(), TextColumn("runs"), TimeRemainingColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        bar = progress.add_task("", total=None)

        def show(done: int, total: int) -> None:
            progress.update(bar, completed=done, total=total)
            if not err.is_terminal and done * _LINES // total > (done - 1) * _LINES // total:
                err.print(f"{done}/{total} runs")

        yield show


def print_study(study: Study) -> None:
    document = study.to_dict()
    unit = document["time_unit"]
    cases = {
        _label(study, variant, policy): case
        for variant, entry in document["variants"].items()
        for policy, case in entry["policies"].items()
    }
    period = f", measured from {study.period.warm_up:g} to {study.period.until:g} {unit}" if study.period else ""
    out.print(f"{document['scenario']}: {document['replications']} replications{period}, with 95% intervals")
    _print_headline(study, cases, unit)
    headers = metric_headers(unit, dated=study.has_due_dates)
    dated = [key for key in ("tardiness", "on_time_share") if key in headers]
    flow: list[str] = ["throughput", "flow_time", *(["queue"] if study.period else []), "wip"]
    for keys in (keys for keys in (flow, dated) if keys):
        rows = (
            [name, *(_spread(case[key], share=key == "on_time_share") for key in keys)] for name, case in cases.items()
        )
        print_table(["", *(headers[key] for key in keys)], rows)
    _print_orders(cases, unit)
    for metric in (study.headline, *dated[:1]):
        _print_differences(study, [row for row in document["differences"] if row["metric"] == metric], metric, unit)
    _print_utilisation(cases)
    out.print()
    for name, case in cases.items():
        out.print(printable((f"{name}: " if len(cases) > 1 else "") + case["bottleneck"]["sentence"]))
    _print_sizing(study, document)
    for note in document["notes"]:
        out.print(note)
    for variant, policy, _, sentence in study.warnings.itertuples(index=False):
        out.print(printable(f"\n{_label(study, variant, policy)}: {sentence}"))
    for variant, policy, count, seed, diagnosis in study.unfinished.itertuples(index=False):
        share = f"{count} of {document['replications']} runs could not finish"
        out.print(printable(f"\n{_label(study, variant, policy)}: {share}. With seed {seed}:\n{diagnosis}"))


def metric_headers(unit: str, *, dated: bool) -> dict[str, str]:
    headers = {"throughput": "jobs an hour", "lead_time": f"lead time ({unit})", "flow_time": f"flow time ({unit})"}
    headers |= {"queue": "queue at source", "wip": "work in progress"}
    return headers | ({"tardiness": f"tardiness ({unit})", "on_time_share": "jobs on time"} if dated else {})


def _label(study: Study, variant: str, policy: str) -> str:
    if len(study.variants) == 1:
        return policy
    return variant if len(study.policies) == 1 else f"{variant} ({policy})"


def _print_headline(study: Study, cases: dict[str, Any], unit: str) -> None:
    rows, deadline = [], study.deadline
    for name, case in cases.items():
        mean = case[study.headline]
        row = [name + (f" ({case['unfinished']} unfinished)" if case["unfinished"] else "")]
        row += [_number(mean["mean"]), _interval(mean), _number(mean["p50"]), _number(mean["p95"])]
        if deadline is not None:
            low, high = case["on_time"]["ci95"]
            row.append(f"{case['on_time']['mean']:.0%} ({100 * low:.0f}-{high:.0%})")
        rows.append(row)
    on_time = [] if deadline is None else [f"done by {deadline:g}"]
    title = "a run's mean lead time" if study.period else "makespan"
    print_table([f"{title} ({unit})", "mean", "interval", "P50", "P95", *on_time], rows)


def _print_orders(cases: dict[str, Any], unit: str) -> None:
    """Those of each case that are most late."""
    rows = []
    for name, case in cases.items():
        dated = [(order, one) for order, one in case["orders"].items() if one["late"] is not None]
        for order, one in sorted(dated, key=lambda pair: -pair[1]["late"])[:_ORDERS]:
            finish = _spread({"mean": one["finish"], "ci95": one["ci95"]})
            rows.append([name, order, _number(one["due"]), finish, _number(one["late"]), f"{one['late_share']:.0%}"])
    if rows:
        print_table([f"orders ({unit})", "order", "due", "finish", "late by", "runs late"], rows)


def _print_differences(study: Study, differences: list[dict[str, Any]], metric: str, unit: str) -> None:
    like = max((abs(row["mean"] or 0) for row in differences), default=None)
    rows = [
        [
            _label(study, row["variant"], row["policy"]),
            row["against_variant"] if row["policy"] == row["against_policy"] else row["against_policy"],
            _number(row["mean"], "+", like),
            _interval(row, "+", like),
            _verdict(row),
        ]
        for row in differences
    ]
    if rows:
        print_table(
            [f"paired difference ({unit})", "against", "mean", "interval", f"{metric.replace('_', ' ')} is"], rows
        )


def _verdict(difference: dict[str, Any]) -> str:
    if not difference["significant"]:
        return "the same" if difference["ci95"] == [0, 0] else "unclear"
    size = "" if difference["relative"] is None else f"{abs(difference['relative']):.1%} "
    less, more = ("lower", "higher") if difference["metric"] == "tardiness" else ("shorter", "longer")
    return size + (less if difference["mean"] < 0 else more)


def _print_utilisation(cases: dict[str, Any]) -> None:
    """With the longer of the two lists down the side."""
    shares = {
        name: {(row["kind"], row["resource"]): f"{row['utilisation']:.0%}" for row in case["utilisation"]}
        for name, case in cases.items()
    }
    resources = list(dict.fromkeys(resource for case in shares.values() for resource in case))
    grid = [["utilisation", *(name for _, name in resources)]]
    grid += [[name, *(case.get(resource, "-") for resource in resources)] for name, case in shares.items()]
    if len(resources) > max(len(cases), 8):
        grid = [list(column) for column in zip(*grid, strict=True)]
    if resources:
        print_table(grid[0], grid[1:])


def _print_sizing(study: Study, document: dict[str, Any]) -> None:
    """Each curve as a table, with bars for the throughput, and its answer."""
    most = max((point["throughput"] for point in document["curves"]), default=1)
    for answer in document["sizing"]:
        points = [one for one in document["curves"] if all(one[key] == answer[key] for key in _CURVE)]
        rows = [
            [
                spell_value(point["value"], point["unit"]),
                _spread({"mean": point["throughput"], "ci95": point["ci95"]}),
                ("#" * round(_BAR * point["throughput"] / most)).ljust(_BAR, "."),
                "" if point["gain"] is None else f"{point['gain']:+z.1%}",
                *([_spread({"mean": point["lead_time"], "ci95": point["lead_time_ci95"]})] if study.period else []),
                f"{point['vehicle_utilisation']:.0%}",
                f"{point['station']} {point['station_utilisation']:.0%}",
            ]
            for point in points
        ]
        if rows:
            lead = [f"lead time ({document['time_unit']})"] if study.period else []
            print_table([answer["path"], "jobs an hour", "", "gain", *lead, "AGVs busy", "busiest station"], rows)
        out.print(printable((f"{answer['policy']}: " if len(study.policies) > 1 else "") + answer["sentence"]))
    if document["sizing"]:
        out.print(f"\n{RULE} {STREAM_RULE}" if study.scenario.has_arrivals else f"\n{RULE}")


def _number(value: float | None, sign: str = "", like: float | None = None) -> str:
    """To about four digits, or to as many decimals as `like` gets."""
    if value is None:
        return "-"
    size = abs(like or value)
    decimals = min(6, max(0, 3 - math.floor(math.log10(size)))) if size else 0
    return f"{value:{sign}.{decimals}f}"


def _interval(estimate: dict[str, Any], sign: str = "", like: float | None = None) -> str:
    if None in estimate["ci95"]:
        return "-"
    return " to ".join(_number(end, sign, like or estimate["mean"]) for end in estimate["ci95"])


def _spread(estimate: dict[str, Any], *, share: bool = False) -> str:
    mean, high = estimate["mean"], estimate["ci95"][1]
    if share and mean is not None:
        return f"{mean:.1%}" + ("" if high is None else f" +/- {high - mean:.1%}")
    return _number(mean) + ("" if high is None else f" +/- {_number(high - mean, like=mean)}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    first, *others = map(printable, header)
    columns = (Column(name, justify="right", overflow="fold") for name in others)
    table = Table(
        Column(first, overflow="fold"),
        *columns,
        box=box.SIMPLE_HEAD,
        show_edge=False,
        padding=(0, 0, 0, 1),
        pad_edge=False,
    )
    for row in rows:
        table.add_row(*map(printable, row))
    if not out.is_terminal:
        out.width = max(out.width, _PAGE_WIDTH)
    out.print()
    out.print(table)
