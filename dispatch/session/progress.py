"""Turns the vehicle's reports into events, and sees each leg through whatever gets lost on the way.

Good news (this leg is done) is true however late it comes, and counts at once. Bad news (the order is gone)
may be a stale or half-updated report, and counts only when a second report confirms it.
"""

from dataclasses import replace

from dispatch.core import events as ev
from dispatch.core.expectations import leg_end
from dispatch.protocols.interface import NEARLY, Report, VehicleProtocol
from dispatch.session.attempts import quoted
from dispatch.session.battery import BatteryWatch
from dispatch.session.channel import Channel
from dispatch.session.charging import ChargeWatch
from dispatch.session.commands import Commands
from dispatch.session.conduct import SLUGGISH, Conduct
from dispatch.session.evidence import Evidence
from dispatch.session.failures import SKIPPED, failed_drive, failed_handling
from dispatch.session.gauge import Gauge
from scenarios.errors import RunError

_MOST_FAILED_DRIVES = 3  # in a row, before an operator is asked
_MOST_MISSES = 2  # of those, if it merely stops off the node: on a one-way ring each costs a lap
_MOST_RETURNS = 5  # drives that end at one location, without a pick or a drop between them


class Progress:
    def __init__(
        self,
        channel: Channel,
        protocol: VehicleProtocol,
        number: int,
        *,
        commands: Commands,
        conduct: Conduct,
        battery: BatteryWatch,
        charge: ChargeWatch,
        gauge: Gauge | None,
    ) -> None:
        self._channel, self._protocol = channel, protocol
        self._number, self._own = number, channel.books.vehicles[number]
        self._commands, self._conduct = commands, conduct
        self._battery, self._charge, self._gauge = battery, charge, gauge
        self._patience = channel.settings.resend_after
        self._evidence = Evidence(channel, self._own, protocol, conduct)
        self._may_cancel: str | None = None  # another's order, on an operator's word
        self._skipped: str | None = None  # the leg whose pick the vehicle passed over
        self._failed_drives = self._returns = self._skips = 0
        self._returned_to, self._renewed = "", False
        self._doubted_since: float | None = None
        self._hindrance: ev.Alarm | None = None

    @property
    def in_doubt(self) -> bool:
        return self._doubted_since is not None

    @property
    def hindrance(self) -> ev.Alarm | None:
        """That the latest report shows."""
        return self._commands.unsent or self._hindrance

    def planned(self, leg: ev.Leg) -> float:
        return leg_end(self._channel.scenario, replace(self._own, leg=leg, stage=None, stage_at=0.0))

    def objection(self, leg: ev.Leg, report: Report) -> ev.Alarm | None:
        if leg.action == "drive" and leg.target == self._returned_to and self._returns >= _MOST_RETURNS:
            message = f"The vehicle keeps leaving {leg.target}, or forgetting its order there."
            return ev.Alarm("task_failed", f"{message}{quoted(report.complaints)} Retry to send it there again.")
        return None

    def start_afresh(self) -> None:
        self._failed_drives, self._returns, self._renewed = 0, 0, False

    def cancel_any_order(self, report: Report) -> None:
        self._may_cancel = report.order
        self._commands.cancel(report, again=True)

    def send_despite_fault(self, leg: ev.Leg, report: Report) -> None:
        """A rejection may come as a fatal error, which only an order that it takes will clear."""
        untaken = report.faulted and not report.busy and self._commands.refusal(report)
        if untaken and self._evidence.not_begun(leg, report, self._commands.sendings):
            self._repeat(leg, report)

    def digest(self, report: Report) -> None:
        channel, own = self._channel, self._own
        run, _, number = report.order.rpartition("-")
        if run == channel.books.run and number.isdecimal() and int(number[:18]) > channel.books.legs_issued:
            raise RunError(
                f"journal {channel.ledger.journal.name} ends at leg {channel.books.legs_issued}, but the vehicle has "
                f"had leg {number[:18]}: it is an old copy, or has lost its end. Use the current one, or empty the "
                "line first"
            )
        if report.stopped != own.stopped:
            stopped = report.stopped
            channel.record(ev.VehicleStopped(stopped, self._number) if stopped else ev.VehicleResumed(self._number))
        self._hindrance = self._commands.unsent = None
        if not report.busy:
            self._may_cancel = None
        # Where no load is shown, nothing else would tell of it, so one report that is known to be fresh is enough.
        believed = (report.loaded is None and report.stamp is not None) or self._doubt_has_lasted()
        if believed and not own.stray and self._evidence.strayed(report):
            channel.record(ev.StraySeen(report.order, self._number))
        if own.leg and report.order == own.leg.id:
            doubt = self._follow(own.leg, report)
        elif report.busy:
            doubt = self._foreign_order(report)
        elif own.leg and own.leg.action == "charge":
            doubt = self.follow_charge(own.leg, report)
        else:
            doubt = own.leg is not None and self._missing_leg(own.leg, report)
        if own.leg is None and self._gauge:
            self._gauge.idle(self._battery.level)
        if own.leg is None and not report.busy and not report.stopped:
            doubt = self._idle(report)
        if not doubt:
            self._doubted_since = None

    def _doubt_has_lasted(self, times: int = 1) -> bool:
        since = self._doubted_since
        return since is not None and self._channel.wall - since >= times * self._patience * NEARLY

    def _confirmed(self, times: int = 1) -> bool:
        """Note a report that contradicts the books, and say whether that has now lasted long enough to believe."""
        if self._doubted_since is None:
            self._doubted_since = self._channel.wall
        return self._doubt_has_lasted(times)

    # Each of these returns whether the report leaves a doubt.

    def _follow(self, leg: ev.Leg, report: Report) -> bool:
        channel = self._channel
        at_target = self._protocol.stands_at(report, leg.target)
        self._conduct.note_leg(report, at_target=at_target is not False)
        disproof = None if report.busy else self._evidence.against_the_drop(leg, report)
        if not (report.busy or disproof) and report.outcome in ("done", None):
            unseen = (
                at_target
                if leg.action == "drive"
                else self._evidence.dropped_unseen(leg, report, self._commands.sendings)
            )
            if report.outcome == "done" or unseen:
                self._done(leg)
                return False
        stage = "accepted" if leg.action == "drive" else report.stage
        if not ev.reached(self._own.stage, stage):
            channel.record(ev.LegProgress(leg.id, stage))
        if self._conduct.has_skipped(channel.wall, report):
            self._skipped = leg.id
        if report.stopped and not report.faulted:
            return False
        if report.busy and self._skipped == leg.id:
            self._commands.cancel(report)
            advice = "The order is being cancelled. If that fails, clear it at the vehicle"
            self._hindrance = ev.Alarm("vehicle_busy", f"{leg.job} is not moved, as {SKIPPED}. {advice}.")
            return False
        if report.outcome not in (None, "done"):
            self._fail(leg, report)
            return False
        critical = (
            report.busy and not report.driving and [c for c in self._commands.sendings.news(report) if c.critical]
        )
        if report.stopped or (report.busy and not critical):
            return False
        # Its load sensor may lag behind its drop, and its lists behind the id of a new order.
        begun = self._conduct.busy or ev.reached(self._own.stage, "loading")
        unlisted = not (begun or disproof or self._commands.sendings.news(report))
        if not self._confirmed(SLUGGISH if unlisted or (disproof and report.loaded) else 1):
            return True
        self._fail(leg, report, cause=f"the vehicle cannot go on ({critical[-1].text})" if critical else disproof)
        return False

    def follow_charge(self, leg: ev.Leg, report: Report) -> bool:
        outcome = self._charge.follow(leg, report, self._battery.level, self.planned(leg))
        if isinstance(outcome, ev.LegDone):
            self._done(leg)
        elif outcome:
            if outcome.ask and self._battery.doubt:
                outcome = replace(outcome, reason=f"{outcome.reason}. {self._battery.doubt.removesuffix('.')}")
            self._channel.record(outcome)
        return False

    def _foreign_order(self, report: Report) -> bool:
        own, ours = self._own, self._channel.books.is_ours(report.order)
        given_up = (own.abandoned is not None and own.abandoned.id == report.order) or self._may_cancel == report.order
        held = bool(report.stopped) and not report.faulted
        if not given_up and (held or report.lingers or not self._confirmed()):
            return not held
        # One that drives on after a failed action is left to end its order at a node.
        winding_up = ours and report.driving and report.outcome not in (None, "done") and not given_up
        if (ours or given_up) and not winding_up:
            self._commands.cancel(report)
            whose = "which is being cancelled. If that does not end, retry, or clear it at the vehicle"
        else:
            whose = "which has failed" if ours else "which is not from this run. Retry to have it cancelled"
        order = report.order.strip(" \0")[:80]
        message = f"The vehicle is busy with order {order!r}, {whose}.{quoted(report.complaints)}"
        self._hindrance = ev.Alarm("vehicle_busy", message)
        return True

    def _missing_leg(self, leg: ev.Leg, report: Report) -> bool:
        """The vehicle is idle and shows another order, or none: it never got this one, or it has forgotten it."""
        own, wall = self._own, self._channel.wall
        if own.stage is None:
            self._commands.sendings.not_taken(report)
        if report.stopped or self._conduct.wanders(wall):
            return False
        if not report.order and self._evidence.ended_unseen(leg, report, self._commands.sendings):
            self._conduct.note_blank()
            self._done(leg)
            return False
        if own.stage is None and self._evidence.not_begun(leg, report, self._commands.sendings):
            if self._charge.release(report) and self._commands.sendings.due(wall) and not self._battery.hold():
                self._repeat(leg, report)
            return False
        if not self._confirmed():
            return True
        if self._evidence.picked_up_again(leg, report):
            self._done(leg)
        else:
            self._fail(leg, report)
        return False

    def _idle(self, report: Report) -> bool:
        channel, own = self._channel, self._own
        if self._conduct.wanders(channel.wall):
            if self._confirmed():
                message = "The vehicle drives without an order. It gets the next when it stands."
                self._hindrance = ev.Alarm("vehicle_busy", message + quoted(report.complaints))
            return True
        if own.stray:
            meant = self._evidence.leg_of(own.stray)
            channel.record(ev.VehicleStrayed(own.stray, self._number, meant.job if meant else ""))
            self._evidence.unpicked = None
        if self._evidence.strayed(report):
            self._confirmed()
            return True
        moved = self._evidence.moved(report, strictly=own.anchored)
        blank = own.anchored and not report.order and not moved and self._protocol.stands_at(report, own.position)
        if blank:
            self._conduct.note_blank()
        if moved or (report.order != own.order and not (blank and self._conduct.blanks_orders)):
            location = self._protocol.location(report) if self._evidence.moved(report, strictly=False) else None
            channel.record(ev.VehicleFound(location or own.position, report.order, self._number))
        aboard = own.load
        if report.loaded is None or report.loaded == (aboard is not None) or channel.books.questions:
            return False
        if self._confirmed():
            self._hindrance = self._load_mismatch(report)
        return True

    def _load_mismatch(self, report: Report) -> ev.Alarm:
        aboard, shown = self._own.load, report.load_id
        if aboard:
            message = f"The vehicle should carry {aboard} but is empty. Say where the job is."
            habit = None if self._conduct.shows_loads else "never lists its load"
        elif shown and shown in self._channel.books.jobs:
            message = f"The vehicle carries {shown}, which it was not sent for. Put it back, or say that it is aboard."
            return ev.Alarm("load_mismatch", message, (shown,))
        else:
            message = "The vehicle carries a load of no known job. Take it off, or say which job it is."
            habit = None if shown else "always lists a blank load"
        if habit and self._channel.settings.protocol == "vda5050":
            message += f" If it {habit}, set mqtt.ignore_loads and start again."
        return ev.Alarm("load_mismatch", message)

    # What follows from a report

    def _done(self, leg: ev.Leg) -> None:
        self._failed_drives = 0
        self._renewed &= self._own.stage is None and leg.origin == leg.target  # until it has provably taken one
        if leg.action != "drive":
            self._skips = self._commands.unshown = 0
        self._returns = 0 if leg.action != "drive" else self._returns + 1 if leg.target == self._returned_to else 1
        self._returned_to = leg.target
        self._battery.leg_done()
        if leg.action == "carry":
            self._charge.start_afresh()
        if self._gauge:
            self._gauge.leg_ends(leg, self._battery.level, self.planned(leg))
        self._channel.record(ev.LegDone(leg.id))

    def _fail(self, leg: ev.Leg, report: Report, cause: str | None = None) -> None:
        self._doubted_since = None
        sendings = self._commands.sendings
        news, last_stop = sendings.news(report), self._conduct.last_stop
        unshown = self._own.stage is None and not (report.order or self._conduct.disturbed)
        standing = None if news or not report.complaints else f"it reports {report.complaints[-1].text}"
        causes = [
            last_stop,
            standing,
            "it has gone charging" if self._battery.hold() else None,
            *(c.text for c in news[-2:]),
            *(c.text for c in ((sendings.remarks or report.remarks)[-2:] if unshown else ())),
        ]
        said = "; ".join(dict.fromkeys(filter(None, causes)))
        if leg.action == "drive":
            self._failed_drives += 1
            miss = None if self._conduct.disturbed else self._protocol.misses(report, leg.target)
            again = self._failed_drives < (_MOST_MISSES if miss else _MOST_FAILED_DRIVES)
            failure = failed_drive(leg, report, cause, said, again=again, miss=miss)
        else:
            self._commands.unshown += unshown
            if not (self._conduct.disturbed or self._skipped == leg.id or ev.reached(self._own.stage, "loading")):
                self._conduct.doubt_the_lead_in()
            self._skips = self._skips + 1 if self._skipped == leg.id else 0
            failure = failed_handling(leg, report, self._own, cause, said, skips=self._skips)
            self._evidence.unpicked = leg.id if failure.job_at == "origin" else None
        self._channel.record(failure)

    def _repeat(self, leg: ev.Leg, report: Report) -> None:
        """A vehicle that shows no order may have had this one and ignore repeats, so it gets a new id once."""
        sendings = self._commands.sendings
        if leg.action != "drive" and self._own.moves_no_job:  # it would pick whatever has taken the job's place
            self._channel.record(ev.LegFailed(leg.id, "its job was scrapped", "origin", ask=False))
            return
        if not sendings.count and leg.action == "drive" and leg.origin == leg.target:
            self._conduct.leg_began()  # after a restart, what it does with this one tells as much as a new one would
        if report.order or sendings.rejection or self._renewed or sendings.count < sendings.QUICK - 1:
            self._commands.send(leg, report)
            return
        self._renewed = True
        self._channel.record(ev.LegFailed(leg.id, "it was not taken", "vehicle" if self._own.load else "origin", False))
