"""agvtwin init"""

from pathlib import Path
from typing import Annotated

import typer

from agvtwin.cli.common import err


def init(
    path: Annotated[Path, typer.Argument(help="A .yaml, .json or .xlsx file, or a folder for CSV tables.")] = Path(
        "line.yaml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace what is there.")] = False,
) -> None:
    """Write a small, explained scenario to turn into your own."""
    from scenarios.save import protect
    from scenarios.template import write_template

    if not force:
        protect(path)
    write_template(path)
    err.print(f"Wrote {path}. Put your line in it, then run: agvtwin check {path}")
