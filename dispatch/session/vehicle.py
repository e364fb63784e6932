"""One vehicle as the session meets it: whether it may have the next leg, and if the line holds for it, why."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import ValidationError

from dispatch.core import events as ev
from dispatch.protocols.interface import NoWay, Report, VehicleProtocol
from dispatch.protocols.messages import Message, first_problem
from dispatch.session.attempts import quoted
from dispatch.session.battery import BatteryWatch
from dispatch.session.channel import Channel
from dispatch.session.charging import ChargeWatch
from dispatch.session.commands import Commands
from dispatch.session.conduct import Conduct
from dispatch.session.contact import Contact
from dispatch.session.failures import no_way
from dispatch.session.freshness import Freshness
from dispatch.session.gauge import Gauge
from dispatch.session.lateness import Lateness, time_to_drive
from dispatch.session.progress import Progress

_ABOUT_THE_BATTERY = ("battery_low", "vehicle_charging")


class VehicleWatch:
    def __init__(self, channel: Channel, protocol: VehicleProtocol, number: int = 0) -> None:
        self.number, self.books = number, channel.books.vehicles[number]
        self.battery = BatteryWatch(channel.settings)
        self._channel, self._protocol = channel, protocol
        stated = channel.ledger.journal.scenario.vehicle.battery
        self._gauge = Gauge(channel, self.books, number, stated) if stated else None
        self._charge = ChargeWatch(channel, protocol)
        self._freshness = Freshness(channel.settings.resend_after)
        self._conduct = Conduct(channel, number)
        self._contact = Contact(channel, protocol, self._conduct)
        self._commands = Commands(channel, self.books, protocol, self._conduct)
        self._lateness = Lateness(channel, self.books)
        self._progress = Progress(
            channel,
            protocol,
            number,
            commands=self._commands,
            conduct=self._conduct,
            battery=self.battery,
            charge=self._charge,
            gauge=self._gauge,
        )
        self._withheld: ev.Alarm | None = None  # why the next leg is not issued
        self._metres = 0.0  # of its way

    @property
    def online(self) -> bool:
        return self._contact.report is not None and not self._contact.silent

    @property
    def ready(self) -> bool:
        """Whether the vehicle is known to be idle, and as the books have it."""
        report = self._contact.report
        return self.online and report is not None and not report.busy and not self._progress.in_doubt

    @property
    def has_lost_track(self) -> bool:
        """Whether an operator knows better than the vehicle what became of its leg."""
        troubled = self.books.stopped or self._refusal or self._progress.hindrance
        return self._contact.lost or self._late or bool(troubled)

    @property
    def heeds_retry(self) -> bool:
        """Whether a retry does anything for a vehicle that is stopped or busy."""
        report = self._contact.report
        return bool(report and (report.faulted and self._refusal if self.books.stopped else report.busy))

    def link_changed(self) -> None:
        self._contact.link_changed()

    def retry(self, *, insist: bool) -> None:
        """An operator has acted. With `retry` itself, they `insist` on going on in spite of the alarm that stands."""
        self._contact.ask_at_once()
        self._progress.start_afresh()
        self._commands.sendings.hurry()
        self._charge.start_afresh()
        leg, report, standing = self.books.leg, self._contact.report, {alarm.kind for alarm in self.alarms()}
        if insist and standing & {"vehicle_charging", "battery_low"}:
            self.battery.waive()
            self._charge.waive()
        if insist and report and "vehicle_busy" in standing:
            self._progress.cancel_any_order(report)
        if leg and self.books.moves_no_job and self._late:
            self._channel.record(ev.LegFailed(leg.id, "it was overdue", "origin", ask=False, given_up=True))
        elif insist and leg and report:
            self._progress.send_despite_fault(leg, report)

    def offer(self, leg: ev.Leg | None) -> None:
        """Issue the leg that is due, unless the vehicle should not be sent on it."""
        channel, report = self._channel, self._contact.report
        self._withheld = self._objection(leg, report) if leg and report else None
        if leg is None or self._withheld or report is None:
            if self.books.leg is None:
                self._charge.let_be()
            return
        if leg.action == "charge":
            channel.record(leg)
            self._progress.follow_charge(leg, report)
        elif self._charge.release(report):
            channel.record(leg)
            self._conduct.leg_began()
            planned = self._progress.planned(leg)
            self.battery.leg_began(leg, planned)
            self._lateness.leg_began(planned, self._metres)
            self._commands.issue(leg, report)

    def tick(self) -> None:
        self._lateness.tick(held=bool(self.books.stopped or self.battery.hold() or self._refusal))
        self._contact.poll(settled=self._settled, ordered_at=self._commands.sendings.last_at)

    def receive(self, message: Message) -> None:
        own, wall = self.books, self._channel.wall
        orders = [leg.id for leg in (own.leg, own.abandoned) if leg] + ([own.order] if own.order else [])
        try:
            report = self._protocol.read(message, orders, wall)
        except ValidationError as error:
            if message.topic == self._protocol.topics[0] and not message.retain:
                self._contact.garbled(first_problem(error))
            raise
        if isinstance(report, str):
            self._contact.presence(report, retained=message.retain)
        elif report and not message.retain and self._freshness.accepts(wall, report.stamp):
            if self._conduct.is_through(wall, report):
                report = replace(report, busy=False)
            # A cancel that never ends is waited for only as long as a vehicle may take to stop.
            if report.cancelling and (
                report.driving or wall - self._commands.cancels.last_at < self._contact.normal_silence
            ):
                report = replace(report, busy=True)
            self._contact.heard(report)
            self._conduct.note(wall, report)
            self._protocol.note(report)
            at_work = report.busy and report.order in orders
            on_the_line = report.battery.charging and (at_work or self._protocol.location(report) is not None)
            ours = report.battery.charging and ((at_work and report.driving) or self._charge.is_docked(report))
            self.battery.note(report.battery, on_the_line=on_the_line, ours=ours)
            self._charge.note(report)
            if self._gauge:
                self._gauge.note(report, self.battery.level)
            self._progress.digest(report)

    def alarms(self) -> Iterator[ev.Alarm]:
        own = self.books
        plan = self._channel.books.plan
        task = own.transport or (plan.first_task if plan else None)  # whatever charge comes before it
        job = self._channel.books.jobs[task.job] if task else None
        # A drive may outlast the job that it was for.
        of_leg = own.leg and (own.leg.job in self._channel.books.jobs or not job)
        jobs = (own.leg.job,) if own.leg and own.leg.job and of_leg else (job.name,) if job else ()
        if alarm := self._trouble(has_work=bool(own.leg or self._channel.core.next_action(self.number))):
            doubt = self.battery.doubt if alarm.kind in _ABOUT_THE_BATTERY else ""
            yield replace(alarm, message=f"{alarm.message} {doubt}".rstrip(), jobs=alarm.jobs or jobs)

    def _trouble(self, *, has_work: bool) -> ev.Alarm | None:
        leg, stopped, report = self.books.leg, self.books.stopped, self._contact.report
        during = _during(leg) if leg else ""
        if silence := self._contact.alarm(during):
            return silence
        if stopped:
            said = quoted(report.complaints if report else (), apart_from=stopped)
            if self._refusal and report and report.faulted:
                said += " It has not taken its order; retry sends that again."
            return ev.Alarm("vehicle_stopped", f"The vehicle has stopped{during}: {stopped}.{said}")
        if has_work and (charging := self.battery.hold()):
            return charging
        if report and (stuck := self._charge.alarm(report)):
            return stuck
        if self._progress.hindrance:
            return self._progress.hindrance
        if leg is None:
            return self._withheld if has_work else None
        if refusal := self._refusal:
            return ev.Alarm("order_rejected", refusal)
        return self._lateness.alarm(leg, report, self.battery.level) if report and self._late else None

    @property
    def _settled(self) -> bool:
        """Whether nothing is about to happen."""
        own, report = self.books, self._contact.report
        if self._conduct.wanders(self._contact.heard_at):
            return False
        late = self._late and own.stage is not None  # an order that it has not taken is still being repeated
        stuck = own.stopped or self._progress.hindrance or late or self.battery.hold()
        if self._charge.stopping or (own.leg and own.leg.action == "charge"):
            return bool(stuck or self._charge.settled or (report and self._charge.alarm(report)))
        return bool(stuck) or (self._commands.sendings.exhausted if own.leg else self.ready)

    @property
    def _late(self) -> bool:
        return self._contact.report is not None and self._lateness.overdue

    @property
    def _refusal(self) -> str | None:
        return self._commands.refusal(self._contact.report)

    def _objection(self, leg: ev.Leg, report: Report) -> ev.Alarm | None:
        if charging := self.battery.hold():
            return charging
        if leg.action == "charge":
            return self._charge.objection()
        if restless := self._progress.objection(leg, report):
            return restless
        try:
            self._metres = self._protocol.metres(leg, report, loaded=self.books.transport is not None)
        except NoWay as cause:
            return no_way(leg, cause)
        # With a job aboard, it is better off getting rid of it.
        if self.books.transport or self.battery.waived:
            return None
        if self._gauge:
            planned, time = self._progress.planned(leg), time_to_drive(self._channel.scenario, self._metres)
            if not leg.job and time and self._protocol.stands_at(report, leg.origin) is False and report.position:
                planned = time  # the books have it at the location that it last left
            return self._gauge.objection(leg, report, self.battery.level, planned)
        return self.battery.objection(leg, self._progress.planned(leg), self._metres)


def _during(leg: ev.Leg) -> str:
    if leg.job:
        return f" while fetching or carrying {leg.job}"
    return " while charging" if leg.action == "charge" else " on its way to the charger"
