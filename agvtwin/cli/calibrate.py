"""`agvtwin calibrate`"""

from pathlib import Path
from typing import Annotated

import typer

from agvtwin.cli.common import JsonOption, err, out, print_json
from agvtwin.cli.log_options import ColumnsOption, TrustOption, headers_given
from agvtwin.cli.outputs import check_outputs, wrote


def calibrate(
    journals: Annotated[
        list[Path],
        typer.Argument(metavar="JOURNAL...", help="Journals, or CSV, xlsx, ods or xls logs.", show_default=False),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .yaml, .json or .xlsx file, or a folder for CSV tables.")
    ] = Path("calibrated.yaml"),
    scenario: Annotated[
        str | None, typer.Option(help="The scenario to update. By default, that of the first journal.")
    ] = None,
    columns: ColumnsOption = None,
    trust_times: TrustOption = False,
    force: Annotated[bool, typer.Option("--force", help="Replace what is there.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Fit a scenario's times to recorded runs."""
    from scenarios.load import load_scenario
    from scenarios.save import protect
    from twin import calibration
    from twin.calibration.text import save_calibration, summary

    check_outputs(journals, [output])
    if not force:
        protect(output)
    line = None if scenario is None else load_scenario(scenario)
    with err.status("Calibrating"):
        result = calibration.calibrate(journals, line, columns=headers_given(columns), trust_times=trust_times)
    save_calibration(result, output)
    if as_json:
        print_json({"output": str(output)} | result.to_dict())
    else:
        out.print("\n".join(summary(result)))
    wrote(output)
