"""`agvtwin validate`"""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from agvtwin.cli.common import JsonOption, err, out, print_json, printable
from scenarios.errors import InputError, RunError


def validate(
    folder: Annotated[Path, typer.Argument(help="Holds scenarios with an `expect` section.", show_default=False)],
    junit: Annotated[
        Path | None, typer.Option("--junit", "--junit-xml", help="Write the results as JUnit XML.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run scenarios that carry expectations as a regression suite."""
    from scenarios.formats.files import write_text
    from twin import validation

    if junit and junit.suffix.lower() != ".xml":
        raise InputError(f"--junit {junit}: the name must end in .xml")
    verdicts = []
    for verdict in validation.validate(folder):
        verdicts.append(verdict)
        (err if as_json else out).print(printable(f"{verdict.status:8}{verdict.name}: {verdict.message}"))
    counts = Counter({"passed": 0, "failed": 0, "error": 0, "skipped": 0})
    counts.update(verdict.status for verdict in verdicts)
    if counts["skipped"] == len(verdicts):
        raise InputError(f"{folder}: no scenario has an `expect` section, so there is nothing to validate")
    if junit:
        write_text(junit, validation.junit_xml(verdicts, folder.resolve().name))
    if as_json:
        print_json({**counts, "scenarios": [asdict(verdict) for verdict in verdicts]})
    else:
        out.print(", ".join(f"{count} {status}" for status, count in counts.items() if count))
    if counts["error"]:
        raise InputError(f"{counts['error']} scenario(s) cannot be read")
    if counts["failed"]:
        raise RunError(f"{counts['failed']} scenario(s) missed their expectations")
