"""The command line. Each command is the function of its name in a module of this package."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from agvtwin.cli.common import err
from scenarios.errors import InputError, RunError

COMMANDS = (
    "demo",
    "init",
    "check",
    "convert",
    "generate",
    "plan",
    "simulate",
    "study",
    "dispatch",
    "emulate",
    "send",
    "replay",
    "calibrate",
    "validate",
    "schema",
)

app = typer.Typer(
    help="Plan, simulate and dispatch a production line served by one AGV.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for name in COMMANDS:
    if find_spec(f"{__name__}.{name}"):
        app.command()(getattr(import_module(f"{__name__}.{name}"), name))


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    try:
        app(prog_name="agvtwin")
    except (InputError, RunError, OSError) as error:
        err.print(f"Error: {error}")
        sys.exit(1 if isinstance(error, RunError) else 2)
    except Exception as error:
        if os.environ.get("AGVTWIN_DEBUG"):
            raise
        err.print(f"Internal error: {error!r}. Set AGVTWIN_DEBUG=1 for a traceback to report.")
        sys.exit(1)
