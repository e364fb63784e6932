"""What the parts of a live session share: the time, the ledger and the outbox."""

from dispatch.core.books import Books
from dispatch.core.events import Event, Leg
from dispatch.journal.ledger import Ledger
from dispatch.protocols.messages import Message, Topics, timestamp
from scenarios.model.scenario import Scenario

# Seconds. Waiting for the disk after every event that causes nothing would delay the next one that does.
_COMMIT_EVERY = 0.1
_LAST_DATE = 2.5e11  # Unix time that a date can still express


class Channel:
    """Line time stands at zero until the first leg, and keeps running while no dispatcher does."""

    def __init__(self, scenario: Scenario, ledger: Ledger, speed: float, wall: float) -> None:
        self.settings = scenario.mqtt
        self.topics = Topics(scenario.mqtt.prefix)
        self.ledger = ledger
        self.core = ledger.core
        self.wall = wall  # Unix time, set by the session
        self.scale = speed / scenario.seconds_per_unit  # line time per second
        self._outbox: list[Message] = []
        self._committed_at = wall
        last = ledger.last if self.books.legs_issued else None
        self._origin = None if last is None else (last.time, min(last.wall, wall))

    @property
    def scenario(self) -> Scenario:
        """With the battery as learned."""
        return self.core.scenario

    @property
    def books(self) -> Books:
        return self.core.books

    @property
    def now(self) -> float:
        return 0.0 if self._origin is None else self._origin[0] + (self.wall - self._origin[1]) * self.scale

    def wall_at(self, time: float) -> float:
        return self.wall + (time - self.now) / self.scale

    def time_at(self, wall: float) -> float:
        return self.now + (wall - self.wall) * self.scale

    def date_at(self, time: float | None) -> str | None:
        return None if time is None else timestamp(min(self.wall_at(time), _LAST_DATE))

    def overdue(self, start: float, end: float) -> bool:
        """Whether something planned from `start` to `end` has taken so long that somebody should look."""
        return self.wall > self.wall_at(end + 2 * (end - start)) + self.settings.silence_alarm_after

    def record(self, event: Event) -> None:
        if self._origin is None and isinstance(event, Leg):
            self._origin = 0.0, self.wall
        self.ledger.record(self.now, self.wall, event)

    def send(self, message: Message) -> None:
        self._outbox.append(message)

    def flush(self) -> list[Message]:
        """The only way out for a message, and it leads through the journal."""
        if self._outbox or self.wall - self._committed_at >= _COMMIT_EVERY:
            self.ledger.commit()
            self._committed_at = self.wall
        messages, self._outbox = self._outbox, []
        return messages
