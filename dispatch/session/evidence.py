"""What a report of an idle vehicle proves, set against the books."""

from dataclasses import replace

from dispatch.core import events as ev
from dispatch.core.books import VehicleBooks
from dispatch.protocols.interface import Report, VehicleProtocol
from dispatch.session.attempts import OrderAttempts
from dispatch.session.channel import Channel
from dispatch.session.conduct import Conduct

_SENDS_TO_A_BLANK = 2  # of a drive to where the vehicle stands, before it is taken never to show that order


class Evidence:
    def __init__(self, channel: Channel, own: VehicleBooks, protocol: VehicleProtocol, conduct: Conduct) -> None:
        self._channel, self._own, self._protocol, self._conduct = channel, own, protocol, conduct
        self.unpicked: str | None = None  # an order that failed without its pick: a late copy may yet run it

    def ended_unseen(self, leg: ev.Leg, report: Report, sendings: OrderAttempts) -> bool:
        """Whether a vehicle that shows no order at all has completed this one."""
        own, conduct = self._own, self._conduct
        if not self._protocol.stands_at(report, leg.target) or report.driving:
            return False
        if leg.action != "drive":
            return conduct.blanks_orders and self.dropped_unseen(leg, report, sendings)
        if own.stage is not None:
            return not conduct.disturbed or conduct.blanks_orders
        tried = sendings.count >= _SENDS_TO_A_BLANK and sendings.due(self._channel.wall)
        went = leg.origin != leg.target and not conduct.disturbed
        return not sendings.still_rejected and (tried or went or conduct.blanks_orders)

    def dropped_unseen(self, leg: ev.Leg, report: Report, sendings: OrderAttempts) -> bool:
        """Whether an idle vehicle that no longer lists the drop has plainly done it."""
        if self._conduct.disturbed or sendings.news(report) or report.driving:
            return False
        return (
            self._own.load is not None and report.loaded is False and bool(self._protocol.stands_at(report, leg.target))
        )

    def against_the_drop(self, leg: ev.Leg, report: Report) -> str | None:
        """Why a drop that the vehicle calls finished cannot be so. Only what was seen without a break counts."""
        conduct, stands_at = self._conduct, self._protocol.stands_at
        unloading = report.stage == "unloading"
        if report.loaded and (unloading or (report.outcome == "done" and leg.action != "drive")):
            return "the vehicle calls the drop finished, yet still shows a load"
        if not unloading or conduct.disturbed or report.outcome != "done":
            return None
        if conduct.shows_loads and conduct.left_empty and not conduct.loaded:
            return "the vehicle calls the pick and the drop finished, yet showed no load between them"
        by_its_node = replace(report, position=None, past_node=0.0)
        if report.loaded is None and not conduct.at_target and stands_at(by_its_node, leg.target) is False:
            return f"the vehicle calls the drop finished, yet was never seen at {leg.target}"
        return None

    def leg_of(self, order: str) -> ev.Leg | None:
        return self._channel.ledger.journal.leg(order) if self._channel.books.is_ours(order) else None

    def picked_up_again(self, leg: ev.Leg, report: Report) -> bool:
        """Whether the leg ended unseen, and a stray copy of an old order has since fetched its job back aboard.

        Taken for a job that never left the vehicle, it would be put through the same step twice.
        """
        own = self._own
        if own.transport is None or leg.action == "drive" or report.order in ("", own.order):
            return False
        if not (report.loaded and ev.reached(report.stage, "loaded")):
            return False
        old = self.leg_of(report.order)
        if own.transport.done_at_target:
            return old is None or old.action == "carry"
        from_there = old is not None and (old.action, old.origin) == ("carry", leg.target)
        return from_there and own.load is not None and report.load_id == leg.job

    def not_begun(self, leg: ev.Leg, report: Report, sendings: OrderAttempts) -> bool:
        """Whether sending the leg again cannot move a job twice."""
        own, stands_at = self._own, self._protocol.stands_at
        if own.stray or self.moved(report, strictly=leg.action != "drive") or (leg.action == "carry" and report.loaded):
            return False
        if report.order == own.order:
            return True
        if leg.action == "drive":
            return not self.strayed(report)
        if report.order or not self._conduct.blanks_orders or not stands_at(report, leg.origin):
            return False
        if self._conduct.disturbed:  # it may have been there and back
            return sendings.still_rejected
        elsewhere = leg.action == "drop" or not stands_at(report, leg.target)
        return bool(sendings.rejection) or (elsewhere and report.loaded == (leg.action == "drop"))

    def strayed(self, report: Report) -> bool:
        own = self._own
        if own.leg and own.leg.id == report.order:
            return False
        if own.abandoned and own.abandoned.id == report.order:
            if report.outcome == "done":
                return True
            if ev.reached(own.stage, "loaded"):  # that pick was known when the leg was given up
                return False
        picked = ev.reached(report.stage, "loaded") and self._channel.books.legs_issued > 0
        if report.order == own.order:
            return picked and report.order == self.unpicked
        # A vehicle may no longer list a pick that is finished, and the minimal protocol lists none.
        old = self.leg_of(report.order) if report.lone_drop or report.outcome == "done" else None
        return picked or (old is not None and old.action == "carry")

    def moved(self, report: Report, *, strictly: bool) -> bool:
        """Whether the vehicle is at another location than the books say or, strictly, anywhere else."""
        if self._protocol.stands_at(report, self._own.position) is not False:
            return False
        return strictly or self._protocol.location(report) is not None
