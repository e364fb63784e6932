"""`agvtwin replay`"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agvtwin.cli.common import JsonOption, err, figure, out, print_json, printable
from agvtwin.cli.log_options import ColumnsOption, TrustOption, headers_given
from agvtwin.cli.outputs import ReportOption, check_outputs, save_report
from scenarios.errors import InputError, RunError

if TYPE_CHECKING:
    from pandas import DataFrame

    from twin.replay import Replay

_TRIPS_SHOWN = 20


def replay(
    journal: Annotated[
        Path,
        typer.Argument(help="A journal, or a CSV, xlsx, ods or xls log of pick-ups and drops.", show_default=False),
    ],
    scenario: Annotated[
        str | None, typer.Option(help="The line of a log; or other times to compare a journal with.")
    ] = None,
    tolerance: Annotated[
        str | None, typer.Option(metavar="SHARE", help="Fail if the model is further off, such as 5% or 0.05.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(help="Also run auto, greedy, inmcs or fixed under the recorded times and events.")
    ] = None,
    columns: ColumnsOption = None,
    trust_times: TrustOption = False,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a recorded run, and show where the model and reality part."""
    from scenarios.load import load_scenario
    from twin import replay as replaying

    share = None if tolerance is None else _share(tolerance)
    check_outputs([journal, scenario], [], report)
    line = None if scenario is None else load_scenario(scenario)
    with err.status("Replaying"):
        result = replaying.replay(journal, line, policy=policy, columns=headers_given(columns))
    departures = [] if share is None else result.departures(share)
    if as_json:
        verdict = {"tolerance": share, "within_tolerance": not departures, "departures": departures}
        print_json(result.to_dict() | ({} if share is None else verdict))
    else:
        _print_replay(result)
        if share is not None and not departures:
            out.print(f"The model is within {share * 100:g}% of the recording.")
    save_report(result, report)
    if result.divergence:
        raise RunError(f"the recording diverges: {result.divergence}")
    if result.objection and not trust_times:
        raise RunError(f"the log is many times off the model. {result.objection} If it is right, add --trust-times.")
    if share is not None and departures:
        raise RunError("\n  ".join([f"the model is off by more than {share * 100:g}%:", *departures]))


def _share(text: str) -> float:
    try:
        number = float(text.strip().removesuffix("%").replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f"--tolerance {text}: expected a share such as 5% or 0.05")
    return number / 100 if "%" in text or number >= 1 else number


def _print_replay(result: "Replay") -> None:
    scenario, model = result.recorded.scenario, result.model.makespan
    unit, ending = (
        scenario.time_unit,
        "makespan" if result.recorded.finished and not scenario.has_arrivals else "the last at",
    )
    soundness = "consistent" if result.consistent else "NOT consistent"
    soundness = "many times off the model" if result.consistent and result.objection else soundness
    delivered = f"{result.jobs_completed} jobs delivered, {ending} {figure(result.makespan)} {unit}"
    out.print(f"{scenario.name}: {delivered}, {soundness}")
    off = f": the recording is {round(result.makespan / model - 1, 6) + 0.0:+.1%} from that" if model else ""
    out.print(f"The same task order takes {figure(model)} {unit} in the twin{off}.")
    if other := result.alternative:
        outcome = f"delivers {other.jobs_completed} jobs, the last at {figure(other.makespan)} {unit}"
        outcome = f"delivers {other.jobs_completed} jobs in the same time" if other.period else outcome
        out.print(f"With the recorded times and events, policy {other.policy} {outcome}.")
        if other.diagnosis:
            out.print(other.diagnosis)
    trips = result.trips
    if len(trips) > _TRIPS_SHOWN:
        weight = ((trips["recorded"] - trips["model"]) * trips["occurrences"]).abs().round(6).fillna(-1)
        trips = trips[weight.rank(ascending=False, method="first") <= _TRIPS_SHOWN]
    for table in (result.stations, result.handling, trips):
        _print_table(table)
    if len(trips) < len(result.trips):
        out.print(f"These are the {len(trips)} of {len(result.trips)} trips that differ most; --json has all.")
    for note in result.notes:
        out.print(printable(note))


def _print_table(frame: "DataFrame") -> None:
    from rich import box
    from rich.table import Column, Table

    def cell(column: str, value: float) -> str:
        return "-" if math.isnan(value) else format(value, {"difference": "+.1%", "samples": ".0f"}.get(column, ".3f"))

    frame = frame.drop(columns="occurrences")
    keys = (Column(str(name), overflow="fold") for name in frame.index.names)
    figures = (Column(name.replace("_", "\n"), justify="right", no_wrap=True) for name in frame.columns)
    table = Table(*keys, *figures, box=box.SIMPLE_HEAD, collapse_padding=True)
    for key, *values in frame.itertuples():
        table.add_row(*(key if isinstance(key, tuple) else [key]), *map(cell, frame.columns, values))
    out.print(table)
