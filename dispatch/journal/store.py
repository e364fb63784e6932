"""The journal: one SQLite file with a run's scenario, its events and decisions, and a snapshot to resume from."""

import json
import logging
import sqlite3
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self, get_args

from filelock import FileLock, Timeout
from pydantic import TypeAdapter, ValidationError

from dispatch.core.books import Books
from dispatch.core.events import Event, Leg
from dispatch.journal.activity import lock_path
from dispatch.journal.address import reading_uri, uri
from dispatch.journal.migration import books_from_1, event_from_1, with_radians
from scenarios.errors import InputError, RunError
from scenarios.load import parse_scenario
from scenarios.model.scenario import Scenario

log = logging.getLogger(__name__)

JOURNAL_VERSION = 2
_APPLICATION_ID = 0x41475654  # "AGVT"
# A larger journal is checked only in the rows that are read, so that resuming takes bounded time.
_FULL_CHECK_BYTES = 64_000_000
_READER_PATIENCE = 300  # seconds
_LOCK_PATIENCE = 0.2  # seconds: whoever looks whether a dispatcher is at work holds the lock for an instant
_KINDS = {kind.__name__: kind for kind in get_args(Event)}
_TABLES = (
    "CREATE TABLE header (data TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE events (number INTEGER PRIMARY KEY, time REAL, wall REAL, kind TEXT, data TEXT, crc INTEGER)",
    "CREATE TABLE snapshot (number INTEGER NOT NULL, data TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE requests (id TEXT PRIMARY KEY, request TEXT NOT NULL, reply TEXT NOT NULL) WITHOUT ROWID",
)


class Entry(NamedTuple):
    number: int  # from 1
    time: float  # in the scenario's unit, from the first command to the vehicle
    wall: float  # Unix time; 0 in a simulated run
    event: Event


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _crc(*values: object) -> int:
    return zlib.crc32("|".join(map(str, values)).encode())


def _differences(one: Scenario, other: Scenario) -> list[str]:
    """The keys that differ, among those that decisions depend on. Link settings may change between restarts."""
    first, second = ({**s.to_dict(), "travel": s.travel.without_guidance()} for s in (one, other))
    keys = [key for key in first | second if key not in ("mqtt", "expect") and first.get(key) != second.get(key)]
    return keys + (["mqtt.station_signals"] if one.mqtt.station_signals != other.mqtt.station_signals else [])


class Journal:
    """Writes become durable together, at `commit`."""

    scenario: Scenario
    run: str
    policy: str
    simulated = False
    work_limit: int | None = None  # of each search in a simulated run, if it is known

    def __init__(self, name: str, address: str, lock: FileLock | None = None) -> None:
        self.name = name
        self.length = 0
        self._lock = lock
        self._in_wal_mode = False
        self._version = JOURNAL_VERSION
        self._old_entries = 0  # the first so many are in format 1
        try:
            self._db = sqlite3.connect(address, uri=True)
        except sqlite3.Error as error:
            raise InputError(f"journal {name} cannot be opened: {error}") from error

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """Open a journal without changing it, even while its dispatcher runs."""
        if not Path(path).is_file():
            raise InputError(f"journal {path} {'is not a file' if Path(path).exists() else 'does not exist'}")
        journal = cls(str(path), reading_uri(Path(path)))
        with journal._closing_on_error(), journal._reading():
            journal._db.execute("PRAGMA query_only = ON")
            journal._db.execute("BEGIN")  # one consistent view of a growing file
            journal._load(thorough=True)
        return journal

    @classmethod
    def open(
        cls,
        path: str | PathLike[str] | None,
        scenario: Scenario,
        policy: str,
        *,
        simulated: bool = False,
        work_limit: int | None = None,
    ) -> Self:
        """Start a journal, or continue the one at `path`. With no path it lives in a temporary file."""
        journal = cls("(temporary)", "") if path is None else cls._locked(Path(path))
        with journal._closing_on_error():
            with journal._reading():
                blank = not journal._db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
                if not blank:
                    journal._load(thorough=False)
                    journal._check_continues(scenario, simulated)
            with journal._writing():
                journal._db.execute("PRAGMA synchronous = FULL")
                journal._db.execute("PRAGMA fullfsync = ON")  # on macOS, a plain fsync stops at the drive's cache
                journal._enter_wal_mode()
                if blank:
                    journal._create(scenario, policy, simulated, work_limit)
        return journal

    @classmethod
    def _locked(cls, path: Path) -> Self:
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(
                f"journal {path} {'is a folder' if path.is_dir() else 'is in a folder that does not exist'}"
            )
        size = path.stat().st_size if path.exists() else None
        if size and size < 100:  # SQLite would take the shortest of these for empty
            raise InputError(f"{path} is not an agvtwin journal")
        if size == 0 and Path(f"{path}-wal").exists():
            raise InputError(f"journal {path} is damaged: it is empty, but {path.name}-wal shows that it was in use")
        lock = FileLock(lock_path(path), thread_local=False)
        try:
            lock.acquire(timeout=_LOCK_PATIENCE)
        except Timeout:
            raise InputError(f"journal {path} is in use by another dispatcher") from None
        return cls(str(path), uri(path.resolve()), lock)

    def _enter_wal_mode(self) -> None:
        """In this mode no reader is in a writer's way, so a journal stays in it. Only entering it waits for readers."""
        patience = self._pragma("busy_timeout")
        self._db.execute("PRAGMA busy_timeout = 1000")  # in short waits, which Ctrl-C can come between
        for waited in range(_READER_PATIENCE):
            try:
                self._db.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if error.sqlite_errorname != "SQLITE_BUSY":
                    raise
                if not waited:
                    log.warning("Waiting for another program to finish reading %s.", self.name)
        else:
            raise RunError(f"journal {self.name} is still being read by another program: close that, and start again")
        self._db.execute(f"PRAGMA busy_timeout = {patience}")
        self._in_wal_mode = True

    def _create(self, scenario: Scenario, policy: str, simulated: bool, work_limit: int | None) -> None:
        self.scenario, self.policy, self.simulated, self.work_limit = scenario, policy, simulated, work_limit
        self.run = "sim" if simulated else uuid.uuid4().hex[:8]
        header = {"run": self.run, "policy": policy, "simulated": simulated, "work_limit": work_limit}
        data = json.dumps(header | {"scenario": scenario.to_dict()})
        self._db.execute("BEGIN")
        self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        self._db.execute(f"PRAGMA user_version = {JOURNAL_VERSION}")
        for table in _TABLES:
            self._db.execute(table)
        self._db.execute("INSERT INTO header VALUES (?, ?)", (data, _crc(data)))
        self._db.commit()

    def _load(self, *, thorough: bool) -> None:
        if self._pragma("application_id") != _APPLICATION_ID:
            raise InputError(f"{self.name} is not an agvtwin journal")
        self._version = self._pragma("user_version")
        if self._version not in range(1, JOURNAL_VERSION + 1):
            raise InputError(f"journal {self.name} has format version {self._version}: it needs a newer agvtwin")
        if thorough or self._pragma("page_count") * self._pragma("page_size") < _FULL_CHECK_BYTES:
            self._require(self._pragma("quick_check") == "ok", "SQLite's integrity check fails")
            thorough = True
        tables = {sql for (sql,) in self._db.execute("SELECT sql FROM sqlite_master")}
        self._require(tables.issuperset(_TABLES), "a table is missing")
        row = self._db.execute("SELECT data, crc FROM header").fetchone()
        self._require(row is not None and _crc(row[0]) == row[1], "its header fails its checksum")
        header = json.loads(row[0])
        self.run, self.policy, self.simulated = header["run"], header["policy"], header["simulated"]
        self.work_limit = header.get("work_limit")
        self.scenario = parse_scenario(with_radians(header["scenario"]), f"the scenario in journal {self.name}")
        self.length = self._db.execute("SELECT coalesce(max(number), 0) FROM events").fetchone()[0]
        self._old_entries = self.length if self._version == 1 else header.get("entries_in_format_1", 0)
        for _ in self._rows(after=0) if thorough else ():
            pass

    def _check_continues(self, scenario: Scenario, simulated: bool) -> None:
        if simulated or self.simulated:
            raise InputError(f"journal {self.name} already holds a run that cannot be continued: name a new file")
        if keys := _differences(self.scenario, scenario):
            raise InputError(
                f"journal {self.name} belongs to another scenario ({self.scenario.name}), which differs in "
                f"{', '.join(keys)}: give that scenario, or name a new journal"
            )

    # Reading

    def entries(self, after: int = 0) -> Iterator[Entry]:
        with self._reading():
            for number, time, wall, kind, data in self._rows(after):
                self._require(kind in _KINDS, f"entry {number} is of an unknown kind")
                text = event_from_1(kind, data) if number <= self._old_entries else data
                yield Entry(number, time, wall, _adapter(_KINDS[kind]).validate_json(text))

    def _rows(self, after: int) -> Iterator[tuple[int, float, float, str, str]]:
        rows = self._db.execute("SELECT * FROM events WHERE number > ? ORDER BY number", (after,))
        for expected, (number, time, wall, kind, data, crc) in enumerate(rows, after + 1):
            self._require(number == expected, f"entry {expected} is missing")
            self._require(_crc(number, time, wall, kind, data) == crc, f"entry {number} fails its checksum")
            yield number, time, wall, kind, data

    def snapshot(self) -> tuple[int, Books]:
        """The books after some entry, and that entry's number."""
        with self._reading():
            row = self._db.execute("SELECT number, data, crc FROM snapshot").fetchone()
            if row is None:
                return 0, Books.opening(self.scenario, self.run)
            self._require(_crc(row[0], row[1]) == row[2], "its snapshot fails its checksum")
            self._require(row[0] <= self.length, f"entry {self.length + 1} is missing")
            return row[0], _adapter(Books).validate_json(books_from_1(row[1]) if self._version == 1 else row[1])

    def leg(self, name: str) -> Leg | None:
        """Sought from the end, so a recent one is found at once."""
        query = "SELECT data FROM events WHERE kind = 'Leg' AND instr(data, ?) ORDER BY number DESC LIMIT 1"
        with self._reading():
            row = self._db.execute(query, (f'"id":{json.dumps(name)}',)).fetchone()
            return None if row is None else _adapter(Leg).validate_json(row[0])

    def answered(self, key: str) -> tuple[str, str] | None:
        """An earlier request with this id, and the reply it got."""
        with self._reading():
            row = self._db.execute("SELECT request, reply FROM requests WHERE id = ?", (key,)).fetchone()
        return None if row is None else (row[0], row[1])

    # Writing

    def append(self, time: float, wall: float, event: Event) -> None:
        kind: type = type(event)
        data = _adapter(kind).dump_json(event).decode()
        row = (self.length + 1, time + 0.0, wall + 0.0, kind.__name__, data)
        with self._writing():
            self._upgrade()
            self._db.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)", (*row, _crc(*row)))
        self.length += 1

    def save_snapshot(self, books: Books) -> None:
        data = _adapter(Books).dump_json(books).decode()
        with self._writing():
            self._upgrade()
            self._db.execute("DELETE FROM snapshot")
            self._db.execute("INSERT INTO snapshot VALUES (?, ?, ?)", (self.length, data, _crc(self.length, data)))

    def _upgrade(self) -> None:
        """Before the first write to a journal of format 1. Its entries stay as they are, so this takes no time."""
        if self._version == JOURNAL_VERSION:
            return
        self._db.commit()
        with self._db:  # all or nothing
            self._db.execute("BEGIN")
            (header,) = self._db.execute("SELECT data FROM header").fetchone()
            header = json.dumps(json.loads(header) | {"entries_in_format_1": self._old_entries})
            self._db.execute("UPDATE header SET data = ?, crc = ?", (header, _crc(header)))
            for number, old in self._db.execute("SELECT number, data FROM snapshot").fetchall():
                books = books_from_1(old)
                self._db.execute("UPDATE snapshot SET data = ?, crc = ?", (books, _crc(number, books)))
            self._db.execute(f"PRAGMA user_version = {JOURNAL_VERSION}")
        self._version = JOURNAL_VERSION

    def remember(self, key: str, request: str, reply: str) -> None:
        with self._writing():
            self._db.execute("INSERT INTO requests VALUES (?, ?, ?)", (key, request, reply))

    def commit(self) -> None:
        with self._writing():
            self._db.commit()

    def rollback(self) -> None:
        """Forget what was not committed, as a crash does."""
        self._db.rollback()
        self.length = self._db.execute("SELECT coalesce(max(number), 0) FROM events").fetchone()[0]

    def close(self) -> None:
        final = self._in_wal_mode and self.simulated  # no one can continue it, so no one will contend
        if final:
            with suppress(sqlite3.Error):  # unless someone is reading it, or the disk is full
                self._db.rollback()
                self._db.execute("PRAGMA busy_timeout = 0")
                self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()
        if self._lock:
            self._lock.release()
            if final:
                Path(self._lock.lock_file).unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _pragma(self, name: str) -> Any:
        return self._db.execute(f"PRAGMA {name}").fetchone()[0]

    def _require(self, condition: bool, problem: str) -> None:
        if not condition:
            raise InputError(f"journal {self.name} is damaged: {problem}")

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValidationError, UnicodeDecodeError, json.JSONDecodeError, KeyError) as error:
            if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN")):
                raise RunError(f"journal {self.name} cannot be read ({error}): check its disk and folder") from error
            raise InputError(f"journal {self.name} is damaged, or is not a journal: {error}") from error

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            advice = "start again with a new journal" if self.simulated else "run the same command to resume"
            raise RunError(
                f"journal {self.name} cannot be written ({error}), so dispatching has stopped. "
                f"If its disk is full, make room; then {advice}."
            ) from error
