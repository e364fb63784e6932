"""The command line. Each command is the function of its name in a module of this package."""

import io
import logging
import os
import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from agvtwin.cli.common import err, printable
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


class _ToConsole(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        err.print(printable(record.getMessage()), style="yellow" if record.levelno >= logging.WARNING else None)


def main() -> None:
    for package in ("agvtwin", "twin", "dispatch", "planners", "scenarios"):
        logging.getLogger(package).setLevel(logging.INFO)
        logging.getLogger(package).addHandler(_ToConsole())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the console cannot show is no reason to fail
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="agvtwin")
    except (InputError, RunError, OSError) as error:
        err.print(printable(f"Error: {error}"))
        sys.exit(1 if isinstance(error, RunError) else 2)
    except Exception as error:
        if os.environ.get("AGVTWIN_DEBUG"):
            raise
        err.print(f"Internal error: {error!r}. Set AGVTWIN_DEBUG=1 for a traceback to report.")
        sys.exit(1)
