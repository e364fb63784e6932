"""What has gone otherwise than planned. It decides when to think again, and is no part of the books."""

from dataclasses import dataclass

from dispatch.core.tolerance import differ


@dataclass
class Surprises:
    ever: bool  # if not, the first plan still describes the run
    # Since the last search:
    changed: bool = True  # the work or the line itself is different
    drifted: bool = False  # something took another time than planned
    drift: float = 0.0  # by how much, in all

    def note_change(self) -> None:
        self.changed = self.ever = True

    def note_delay(self) -> None:
        self.drifted = self.ever = True

    def note_time(self, actual: float, planned: float) -> None:
        self.drift += abs(actual - planned)
        if differ(actual, planned):
            self.note_delay()

    def searched(self) -> None:
        self.changed, self.drifted, self.drift = False, False, 0.0
