"""Turns the vehicle's reports into events, and sees each leg through whatever gets lost on the way.

Good news (this leg is done) is true however late it comes, and counts at once. Bad news (the order is gone)
may be a stale or half-updated report, and counts only when a second report confirms it.
"""

import math
from collections.abc import Iterator
from typing import Literal

from dispatch.core import events as ev
from dispatch.core.expectations import leg_end
from dispatch.protocols.interface import Report, VehicleProtocol
from dispatch.protocols.messages import Message
from dispatch.session.channel import Channel
from dispatch.session.freshness import Freshness
from scenarios.errors import RunError

_HEARTBEAT_SHARE = 0.8  # of `silence_alarm_after`: by default just over the 30 s of VDA 5050
_NEARLY = 0.99  # of a waiting time, so that a report that comes a moment early counts
_MOST_FAILED_DRIVES = 3  # in a row, before an operator is asked
_MOST_BACKOFF = 32  # times `resend_after`, between repeats of a rejected order


class VehicleWatch:
    def __init__(self, channel: Channel, protocol: VehicleProtocol, number: int = 0) -> None:
        self.number, self.books = number, channel.books.vehicles[number]
        self._channel = channel
        self._protocol = protocol
        self._patience = channel.settings.resend_after
        self._freshness = Freshness(self._patience)
        self._locations = {protocol.node(name): name for name in channel.scenario.locations}
        self._report: Report | None = None  # the latest, unless the link has broken since
        self._heard_at = channel.wall
        self._polled_at = self._sent_at = self._cancelled_at = -math.inf
        self._backoff = 1
        self._excused_until = 0.0  # time spent stopped, or at a station that is down, makes no leg overdue
        self._failed_drives = 0
        self._gone = False
        self._doubted_since: float | None = None
        self._hindrance: ev.Alarm | None = None

    @property
    def online(self) -> bool:
        return self._report is not None and not self._silent

    @property
    def ready(self) -> bool:
        """Whether the vehicle is known to be idle, and as the books have it."""
        return self.online and self._report is not None and not self._report.busy and self._doubted_since is None

    @property
    def has_lost_track(self) -> bool:
        """Whether an operator knows better than the vehicle what became of its leg."""
        return self._silent or self._gone or bool(self.books.stopped) or self._late or bool(self._rejection)

    def link_changed(self) -> None:
        """Silence counts from here: while the link was down, it was not the vehicle's."""
        self._report, self._polled_at, self._heard_at = None, -math.inf, self._channel.wall

    def retry(self) -> None:
        """An operator has acted. A drive that never ends is given up now, which risks no job."""
        self._backoff, self._polled_at, self._failed_drives = 1, -math.inf, 0
        leg = self.books.leg
        if leg and leg.action == "drive" and self._late:
            self._channel.record(ev.LegFailed(leg.id, "it was overdue", "origin", ask=False))

    def issue(self, leg: ev.Leg) -> None:
        self._channel.record(leg)
        self._backoff = 1
        self._send(leg)

    def tick(self) -> None:
        channel = self._channel
        if self._excused:
            self._excused_until = channel.now
        # A vehicle keeps every state request in its state until the next order, so where nothing is about to
        # happen, ask only once its own heartbeat has been missed.
        quiet = _HEARTBEAT_SHARE * channel.settings.silence_alarm_after if self._settled else self._patience
        due = self._report is None or channel.wall - max(self._heard_at, self._sent_at) >= quiet
        if self._polled_at == -math.inf or (due and channel.wall - self._polled_at >= self._patience):
            self._polled_at = channel.wall
            channel.send(self._protocol.poll(channel.wall))

    def receive(self, message: Message) -> None:
        report = self._protocol.read(message)
        if isinstance(report, str):  # only fresh state proves life, and only a will of this connection disproves it
            if report == "offline" and not message.retain:
                self._report, self._gone = None, True
            self._polled_at = -math.inf
        elif not message.retain and self._freshness.accepts(self._channel.wall, report.stamp):
            self._report, self._heard_at, self._gone = report, self._channel.wall, False
            self._digest(report)

    def alarms(self) -> Iterator[ev.Alarm]:
        own = self.books
        job = self._channel.core.next_job(own)
        jobs = (own.leg.job,) if own.leg else (job.name,) if job else ()
        during = f" while fetching or carrying {own.leg.job}" if own.leg else ""
        if self._gone or self._silent:
            how = "has gone offline" if self._gone else "does not answer"
            yield ev.Alarm("vehicle_silent", f"The vehicle {how}{during}.", jobs)
        elif own.stopped:
            yield ev.Alarm("vehicle_stopped", f"The vehicle has stopped{during}: {own.stopped}.", jobs)
        elif self._hindrance:
            yield ev.Alarm(self._hindrance.kind, self._hindrance.message, jobs)
        elif own.leg and (reason := self._rejection):
            yield ev.Alarm("order_rejected", f"The vehicle rejects the order for {own.leg.job}: {reason}", jobs)
        elif own.leg and self._late:
            advice = "Retry to send it again" if own.leg.action == "drive" else "Say where the job is"
            message = f"The vehicle is long overdue at {own.leg.target} for {own.leg.job}. {advice}."
            yield ev.Alarm("task_overdue", message, jobs)

    @property
    def _settled(self) -> bool:
        own = self.books
        stuck = own.stopped or self._hindrance or self._late or self._backoff == _MOST_BACKOFF
        return bool(stuck) or (self.ready and own.leg is None)

    @property
    def _excused(self) -> bool:
        """Whether the vehicle has a known reason not to get on with its leg."""
        own = self.books
        if own.stopped or own.leg is None or own.leg.action == "drive":
            return bool(own.stopped)
        down = self._channel.books.down
        return own.leg.target in down or (own.leg.origin in down and own.load is None)

    @property
    def _silent(self) -> bool:
        return self._channel.wall - self._heard_at > self._channel.settings.silence_alarm_after

    @property
    def _late(self) -> bool:
        channel, own = self._channel, self.books
        if own.leg is None or self._report is None:
            return False
        start = max(own.stage_at, self._excused_until)
        return channel.overdue(start, start + leg_end(channel.scenario, own) - own.stage_at)

    @property
    def _rejection(self) -> str | None:
        leg, report = self.books.leg, self._report
        if leg is None or report is None or report.order == leg.id:
            return None
        return next((reason or "no reason given" for order, reason in report.rejections if order == leg.id), None)

    def _digest(self, report: Report) -> None:
        channel, own = self._channel, self.books
        run, _, number = report.order.rpartition("-")
        if run == channel.books.run and number.isdecimal() and int(number[:18]) > channel.books.legs_issued:
            raise RunError(
                f"journal {channel.ledger.journal.name} ends at leg {channel.books.legs_issued}, but the vehicle has "
                f"had leg {number[:18]}: it is an old copy, or has lost its end. Use the current one, or empty the "
                "line first"
            )
        if report.stopped != own.stopped:
            stopped = report.stopped
            channel.record(ev.VehicleStopped(stopped, self.number) if stopped else ev.VehicleResumed(self.number))
        self._hindrance = None
        if own.leg and report.order == own.leg.id:
            doubt = self._follow(own.leg, report)
        elif report.busy:
            doubt = self._foreign_order(report)
        else:
            doubt = own.leg is not None and self._missing_leg(own.leg, report)
        if own.leg is None and not report.busy and not report.stopped:
            doubt = self._idle(report)
        if not doubt:
            self._doubted_since = None

    def _confirmed(self) -> bool:
        """Note a report that contradicts the books, and say whether that has now lasted long enough to believe."""
        if self._doubted_since is None:
            self._doubted_since = self._channel.wall
        return self._channel.wall - self._doubted_since >= self._patience * _NEARLY

    # Each of these returns whether the report leaves a doubt.

    def _follow(self, leg: ev.Leg, report: Report) -> bool:
        channel = self._channel
        arrived = report.outcome == "done" or (leg.action == "drive" and report.node == self._protocol.node(leg.target))
        if arrived and not report.busy and report.outcome in ("done", None):
            self._failed_drives = 0
            channel.record(ev.LegDone(leg.id))
            return False
        stage = "accepted" if leg.action == "drive" else report.stage
        if not ev.reached(self.books.stage, stage):
            channel.record(ev.LegProgress(leg.id, stage))
        if report.busy or report.stopped:
            return False
        if report.outcome is None and not self._confirmed():
            return True
        channel.record(self._failure(leg, report))
        return False

    def _foreign_order(self, report: Report) -> bool:
        channel = self._channel
        given_up = self.books.abandoned is not None and self.books.abandoned.id == report.order
        if not given_up and (report.stopped or not self._confirmed()):
            return not report.stopped
        ours = report.order.startswith(f"{channel.books.run}-")
        if ours and channel.wall - self._cancelled_at >= self._patience:
            self._cancelled_at = channel.wall
            channel.send(self._protocol.cancel(channel.wall))
        whose = "which was given up and is being cancelled" if ours else "which is not from this run"
        self._hindrance = ev.Alarm("vehicle_busy", f"The vehicle is busy with order {report.order[:80]!r}, {whose}.")
        return True

    def _missing_leg(self, leg: ev.Leg, report: Report) -> bool:
        """The vehicle is idle and shows another order: it never got this one, or it has forgotten it."""
        channel, own = self._channel, self.books
        if report.stopped:
            return False
        harmless = report.order == own.order or (leg.action == "drive" and not self._strayed(report))
        if own.stage is None and harmless and not self._moved(report, strictly=leg.action != "drive"):
            if channel.wall - self._sent_at >= self._patience * self._backoff * _NEARLY:
                self._backoff = min(2 * self._backoff, _MOST_BACKOFF) if self._rejection else 1
                self._send(leg)
            return False
        if not self._confirmed():
            return True
        channel.record(self._failure(leg, report))
        return False

    def _idle(self, report: Report) -> bool:
        channel, own = self._channel, self.books
        if self._strayed(report):
            if not self._confirmed():
                return True
            channel.record(ev.VehicleStrayed(report.order, self.number))
        if report.order != own.order or self._moved(report, strictly=own.anchored):
            location = self._locations.get(report.node or "") if self._moved(report, strictly=False) else None
            channel.record(ev.VehicleFound(location or own.position, report.order, self.number))
        aboard = own.load
        if report.loaded is None or report.loaded == (aboard is not None) or channel.books.questions:
            return False
        if self._confirmed():
            message = "The vehicle carries a load of no known job. Take it off, or say which job it is."
            message = f"The vehicle should carry {aboard} but is empty. Say where the job is." if aboard else message
            self._hindrance = ev.Alarm("load_mismatch", message)
        return True

    def _strayed(self, report: Report) -> bool:
        own = self.books
        if own.abandoned and own.abandoned.id == report.order and report.outcome == "done":
            return True
        picked = ev.reached(report.stage, "loaded")
        return picked and self._channel.books.legs_issued > 0 and report.order != own.order

    def _moved(self, report: Report, *, strictly: bool) -> bool:
        """Whether the vehicle is at another location than the books say or, strictly, at any other node."""
        if report.node in (None, self._protocol.node(self.books.position)):
            return False
        return strictly or report.node in self._locations

    def _failure(self, leg: ev.Leg, report: Report) -> ev.LegFailed:
        own = self.books
        self._doubted_since = None
        outcome = report.outcome if report.order == leg.id else None
        what = {"pick_failed": "the pick failed", "drop_failed": "the drop failed", "failed": "the task failed"}
        reason = what.get(outcome or "", "the vehicle no longer has the order")
        reason += f" ({report.reason})" if outcome and report.reason else ""
        if leg.action == "drive":
            self._failed_drives += 1
            if outcome is None and self._failed_drives >= _MOST_FAILED_DRIVES:
                reason = f"the vehicle keeps ending it at {report.node or 'no known node'}"
            ask = outcome is not None or self._failed_drives >= _MOST_FAILED_DRIVES
            return ev.LegFailed(leg.id, report.reason or reason, "origin", ask)
        aboard = own.load is not None
        where: Literal["origin", "vehicle", "unknown"] = "unknown"
        loaded = outcome == "drop_failed" if report.loaded is None else report.loaded
        if loaded and (aboard or report.load_id == leg.job):
            where = "vehicle"
        elif outcome == "pick_failed" and not aboard and not report.loaded:
            where = "origin"
        elif own.stage is None and report.order == own.order:  # it was moved before it got the order
            where = "vehicle" if aboard else "origin"
        return ev.LegFailed(leg.id, reason, where, ask=outcome is not None or where == "unknown")

    def _send(self, leg: ev.Leg) -> None:
        channel = self._channel
        assert self._report is not None
        self._sent_at = channel.wall
        loaded = self.books.transport is not None
        channel.send(self._protocol.command(channel.wall, leg, self._report, loaded=loaded))
