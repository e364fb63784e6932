"""Telling a journal from a log, and reading either."""

from pathlib import Path

from scenarios.errors import InputError
from scenarios.files import AnyPath
from scenarios.model import Scenario
from twin.recording import Recording
from twin.recording_journal import read_journal

_SQLITE = b"SQLite format 3\0"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def read_recording(path: AnyPath, scenario: Scenario | None) -> Recording:
    return read_journal(path, scenario)
