"""A core and its journal, kept in step."""

from dispatch.core.decisions import Dispatcher
from dispatch.core.events import Event
from dispatch.journal.store import Entry, Journal

_SNAPSHOT_EVERY = 500  # entries, which bounds the time to resume; more with more jobs, as a snapshot holds them all


class Ledger:
    """Resumes where the journal ends. Act on a decision only after `commit`."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._snapshot_at, books = journal.snapshot()
        self.core = Dispatcher(journal.scenario, books)
        self.last: Entry | None = None
        for entry in journal.entries(after=max(0, self._snapshot_at - 1)):
            self.last = entry
            if entry.number > self._snapshot_at:
                self.core.apply(entry.time, entry.event)

    def record(self, time: float, wall: float, event: Event) -> None:
        self.journal.append(time, wall, event)
        self.core.apply(time, event)

    def commit(self) -> None:
        if self.journal.length - self._snapshot_at >= max(_SNAPSHOT_EVERY, len(self.core.books.jobs)):
            self.journal.save_snapshot(self.core.books)
            self._snapshot_at = self.journal.length
        self.journal.commit()
