"""Telling a journal from a log, and reading either."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from scenarios.errors import InputError
from scenarios.formats.files import AnyPath
from scenarios.model.scenario import Scenario
from twin.recording import Recording
from twin.recording.journal import read_journal
from twin.recording.log import read_log

_SQLITE = b"SQLite format 3\0"
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


def read_recording(path: AnyPath, scenario: Scenario | None, columns: Mapping[str, str] | None = None) -> Recording:
    """`columns` concerns only a log."""
    if not isinstance(columns, Mapping | None) or not all(isinstance(text, str) for text in (columns or {}).values()):
        raise InputError(f"columns: expected a header for each column, such as {{'job': 'LHM'}}, not {columns!r}")
    named_as_table = Path(path).suffix.lower() in _TABLES
    if _is_database(path) or (scenario is None and not named_as_table):
        recording = read_journal(path, scenario)
        recording.notes.extend([f"{path} is a journal, which has no columns to name."] if columns else [])
        return recording
    if scenario is None:
        raise InputError(f"{path}: a log does not describe the line, so name its scenario too (--scenario)")
    return read_log(path, scenario, columns or {})


def _is_database(path: AnyPath) -> bool:
    with suppress(OSError):  # the reader says what is wrong
        if Path(path).is_file():
            with open(path, "rb") as file:
                return file.read(len(_SQLITE)) == _SQLITE
    return False
