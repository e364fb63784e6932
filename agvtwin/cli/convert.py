"""agvtwin convert"""

from pathlib import Path
from typing import Annotated

import typer

from agvtwin.cli.common import ScenarioArgument, err


def convert(
    scenario: ScenarioArgument,
    output: Annotated[
        Path, typer.Argument(help="A .yaml, .json or .xlsx file, or a folder for CSV tables.", show_default=False)
    ],
    force: Annotated[bool, typer.Option("--force", help="Replace what is there.")] = False,
) -> None:
    """Write a scenario in another form."""
    from scenarios.load import load_scenario
    from scenarios.save import protect, save_scenario

    line = load_scenario(scenario)
    if not force:
        protect(output)
    save_scenario(line, output)
    err.print(f"Wrote {output}")
