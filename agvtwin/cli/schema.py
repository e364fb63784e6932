"""agvtwin schema"""

import json
from pathlib import Path
from typing import Annotated

import typer

from agvtwin.cli.common import err, print_json
from scenarios.errors import InputError


def schema(
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write it to this .json file.")] = None,
) -> None:
    """Print the JSON Schema of scenarios, which gives editors completion."""
    from scenarios.formats.files import write_text
    from scenarios.schema import json_schema

    if output and output.suffix.lower() != ".json":
        raise InputError(f"{output}: the schema is written as .json")
    if output:
        write_text(output, json.dumps(json_schema(), indent=2) + "\n")
        err.print(f"Wrote {output}")
    else:
        print_json(json_schema())
