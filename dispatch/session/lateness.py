"""Whether a leg takes so long that somebody should look."""

from dispatch.core import events as ev
from dispatch.core.books import VehicleBooks
from dispatch.core.expectations import leg_end
from dispatch.protocols.interface import Report
from dispatch.session.attempts import quoted
from dispatch.session.channel import Channel
from dispatch.session.failures import errand
from scenarios.model.scenario import Scenario


def time_to_drive(scenario: Scenario, metres: float) -> float:
    """0 if the layout gives no speed."""
    speed = (getattr(scenario.travel, "speed", None) or 0.0) * scenario.vehicle.speed_factor
    return metres / speed / scenario.seconds_per_unit if speed else 0.0


class Lateness:
    def __init__(self, channel: Channel, own: VehicleBooks) -> None:
        self._channel, self._own = channel, own
        self._excused_until = self._detour = 0.0

    def leg_began(self, planned: float, metres: float) -> None:
        """From off its node, the way may be much longer than planned: on a one-way ring, a whole lap."""
        self._detour = max(0.0, time_to_drive(self._channel.scenario, metres) - planned)

    def tick(self, *, held: bool) -> None:
        """Time in which the vehicle is `held` for a known reason, or needs a station that is down, does not count."""
        if held or self._needs_a_down_station:
            self._excused_until = self._channel.now

    @property
    def overdue(self) -> bool:
        channel, own = self._channel, self._own
        if own.leg is None or own.leg.action == "charge":
            return False
        start = max(own.stage_at, self._excused_until)
        return channel.overdue(start, start + leg_end(channel.scenario, own) - own.stage_at + self._detour)

    def alarm(self, leg: ev.Leg, report: Report, level: float | None) -> ev.Alarm:
        retry = "Retry to send it again" if leg.action == "drive" else "The job is scrapped: retry to cancel the order"
        advice = retry if self._own.moves_no_job else "Say where the job is"
        flat = level is not None and level <= self._channel.settings.low_battery
        said = quoted(report.complaints or report.remarks) + (" Its battery is low." if flat else "")
        message = f"The vehicle is long overdue at {leg.target} for {errand(leg)}.{said} {advice}."
        return ev.Alarm("task_overdue", message)

    @property
    def _needs_a_down_station(self) -> bool:
        own, down = self._own, self._channel.books.down
        if own.leg is None or own.leg.action == "drive":
            return False
        return own.leg.target in down or (own.leg.origin in down and own.load is None)
