"""What only a series of reports shows: the vehicle's habits, whether it moves, and whether its leg was disturbed."""

import logging

from dispatch.core import events as ev
from dispatch.protocols.interface import NEARLY, Place, Report
from dispatch.session.channel import Channel

log = logging.getLogger(__name__)

SLUGGISH = 5  # times `resend_after`, by which what a vehicle does or shows may lag


class Conduct:
    def __init__(self, channel: Channel, number: int) -> None:
        self.disturbed = True  # since its leg was issued: it was stopped, restarted or out of sight
        self.last_stop: str | None = None  # during its leg
        self.shows_loads = False  # it has done so at some time
        self.busy = self.at_target = self.loaded = False  # seen during its leg
        self.left_empty = False  # after its pick
        self._channel, self._number, self._patience = channel, number, channel.settings.resend_after
        self._count = 0
        self._dawdles_since: float | None = None
        self._lingering: tuple[str, float] | None = None  # with which order, and since when
        self._driving_at: tuple[float, Place] | None = None

    @property
    def blanks_orders(self) -> bool:
        """Whether it forgets the id of an order that it has completed."""
        return self._has("blanks_orders")

    @property
    def skips_first_node(self) -> bool:
        return self._has("skips_first_node")

    def doubt_the_lead_in(self) -> None:
        """An order with one has not got under way. If the vehicle does need it, it will show that again."""
        if self.skips_first_node:
            self._channel.record(ev.HabitLearned("skips_first_node", self._number, holds=False))

    def note_blank(self) -> None:
        """It shows no order though it has completed one. So would a vehicle that has been restarted."""
        if not (self.disturbed or self.blanks_orders):
            self._channel.record(ev.HabitLearned("blanks_orders", self._number))

    def _has(self, habit: ev.Habit) -> bool:
        return habit in self._channel.books.vehicles[self._number].habits

    def leg_began(self) -> None:
        self.disturbed, self.last_stop = False, None
        self.busy = self.at_target = self.loaded = self.left_empty = False

    def note_leg(self, report: Report, *, at_target: bool) -> None:
        """Take a report that shows its leg."""
        self.busy |= report.busy
        self.at_target |= at_target
        self.loaded |= bool(report.loaded)
        self.shows_loads |= bool(report.loaded)
        self.left_empty |= report.stage == "loaded" and report.driving and report.loaded is False

    def note(self, wall: float, report: Report) -> None:
        self.disturbed |= bool(report.stopped) or (report.count or 0) < self._count
        self._count, self.last_stop = report.count or 0, report.stopped or self.last_stop
        self._dawdles_since = (self._dawdles_since or wall) if report.dawdles and not report.stopped else None
        if not report.driving or report.busy:
            self._driving_at = None
        elif self._driving_at is None or report.place.is_apart_from(self._driving_at[1]):
            self._driving_at = wall, report.place
        if self.has_skipped(wall, report) and not (self._channel.settings.lead_in_node or self.skips_first_node):
            log.warning("The vehicle skips the actions of a first node. Set mqtt.lead_in_node to spare it that.")
            self._channel.record(ev.HabitLearned("skips_first_node", self._number))

    def is_through(self, wall: float, report: Report) -> bool:
        """Whether it has listed a first node for so long that it is not just about to tick it off."""
        if not report.lingers:
            self._lingering = None
            return False
        if self._lingering is None or self._lingering[0] != report.order:
            self._lingering = report.order, wall
        return wall - self._lingering[1] >= NEARLY * self._patience

    def has_skipped(self, wall: float, report: Report) -> bool:
        since = self._dawdles_since
        return report.skipped or (self.at_target and since is not None and wall - since >= SLUGGISH * self._patience)

    def wanders(self, wall: float) -> bool:
        """Whether it drives without an order. One that says so but stays where it is has only left the flag set."""
        return self._driving_at is not None and wall - self._driving_at[0] < NEARLY * self._patience
