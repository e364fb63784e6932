"""Sending the vehicle its order and cancelling one, each until the vehicle shows it."""

from dispatch.core import events as ev
from dispatch.core.books import VehicleBooks
from dispatch.protocols.interface import Form, NoWay, Report, VehicleProtocol
from dispatch.session.attempts import Attempts, OrderAttempts, quoted
from dispatch.session.channel import Channel
from dispatch.session.conduct import Conduct
from dispatch.session.failures import errand, no_way

_QUICK_CANCELS = 2
_LEAD_IN_TRIES = 2


class Commands:
    def __init__(self, channel: Channel, own: VehicleBooks, protocol: VehicleProtocol, conduct: Conduct) -> None:
        self._channel, self._own, self._protocol, self._conduct = channel, own, protocol, conduct
        self._patience = channel.settings.resend_after
        self.sendings = OrderAttempts(self._patience, own.leg.id if own.leg else "", None)
        self.cancels, self._cancelled = Attempts(self._patience, _QUICK_CANCELS), ""
        self.unsent: ev.Alarm | None = None  # why no order could be made since the latest report
        # Picks and drops in a row that a vehicle without an order never showed. It may have refused how they began.
        self.unshown = 0

    def issue(self, leg: ev.Leg, report: Report) -> None:
        self.sendings = OrderAttempts(self._patience, leg.id, report)
        self.send(leg, report)

    def send(self, leg: ev.Leg, report: Report) -> None:
        channel, sendings = self._channel, self.sendings
        refused, loaded = bool(sendings.rejection), self._own.load is not None
        sendings.refusals += refused or sendings.ignored
        if leg.action != "drive" and sendings.refusals == _LEAD_IN_TRIES:
            self._conduct.doubt_the_lead_in()
        form = Form(self.unshown + sendings.refusals, self._conduct.skips_first_node)
        try:
            channel.send(self._protocol.command(channel.wall, leg, report, loaded=loaded, form=form))
            sendings.made(channel.wall, refused=refused)
        except NoWay as cause:
            self.unsent = no_way(leg, cause)

    def cancel(self, report: Report, *, again: bool = False) -> None:
        """Repeat a cancel only until the vehicle shows it: with some, each new one starts the stopping anew."""
        channel = self._channel
        if again or report.order != self._cancelled:
            self.cancels, self._cancelled = Attempts(self._patience, _QUICK_CANCELS), report.order
        if (again or not report.cancelling) and self.cancels.due(channel.wall):
            self.cancels.made(channel.wall)
            channel.send(self._protocol.cancel(channel.wall, report.order))

    def refusal(self, report: Report | None) -> str | None:
        """That the vehicle does not take its order, and why."""
        leg, sendings = self._own.leg, self.sendings
        if leg is None or leg.action == "charge" or report is None:
            return None
        if report.order == leg.id or self._own.stage is not None:
            return None
        if sendings.rejection:
            return f"The vehicle rejects the order for {errand(leg)}: {sendings.rejection}"
        if sendings.ignored:
            said = quoted([*report.complaints, *(sendings.remarks or report.remarks)])
            said = said or " It gives no reason; `agvtwin probe` checks the settings."
            known, ours = report.order == self._own.order, self._channel.books.is_ours(report.order)
            if report.order and not (known and ours):  # it may have cut the id short, or made its own
                said += f" It was sent {leg.id!r}, and shows {report.order[:80]!r}."
                if known and self._channel.settings.protocol == "vda5050":
                    said += " If it shows that whenever it is idle, set mqtt.idle_order_id to it and start again."
            return f"The vehicle does not take the order for {errand(leg)}.{said}"
        return None
