"""What `replay` and `calibrate` share about other systems' logs."""

import re
from typing import Annotated

import typer

from scenarios.errors import InputError

ColumnsOption = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=HEADER", help="A log's header for a column, such as job=LHM; - for none. Repeatable."),
]
TrustOption = Annotated[bool, typer.Option("--trust-times", help="Accept a log that is many times off the model.")]


def headers_given(texts: list[str] | None) -> dict[str, str]:
    """One option may also hold several, between commas."""
    found = {}
    for pair in (pair for text in texts or () for pair in re.split(r",(?=\s*\w+\s*=)", text)):
        column, _, header = map(str.strip, pair.partition("="))
        if not column or not header:
            raise InputError(f"--columns {pair}: expected COLUMN=HEADER, such as job=LHM")
        found[column.lower()] = header
    return found
