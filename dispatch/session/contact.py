"""Whether the vehicle is heard: its latest report, its silence, and asking it for its state."""

import math

from dispatch.core import events as ev
from dispatch.protocols.interface import Presence, Report, VehicleProtocol
from dispatch.session.channel import Channel
from dispatch.session.conduct import Conduct

_HEARTBEAT_SHARE = 0.8  # of `silence_alarm_after`: by default just over the 30 s of VDA 5050
_DEAF_SILENCE = 40.0  # seconds that are normal for a vehicle that may not be asked
_ABSENCES = {"offline": "has gone offline", "hibernating": "is hibernating"}


class Contact:
    def __init__(self, channel: Channel, protocol: VehicleProtocol, conduct: Conduct) -> None:
        self.report: Report | None = None  # the latest, unless the link has broken since
        self.heard_at = channel.wall
        self._channel, self._protocol, self._conduct = channel, protocol, conduct
        self._polled_at = -math.inf
        self._absence: str | None = None
        self._garbled, self._garbled_at = "", -math.inf

    @property
    def normal_silence(self) -> float:
        deaf = self.report is not None and self.report.deaf
        return max(self._channel.settings.silence_alarm_after, _DEAF_SILENCE if deaf else 0.0)

    @property
    def silent(self) -> bool:
        return self._channel.wall - self.heard_at > self.normal_silence

    @property
    def lost(self) -> bool:
        return self.silent or self._absence is not None

    def link_changed(self) -> None:
        """Silence counts from here: while the link was down, it was not the vehicle's."""
        self.report, self.heard_at, self._conduct.disturbed = None, self._channel.wall, True
        self.ask_at_once()

    def heard(self, report: Report) -> None:
        self._conduct.disturbed |= self.silent
        self.report, self.heard_at, self._absence = report, self._channel.wall, None

    def garbled(self, problem: str) -> None:
        """A broken message right after a good one says nothing about a silence that follows."""
        if self._channel.wall - self.heard_at >= self._channel.settings.resend_after:
            self._garbled, self._garbled_at = problem, self._channel.wall

    def presence(self, presence: Presence, *, retained: bool) -> None:
        """Only fresh state proves life, and only a will of this connection disproves it. A sleeper sends no state."""
        if presence in _ABSENCES and (not retained or (presence == "hibernating" and self.report is None)):
            self.report, self._absence, self._conduct.disturbed = None, _ABSENCES[presence], True
        self.ask_at_once()

    def ask_at_once(self) -> None:
        self._polled_at = -math.inf

    def poll(self, *, settled: bool, ordered_at: float) -> None:
        """A vehicle keeps every state request in its state until the next order.

        So where it is `settled`, and nothing is about to happen, ask only once its own heartbeat has been missed.
        """
        channel, patience = self._channel, self._channel.settings.resend_after
        quiet = _HEARTBEAT_SHARE * self.normal_silence if settled else patience
        due = self.report is None or channel.wall - max(self.heard_at, ordered_at) >= quiet
        at_once = self._polled_at == -math.inf and not (self.report and self.report.deaf)
        if at_once or (due and channel.wall - self._polled_at >= patience):
            self._polled_at = channel.wall
            for message in self._protocol.poll(channel.wall):
                channel.send(message)

    def alarm(self, during: str) -> ev.Alarm | None:
        if self.silent and self._channel.wall - self._garbled_at <= self.normal_silence:
            message = f"The vehicle's state cannot be read ({self._garbled}). `agvtwin probe` checks its messages."
            return ev.Alarm("vehicle_silent", message)
        if self._absence:
            return ev.Alarm("vehicle_silent", f"The vehicle {self._absence}{during}.")
        if self.silent:
            advice = "If it is switched on, run `agvtwin probe` on the scenario to see why."
            return ev.Alarm("vehicle_silent", f"The vehicle does not answer{during}. {advice}")
        return None
