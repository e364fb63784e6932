"""What all commands share. Command modules import the heavy packages inside their functions, so --help stays fast."""

import json
import sys
from typing import Annotated, Any

import typer
from rich.console import Console

# Markup is off, so that a station named "[red]" is printed as it is.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A YAML, JSON, xlsx or OR-Library file, a folder of CSV tables, or example:NAME.",
        show_default=False,
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
SeedOption = Annotated[int, typer.Option(min=0, help="Seed of all random choices.")]


def print_json(document: Any) -> None:
    json.dump(document, sys.stdout, indent=2, allow_nan=False)
    sys.stdout.write("\n")


def printable(text: str) -> str:
    """Text from a file or the network must not steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)
